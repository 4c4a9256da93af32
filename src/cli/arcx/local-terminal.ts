import { isatty } from 'node:tty';
import { childProcess } from '../../lazy.js';
import type { Terminal } from '../../protocol/command.js';
import { isTerminal } from '../../protocol/limits.js';
import { CONTROL_CHARACTERS, FLAGS } from '../../protocol/terminal-modes.js';
import { inBackground } from '../job-control.js';

/** Runs stty on stdin, and gives what it prints. Node itself can neither read a terminal's modes nor set them. */
export function stty(option: '-a' | '-opost'): string {
  // Node would make a child's stdin blocking, and the keyboard with it. So it goes as 3, and the shell moves it.
  const { stdout } = childProcess().spawnSync('/bin/sh', ['-c', `LC_ALL=C exec stty ${option} <&3`], {
    stdio: ['ignore', 'pipe', 'ignore', 0],
  });
  return String(stdout);
}

/** The code of `^H`, `^?`, `M-x` or `x`. A key that is switched off has 0. */
function codeOfKey(text: string): number | undefined {
  if (['<undef>', 'undef', '^-'].includes(text)) return 0;
  const [, meta, control, letter] = /^(M-)?(\^)?([ -~])$/.exec(text) ?? [];
  return letter === undefined ? undefined : (letter.charCodeAt(0) ^ (control ? 0x40 : 0)) + (meta ? 0x80 : 0);
}

/** The modes that a request can set, from what `stty -a` prints. */
export function parseModes(text: string): Record<string, number> {
  const modes: Record<string, number> = {};
  const words = new Set(text.split(/\s+/));
  for (const name of FLAGS.join(' ').match(/\w+/g) ?? [])
    if (words.has(name) || words.has(`-${name}`)) modes[name] = Number(words.has(name));
  for (const [, given = '', key = ''] of text.matchAll(/(\w+) = (.+?);(?=\s|$)/g)) {
    const [name, code] = [given === 'reprint' ? 'rprnt' : given, codeOfKey(key)];
    if (code !== undefined && CONTROL_CHARACTERS.split(' ').includes(name)) modes[name] = code;
  }
  return modes;
}

/** The local terminal as a request describes it, with what is usual where there is none. */
export function localTerminal(withModes = false): Terminal {
  const screen = isatty(1) ? process.stdout : isatty(2) ? process.stderr : undefined;
  const size = { columns: Math.max(0, screen?.columns ?? 0) || 80, rows: Math.max(0, screen?.rows ?? 0) || 24 };
  const named = { ...size, term: process.env.TERM };
  // In the background, the modes are those of whoever has the terminal.
  const modes = withModes && isatty(0) && !inBackground() ? parseModes(stty('-a')) : undefined;
  return { ...(isTerminal(named) ? named : { ...size, term: 'dumb' }), modes };
}
