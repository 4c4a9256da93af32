import { type Dialed, Dialer, type Person } from '../../client/dialer.js';
import type { ClientOptions } from '../../client/options.js';
import type { Session } from '../../client/session.js';
import type { Request } from '../../protocol/command.js';
import { causeOf } from '../../text/failure.js';
import type { Flags } from './flags.js';
import type { Shortcut } from './keeper/shortcut.js';
import { mayHaveKeeper } from './keeper/socket-folder.js';
import { persistOf } from './persist.js';
import { clientOptions, type Target } from './target.js';
import { type Detail, detailsOf, trace } from './trace.js';

/** A session of the call's own, or its share of a kept one. */
export interface Connection {
  readonly session: Session;
  /** How it was made. */
  details(): readonly Detail[];
  /** What `--login` has saved, in words. */
  readonly saved?: string;
}

/** Who can be asked, how many commands will run at once, and how the launcher can repeat the call. */
interface Use {
  readonly person?: Person;
  readonly channels?: number;
  readonly shortcut?: () => Shortcut | undefined;
}

/** Reaches one server: through a kept connection where that may be, and otherwise directly. */
export class Connector {
  private readonly dialer: Dialer;

  private constructor(
    readonly options: ClientOptions,
    private readonly flags: Flags,
    private readonly persist: number | undefined,
    private readonly use: Use,
  ) {
    this.dialer = new Dialer(options, use.person);
  }

  static async to(target: Target, flags: Flags, use: Use): Promise<Connector> {
    const persist = persistOf(flags.persist, target.settings.persist, process.env.ARCX_PERSIST);
    return new Connector(await clientOptions(target, flags), flags, persist, use);
  }

  /** With `first`, that request may go out with the login; the caller must then pass it to `spawn` at once. */
  async connect(signal?: AbortSignal, first?: Request): Promise<Connection> {
    const { options, flags, persist, use } = this;
    // These calls are about the login itself.
    const isOwn = Boolean(options.legacy) || flags.login === true || flags.askPassword === true || persist === 0;
    if (!isOwn && (persist !== undefined || (!flags.authOnly && mayHaveKeeper()))) {
      const { openKept } = await import('./keeper/client.js');
      const wanted = {
        options,
        persist,
        fresh: flags.authOnly,
        channels: use.channels ?? 1,
        shortcut: use.shortcut?.(),
      };
      const kept = await openKept(wanted, use.person, signal);
      if (kept) return kept;
    }
    const dialed = await this.dialer.dial(signal, first);
    this.keepHabits();
    return {
      session: dialed.session,
      details: () => detailsOf(dialed),
      saved: flags.login ? this.save(dialed) : undefined,
    };
  }

  private save(dialed: Dialed): string {
    const { session, mechanism, user } = dialed;
    const what = mechanism.startsWith('SCRAM')
      ? 'the login is'
      : `${mechanism} has no keys to save, so only the key of the server is`;
    try {
      return `logged in to ${session.server} as ${user}; ${what} saved in ${this.dialer.remember(dialed)}`;
    } catch (error) {
      void session.close();
      throw error;
    }
  }

  /** A call from an account without a writable home must still work. */
  private keepHabits(): void {
    try {
      this.dialer.keepHabits();
    } catch (error) {
      trace(this.flags, 'debug', causeOf(error));
    }
  }
}
