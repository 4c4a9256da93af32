import { closeSync } from 'node:fs';
import type { TerminalSize } from '../protocol/command.js';
import { duplicate } from './descriptors.js';
import { checked, foreign } from './libc.js';

const IUTF8 = 0o40000;
const TERMIOS_SIZE = 128;

const tcgetattr = foreign<(fd: number, termios: Buffer) => number>('int tcgetattr(int, void *)');
const tcsetattr = foreign<(fd: number, when: 0, termios: Buffer) => number>('int tcsetattr(int, int, void *)');

interface NodePty {
  open(columns: number, rows: number): { master: number; slave: number; pty: string };
}

interface Loader {
  requireBinary(file: string): NodePty;
}

let pty: NodePty | undefined;

/** node-pty's native half. Its JavaScript half would start the program without the user's groups, and can lose the last output. */
export function loadPty(): NodePty {
  // The package has no types for this entry, so its version is pinned.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return (pty ??= (require('@lydell/node-pty/requireBinary') as Loader).requireBinary('pty.node'));
}

export function openTerminal({ columns, rows }: TerminalSize): { master: number; slave: number; path: string } {
  const { master, slave, pty: path } = loadPty().open(columns, rows);
  const copies: number[] = [];
  try {
    const termios = Buffer.alloc(TERMIOS_SIZE);
    checked('tcgetattr', tcgetattr(slave, termios));
    termios.writeUInt32LE(termios.readUInt32LE() | IUTF8);
    checked('tcsetattr', tcsetattr(slave, 0, termios));
    // Unlike node-pty's own descriptors, the copies are closed on exec.
    for (const fd of [master, slave]) copies.push(duplicate(fd));
    const [ownMaster = -1, ownSlave = -1] = copies.splice(0);
    return { master: ownMaster, slave: ownSlave, path };
  } finally {
    for (const fd of [master, slave, ...copies]) closeSync(fd);
  }
}
