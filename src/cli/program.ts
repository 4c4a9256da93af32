import { readFileSync } from 'node:fs';
import { ArcError } from '../errors.js';
import { writeAllNow } from '../system/write-now.js';
import { utf8 } from '../text/decode.js';
import { causeOf, codeOf } from '../text/failure.js';
import { printable } from '../text/printable.js';

/** The program's own message, each line under its name. */
export function ownLines(name: string, message: string): string {
  return message
    .split('\n')
    .map((line) => `${name}: ${printable(line)}\n`)
    .join('');
}

/** If it cannot be written, there is nobody to tell. */
export function printOn(fd: 1 | 2, text: string): void {
  try {
    writeAllNow(fd, Buffer.from(text));
  } catch {
    // See above.
  }
}

export function say(name: string, message: string): void {
  printOn(2, ownLines(name, message));
}

/** Node replaces bytes that are not UTF-8 before we see them. Such an argument must not go on, altered. */
export function requireExactArguments(): void {
  if (!process.argv.some((word) => word.includes('\uFFFD'))) return;
  if (process.platform === 'linux' && utf8(readFileSync('/proc/self/cmdline')) !== undefined) return;
  throw new ArcError('USAGE', 'an argument is not UTF-8, and could not arrive unchanged; send such data on stdin');
}

/** Reports why a program failed, with no stack trace. False if it has only printed its help or version. */
export function reportFailure(name: string, error: unknown): boolean {
  // commander has printed its own.
  if (codeOf(error)?.startsWith('commander.')) return Reflect.get(Object(error), 'exitCode') !== 0;
  say(name, error instanceof ArcError || !(error instanceof Error) ? causeOf(error) : error.message);
  return true;
}
