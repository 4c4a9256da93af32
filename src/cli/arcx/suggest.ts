import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '../../client/session.js';
import { ArcError } from '../../errors.js';
import { wordsOfName } from './commands.js';

const PATIENCE_MS = 2000;

/** Adds to the error for an unknown command what may have been meant. The server lists only what the caller may run. */
export async function withSuggestion(
  error: unknown,
  argv: readonly string[],
  session: Pick<Session, 'listCommands'>,
): Promise<unknown> {
  if (!(error instanceof ArcError) || error.code !== 'UNKNOWN_COMMAND') return error;
  const listed = Promise.race([session.listCommands().catch(() => []), sleep(PATIENCE_MS, [], { ref: false })]);
  const { didYouMean, slipsBetween } = await import('../nearest.js');
  const hint = didYouMean(
    (await listed).map((command) => {
      const words = wordsOfName(command).slice(0, argv.length);
      const slips = words.map((word, index) => (typeof word === 'string' ? slipsBetween(argv[index] ?? '', word) : 0));
      return [command.name, words.some((word) => typeof word === 'string') ? slips.reduce((a, b) => a + b) : Infinity];
    }),
  );
  return hint === undefined ? error : new ArcError(error.code, `${error.message}\n${hint}`);
}
