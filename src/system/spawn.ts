import { closeSync } from 'node:fs';
import { duplicate } from './descriptors.js';
import { foreign, systemError } from './libc.js';

const POSIX_SPAWN_SETSIGDEF = 0x04;
const POSIX_SPAWN_SETSIGMASK = 0x08;
const POSIX_SPAWN_SETSID = 0x80;
const O_RDWR = 2;
const SIGSET_SIZE = 128;
/** Room for either of glibc's opaque spawn structures, which take 80 and 336 bytes. */
const OPAQUE_SIZE = 512;

type Strings = (string | null)[];
const spawn = foreign<
  (pid: Int32Array, path: string, actions: Buffer, attributes: Buffer, argv: Strings, env: Strings) => number
>('int posix_spawn(void *, const char *, void *, void *, const char **, const char **)');
const initActions = foreign<(actions: Buffer) => number>('int posix_spawn_file_actions_init(void *)');
const destroyActions = foreign<(actions: Buffer) => number>('int posix_spawn_file_actions_destroy(void *)');
const addDup2 = foreign<(actions: Buffer, from: number, to: number) => number>(
  'int posix_spawn_file_actions_adddup2(void *, int, int)',
);
const addOpen = foreign<(actions: Buffer, fd: number, path: string, flags: number, mode: 0) => number>(
  'int posix_spawn_file_actions_addopen(void *, int, const char *, int, uint)',
);
const addChdir = foreign<(actions: Buffer, path: string) => number>(
  'int posix_spawn_file_actions_addchdir_np(void *, const char *)',
);
const addCloseFrom = foreign<(actions: Buffer, lowest: number) => number>(
  'int posix_spawn_file_actions_addclosefrom_np(void *, int)',
);
const initAttributes = foreign<(attributes: Buffer) => number>('int posix_spawnattr_init(void *)');
const setFlags = foreign<(attributes: Buffer, flags: number) => number>('int posix_spawnattr_setflags(void *, short)');
const setDefaults = foreign<(attributes: Buffer, set: Buffer) => number>(
  'int posix_spawnattr_setsigdefault(void *, void *)',
);
const setMask = foreign<(attributes: Buffer, set: Buffer) => number>('int posix_spawnattr_setsigmask(void *, void *)');

/** The spawn functions return their error instead of setting errno. */
function must(errno: number): void {
  if (errno !== 0) throw systemError('posix_spawn', errno);
}

const attributes = Buffer.alloc(OPAQUE_SIZE);
must(initAttributes(attributes));
must(setFlags(attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK));
// Not sigfillset, which leaves out glibc's two internal signals; the child would then start with those ignored.
must(setDefaults(attributes, Buffer.alloc(SIGSET_SIZE, 0xff)));
must(setMask(attributes, Buffer.alloc(SIGSET_SIZE)));

export interface Program {
  /** The first word is the program's absolute path. */
  readonly argv: readonly string[];
  readonly env: Iterable<readonly [string, string]>;
  /** What becomes the child's 0, 1, 2, ...: a descriptor of ours, or a path for the child to open. It gets no other. */
  readonly descriptors: readonly (number | string)[];
}

/** Starts a program in / as the leader of a new session, with default signal handling, and returns its process id. */
export function spawnProgram({ argv, env, descriptors }: Program): number {
  const actions = Buffer.alloc(OPAQUE_SIZE);
  const moved: number[] = [];
  must(initActions(actions));
  const ownUmask = process.umask(0o022);
  try {
    descriptors.forEach((source, target) => {
      if (typeof source === 'string') {
        must(addOpen(actions, target, source, O_RDWR, 0));
        return;
      }
      // A source among the targets could be overwritten before its turn.
      const safe = source < descriptors.length ? duplicate(source, descriptors.length) : source;
      if (safe !== source) moved.push(safe);
      must(addDup2(actions, safe, target));
    });
    must(addCloseFrom(actions, descriptors.length));
    must(addChdir(actions, '/'));

    const pid = new Int32Array(1);
    const variables = Array.from(env, ([name, value]) => `${name}=${value}`);
    must(spawn(pid, argv[0] ?? '', actions, attributes, [...argv, null], [...variables, null]));
    return pid[0] ?? -1;
  } finally {
    process.umask(ownUmask);
    destroyActions(actions);
    for (const fd of moved) closeSync(fd);
  }
}
