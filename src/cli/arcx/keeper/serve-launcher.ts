import type { Socket } from 'node:net';
import type { RemoteJob } from '../../../client/job.js';
import { DEFAULT_TIMEOUT_MS } from '../../../client/options.js';
import { connectionLost, SILENT } from '../../../client/session.js';
import { ArcError } from '../../../errors.js';
import { type Frame, FrameReader, MAX_START } from '../../../protocol/frames.js';
import { causeOf } from '../../../text/failure.js';
import type { Flags } from '../flags.js';
import { persistOf } from '../persist.js';
import { sayOn } from '../progress.js';
import { readFlags } from '../read-flags.js';
import { deathAfter, relay, type RelayedSession, requestOf } from '../relay.js';
import { statusOf } from '../status.js';
import { withSuggestion } from '../suggest.js';
import type { Lease } from './kept-connection.js';
import { type LauncherCall, Order, parseCall, Report } from './launcher-messages.js';
import { Launcher, sendOrder } from './launcher.js';
import { hasLapsed, type Pool } from './pool.js';
import { isForLauncher, shortcutKey } from './shortcut.js';
import { areUnchanged } from './stamps.js';

/** A call that can run here. */
interface Accepted {
  readonly flags: Flags;
  readonly argv: readonly string[];
  readonly lease: Lease;
}

/** Undefined for all that only the Node client can do or explain. */
async function accept(call: LauncherCall, pool: Pool): Promise<Accepted | undefined> {
  const { flags, words } = await readFlags(call.argv);
  const shortcut = isForLauncher(flags)
    ? pool.shortcut(shortcutKey(flags, words[0], call.env, () => call.folder))
    : undefined;
  if (shortcut === undefined || !areUnchanged(shortcut.stamps, call.folder)) return undefined;
  const argv = words.slice(shortcut.wordIsHost ? 1 : 0);
  const persist = persistOf(flags.persist, shortcut.persist, call.env.ARCX_PERSIST);
  if (argv.length === 0 || persist === 0) return undefined;
  const need = { key: shortcut.leadsTo, attended: call.attended, channels: 1, persist };
  const lease = await pool.find(need);
  return lease && { flags, argv, lease };
}

/** One call of a launcher, from its arrival until that process has gone. */
class LauncherSession {
  private launcher: Launcher | undefined;
  private accepted: Accepted | undefined;
  private job: RemoteJob | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly pool: Pool,
    private readonly context: string,
  ) {
    socket.once('close', () => {
      // Its end of input is a message of its own, so this is never taken for one.
      this.job?.cancel(new ArcError('ABORTED', 'the caller has gone'));
      this.accepted?.lease.release();
    });
  }

  take(frame: Frame): void {
    const { launcher, accepted } = this;
    if (frame.type === Report.call) this.consider(parseCall(frame.payload)).catch(() => this.handOver());
    else if (frame.type !== Report.go) launcher?.take(frame);
    else if (launcher && accepted) this.run(launcher, accepted).catch(() => this.socket.destroy());
  }

  private handOver(): void {
    sendOrder(this.socket, Order.handOver);
  }

  private async consider(call: LauncherCall | undefined): Promise<void> {
    this.accepted = call?.context === this.context ? await accept(call, this.pool) : undefined;
    if (call === undefined || this.accepted === undefined) {
      this.handOver();
      return;
    }
    if (this.socket.destroyed) {
      this.accepted.lease.release();
      return;
    }
    this.launcher = new Launcher(this.socket, call);
    sendOrder(this.socket, Order.ready);
  }

  /** The connection as this call sees it. Its own impatience ends only its own command. */
  private shareOf({ connection }: Lease): RelayedSession {
    const { session } = connection.login;
    return {
      server: session.server,
      spawn: (request) => (this.job = session.spawn(request)),
      expectLife: (ms) =>
        session.ifSilentFor(ms, () => {
          this.job?.cancel(connectionLost(session.server, SILENT, true));
          connection.retire();
        }),
    };
  }

  private async run(launcher: Launcher, { flags, argv, lease }: Accepted): Promise<void> {
    const { login } = lease.connection;
    const { session } = login;
    if (!session.open) {
      this.handOver();
      return;
    }
    const say = (message: string): void => sayOn(launcher, message);
    lease.onNotice = ({ kind, message }): unknown => kind !== 'commands' && say(`${session.server} says: ${message}`);
    try {
      // Input waits for the start, so that the Node client can still take over after a refusal.
      const outcome = await relay(this.shareOf(lease), requestOf(argv, flags, launcher), launcher, flags, true);
      await launcher.end(deathAfter(outcome, launcher) ?? outcome.exitCode, outcome.stuck);
    } catch (error) {
      if (this.job?.reason === 'denied' && (await hasLapsed(login, flags.timeout ?? DEFAULT_TIMEOUT_MS))) {
        lease.connection.retire();
        if (!launcher.signalled) {
          this.handOver();
          return;
        }
      }
      say(causeOf(await withSuggestion(error, argv, session)));
      await launcher.end(statusOf(error));
    }
  }
}

/** Serves a launcher, from its first message on. */
export function serveLauncher(socket: Socket, pool: Pool, context: string): void {
  const frames = new FrameReader(() => MAX_START);
  const session = new LauncherSession(socket, pool, context);
  socket.on('data', (chunk: Buffer) => {
    try {
      for (const frame of frames.read(chunk)) session.take(frame);
    } catch {
      socket.destroy();
    }
  });
}
