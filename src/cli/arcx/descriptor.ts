import { constants, fstatSync, type Stats, statSync } from 'node:fs';
import { devNull } from 'node:os';
import { isatty } from 'node:tty';

/** What a call must know of its stdin, stdout or stderr. */
export interface Descriptor {
  readonly kind: 'terminal' | 'file' | 'null' | 'folder' | 'pipe' | 'other';
  /** The size of a file, and otherwise 0. */
  readonly size: number;
  /** The same for two descriptors of one file. */
  readonly identity: string;
}

export type Stdio = readonly [stdin: Descriptor, stdout: Descriptor, stderr: Descriptor];

const KINDS = new Map<number, Descriptor['kind']>([
  [constants.S_IFREG, 'file'],
  [constants.S_IFDIR, 'folder'],
  [constants.S_IFIFO, 'pipe'],
  [constants.S_IFSOCK, 'pipe'],
]);

let nullDevice: number | undefined;

export function describe(
  { mode, rdev, size }: Pick<Stats, 'mode' | 'rdev' | 'size'>,
  identity: string,
  isTerminal: boolean,
): Descriptor {
  const type = mode & constants.S_IFMT;
  const isNull = (): boolean => type === constants.S_IFCHR && rdev === (nullDevice ??= statSync(devNull).rdev);
  const kind = isTerminal ? 'terminal' : isNull() ? 'null' : (KINDS.get(type) ?? 'other');
  return { kind, size: kind === 'file' ? size : 0, identity };
}

export function ownDescriptor(fd: number): Descriptor {
  const { mode, rdev, size, dev, ino } = fstatSync(fd, { bigint: true });
  // A system that numbers no pipes gives 0.
  const identity = ino === 0n ? `fd ${fd}` : `${dev}:${ino}`;
  return describe({ mode: Number(mode), rdev: Number(rdev), size: Number(size) }, identity, isatty(fd));
}

/** Whether stdout and stderr go to one place, where their order shows. */
export function isOneOutput([, stdout, stderr]: Stdio): boolean {
  return stdout.identity === stderr.identity && stdout.kind !== 'null';
}
