import { closeSync } from 'node:fs';
import type { Terminal } from '../protocol/command.js';
import { CONTROL_CHARACTERS, FLAGS } from '../protocol/terminal-modes.js';
import { duplicate } from './descriptors.js';
import { checked, foreign } from './libc.js';

const CHARACTERS_OFFSET = 17;
const TERMIOS_SIZE = 128;

const tcgetattr = foreign<(fd: number, termios: Buffer) => number>('int tcgetattr(int, void *)');
const tcsetattr = foreign<(fd: number, when: 0, termios: Buffer) => number>('int tcsetattr(int, int, void *)');

interface NodePty {
  open(columns: number, rows: number): { master: number; slave: number; pty: string };
}

interface Loader {
  requireBinary(file: string): NodePty;
}

export type Pty = Readonly<{ master: number; slave: number; path: string }>;

let pty: NodePty | undefined;

/** node-pty's native half. Its JavaScript half would start the program without the user's groups, and can lose the last output. */
export function loadPty(): NodePty {
  // The package has no types for this entry, so its version is pinned.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return (pty ??= (require('@lydell/node-pty/requireBinary') as Loader).requireBinary('pty.node'));
}

/** With `keepsEcho`, only the modes of input change, so that the output shows what was typed. */
function setModes(termios: Buffer, given: Terminal['modes'], keepsEcho: boolean): void {
  const modes: Terminal['modes'] = { iutf8: 1, ...given };
  const valuesOf = (names: string): (number | undefined)[] =>
    names.split(' ').map((name) => (name === '-' ? undefined : modes[name]));
  for (const [index, code] of valuesOf(CONTROL_CHARACTERS).entries())
    if (code !== undefined) termios.writeUInt8(code, CHARACTERS_OFFSET + index);
  const change = (flags: number, on: number | undefined, bit: number): number =>
    on === undefined ? flags : on ? flags | (1 << bit) : flags & ~(1 << bit);
  for (const [word, names] of FLAGS.slice(0, keepsEcho ? 1 : undefined).entries())
    termios.writeInt32LE(valuesOf(names).reduce(change, termios.readInt32LE(4 * word)), 4 * word);
}

export function openTerminal({ columns, rows, modes }: Terminal, keepsEcho: boolean): Pty {
  const { master, slave, pty: path } = loadPty().open(columns, rows);
  const copies: number[] = [];
  try {
    const termios = Buffer.alloc(TERMIOS_SIZE);
    checked('tcgetattr', tcgetattr(slave, termios));
    setModes(termios, modes, keepsEcho);
    checked('tcsetattr', tcsetattr(slave, 0, termios));
    // Unlike node-pty's own descriptors, the copies are closed on exec.
    for (const fd of [master, slave]) copies.push(duplicate(fd));
    const [ownMaster = -1, ownSlave = -1] = copies.splice(0);
    return { master: ownMaster, slave: ownSlave, path };
  } finally {
    for (const fd of [master, slave, ...copies]) closeSync(fd);
  }
}
