import { usage } from '../../client/options.js';
import { type Session, USUAL_CHANNELS } from '../../client/session.js';
import type { ErrorCode } from '../../error-codes.js';
import { ArcError } from '../../errors.js';
import type { Request } from '../../protocol/command.js';
import { formatEndpoint } from '../../text/address.js';
import { say } from '../program.js';
import { dieBy } from '../terminal.js';
import { Connector } from './connector.js';
import type { Flags } from './flags.js';
import type { Shortcut } from './keeper/shortcut.js';
import { ownProcess } from './local-process.js';
import { sayOn } from './progress.js';
import { deathAfter, relay, requestOf } from './relay.js';
import { withSuggestion } from './suggest.js';
import { personAtTerminal, type Target } from './target.js';
import { showBanner, trace, traceConnection } from './trace.js';

/** The failures of a command that was sent, after which it has surely not started. */
const NOT_STARTED: readonly ErrorCode[] = ['UNKNOWN_COMMAND', 'REFUSED', 'LOGIN_FAILED', 'NOT_CONNECTED'];

type ShortcutTo = (target: Target) => Shortcut | undefined;

async function connect(connector: Connector, flags: Flags, first?: Request): Promise<Session> {
  const connection = await connector.connect(undefined, first);
  const { session, saved } = connection;
  traceConnection(flags, connection);
  session.onNotice = ({ kind, message }) =>
    kind !== 'commands' && sayOn(ownProcess(), `${session.server} says: ${message}`);
  if (saved !== undefined) say('arcx', saved);
  return session;
}

async function runCommand(session: Session, request: Request, flags: Flags, mayMoveOn: boolean): Promise<number> {
  if (flags.tty) showBanner(session);
  const outcome = await relay(session, request, ownProcess(), flags, mayMoveOn);
  // Only the first word: the client does not know which of the others are secrets.
  trace(flags, 'command', `${request.argv[0]?.split(/\s/)[0] ?? ''} ended with status ${outcome.exitCode}`);
  const death = deathAfter(outcome, ownProcess());
  if (death) dieBy(death);
  return outcome.exitCode;
}

/** Tries the servers in turn, and moves on only from one where the command has surely not started. */
export async function runOnFirst(
  [target, next, ...others]: readonly [Target, ...Target[]],
  argv: string[],
  flags: Flags,
  shortcutTo?: ShortcutTo,
): Promise<number> {
  const request = requestOf(argv, flags, ownProcess());
  let session: Session | undefined;
  try {
    const shortcut = (): Shortcut | undefined => (next ? undefined : shortcutTo?.(target));
    const connector = await Connector.to(target, flags, { person: personAtTerminal(), shortcut });
    session = await connect(connector, flags, next || flags.login ? undefined : request);
    return await runCommand(session, request, flags, next !== undefined);
  } catch (error) {
    if (
      !next ||
      !(error instanceof ArcError) ||
      (session ? !NOT_STARTED.includes(error.code) : ['USAGE', 'ABORTED'].includes(error.code))
    )
      throw session ? await withSuggestion(error, argv, session) : error;
    say('arcx', `${error.message}\ntrying ${formatEndpoint(next)}`);
    void session?.close();
    return runOnFirst([next, ...others], argv, flags);
  }
}

/** Runs the command, the batch or the prompt, or only logs in. */
export async function onOneHost(target: Target, argv: string[], flags: Flags, shortcutTo: ShortcutTo): Promise<number> {
  if (flags.batch && (argv.length > 0 || flags.tty))
    throw usage('--batch takes its commands from stdin, and gives them no terminal');
  if (argv.length > 0 && !flags.authOnly) return runOnFirst([target], argv, flags, shortcutTo);
  const channels = flags.batch ? Math.min(flags.parallel ?? 1, USUAL_CHANNELS) : 1;
  const shortcut = (): Shortcut | undefined => shortcutTo(target);
  const connector = await Connector.to(target, flags, { person: personAtTerminal(), channels, shortcut });
  const session = await connect(connector, flags);
  if (flags.batch) return (await import('./batch.js')).runBatch(session, flags, channels);
  if (!flags.authOnly && !flags.login) return (await import('./prompt.js')).runPrompt(connector, session, flags);
  await session.confirmLogin?.();
  return 0;
}
