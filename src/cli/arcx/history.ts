import { appendFileSync, chmodSync, mkdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { replaceFile } from '../../files/atomic.js';
import type { CommandInfo } from '../../protocol/listing.js';
import { causeOf } from '../../text/failure.js';
import { printable } from '../../text/printable.js';
import { say } from '../program.js';
import { commandOf, commandsAlong, wordsOfName } from './commands.js';

const HEADER = '# arcx history 1\n';
const KEPT = 1000;

/**
 * What may be remembered of a line. Where a secret could be among its words, that is only the fixed words with
 * which the command's name starts; and of a line that names no known command, nothing, since it could be a misspelt
 * one that takes a secret.
 */
export function rememberable(
  line: string,
  argv: readonly string[],
  commands: readonly CommandInfo[],
): string | undefined {
  const command = commandOf(argv, commands);
  if (command === undefined) return undefined;
  const words = wordsOfName(command);
  const name = argv.slice(0, words.length);
  if (!commandsAlong(name, commands).some(({ parameters }) => parameters.some(({ masked }) => masked))) return line;
  const open = words.findIndex((word) => typeof word !== 'string');
  return name.slice(0, open === -1 ? undefined : open).join(' ') || undefined;
}

/** The prompt's history file. Trouble with it is said once, and never stops the prompt. */
export class History {
  constructor(private path: string | undefined) {}

  /** The saved lines, newest first. */
  load(): string[] {
    let lines: string[] = [];
    this.withFile((path) => {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (stats === undefined) {
        mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
        appendFileSync(path, HEADER, { mode: 0o600 });
      }
      if (!stats?.isFile()) return;
      chmodSync(path, 0o600);
      const all = readFileSync(path, 'utf8')
        .split(/\r?\n/)
        .filter((line) => !/^(?:#|$)/.test(line));
      lines = all.slice(-KEPT);
      if (all.length > 2 * KEPT) replaceFile(realpathSync(path), `${HEADER}${lines.join('\n')}\n`);
    });
    return lines.map(printable).reverse();
  }

  add(line: string): void {
    this.withFile((path) => appendFileSync(path, `${line}\n`, { mode: 0o600 }));
  }

  private withFile(step: (path: string) => void): void {
    try {
      if (this.path !== undefined) step(this.path);
    } catch (error) {
      say('arcx', `warning: cannot keep a history in ${this.path ?? ''}: ${causeOf(error)}`);
      this.path = undefined;
    }
  }
}
