import { accessSync, closeSync, constants, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeMemoryFile } from '../../system/memory-file.js';

const DEEPEST = 10;
/** The files of an `includedir` that the library reads. */
const INCLUDED_NAME = /^(?:[\w-]+|[^.].*\.conf)$/;

// Paths and texts are held as Latin-1, one character for each byte, so that bytes of any encoding pass unchanged.
function bytesOf(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

function isReadable(path: string): boolean {
  try {
    accessSync(bytesOf(path), constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

function filesIn(folder: string): string[] {
  const paths = readdirSync(bytesOf(folder), 'latin1')
    .sort()
    .flatMap((name) => (INCLUDED_NAME.test(name) ? join(folder, name) : []));
  return paths.filter((path) => statSync(bytesOf(path), { throwIfNoEntry: false })?.isDirectory() !== true);
}

/** A copy of krb5.conf and all that it includes, which is made as root for a site that lets nobody else read those. */
export class Krb5Config {
  private readonly originals: string[] = [];
  private readonly copies: number[] = [];
  private readonly files = Buffer.from(process.env.KRB5_CONFIG ?? '/etc/krb5.conf')
    .toString('latin1')
    .split(':')
    .map((path) => this.copy(path, 0));

  /** Once root is given up, points the library at the copy. If it can read the originals, it keeps to those, and sees edits. */
  useIfNeeded(): void {
    if (this.originals.every(isReadable)) for (const fd of this.copies) closeSync(fd);
    else process.env.KRB5_CONFIG = bytesOf(this.files.join(':')).toString();
  }

  /** Gives the path of the copy. For what cannot be copied it gives the original's, and leaves the fault to the library. */
  private copy(path: string, depth: number): string {
    try {
      // A folder stands for its files, in an `includedir` and in KRB5_CONFIG alike.
      const paths = statSync(bytesOf(path)).isDirectory() ? filesIn(path) : undefined;
      const included = (each: string): string => `include ${depth < DEEPEST ? this.copy(each, depth + 1) : each}`;
      const text =
        paths?.map(included).join('\n') ??
        readFileSync(bytesOf(path), 'latin1').replace(/^include(?:dir)?[ \t]+(.*)$/gm, (_, target: string) =>
          included(target),
        );
      const fd = makeMemoryFile('krb5.conf');
      this.copies.push(fd);
      writeFileSync(fd, bytesOf(text));
      this.originals.push(path);
      return `/proc/self/fd/${fd}`;
    } catch {
      return path;
    }
  }
}
