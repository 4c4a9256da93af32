// `writable`, as native/executor/sandbox.c enforces it. That file gives the reasons.
import { closeSync, fstatSync } from 'node:fs';
import { isatty } from 'node:tty';
import { codeOf } from '../../text/failure.js';
import { O_CLOEXEC } from '../descriptors.js';
import { systemError } from '../libc.js';
import { PR_SET_NO_NEW_PRIVS, prctl } from '../prctl.js';
import { failure, must, syscall } from './syscall.js';

const AT_FDCWD = -100;
const AT_EMPTY_PATH = 0x1000;
const AT_RECURSIVE = 0x8000;
const O_PATH = 0o10000000;
const RESOLVE_NO_SYMLINKS = 4;
const OPEN_TREE_CLONE = 1;
const MOVE_MOUNT_F_EMPTY_PATH = 0x04;
const MOVE_MOUNT_T_EMPTY_PATH = 0x40;
const MOUNT_ATTR_RDONLY = 1;
const MS_SLAVE = 0x80000;
const CLONE_NEWNS = 0x20000;
const LANDLOCK_CREATE_RULESET_VERSION = 1;
const LANDLOCK_RULE_PATH_BENEATH = 1;

const WRITE_FILE = 1 << 1;
const REMOVE = (1 << 4) | (1 << 5);
const MAKE_DEVICE = (1 << 6) | (1 << 11);
const MAKE_OTHER = (1 << 7) | (1 << 8) | (1 << 9) | (1 << 10) | (1 << 12);
const REFER = 1 << 13;
const TRUNCATE = 1 << 14;
const IOCTL_DEVICE = 1 << 15;
/** The versions of Landlock that first govern those rights. */
const KNOWS = { refer: 2, truncate: 3, ioctl: 5 };

/** A structure whose members have 64 bits each. */
function structure(...members: number[]): BigUint64Array {
  return BigUint64Array.from(members, BigInt);
}

function openPath(path: string): number {
  const how = structure(O_PATH | O_CLOEXEC, 0, RESOLVE_NO_SYMLINKS);
  const fd = syscall('openat2', AT_FDCWD, path, how, how.byteLength);
  if (fd !== -1) return fd;
  const cause = systemError('openat2');
  throw failure(`cannot make ${path} writable`, codeOf(cause) === 'ELOOP' ? 'it leads through a symbolic link' : cause);
}

function setAllMounts(flags: number, propagation: number): number {
  const attributes = structure(flags, 0, propagation, 0);
  return syscall('mount_setattr', AT_FDCWD, '/', AT_RECURSIVE, attributes, attributes.byteLength);
}

function makeRestReadOnly(paths: readonly number[]): void {
  const what = 'cannot mount a writable path';
  const asCopy = OPEN_TREE_CLONE | O_CLOEXEC | AT_RECURSIVE | AT_EMPTY_PATH;
  const mounts = paths
    .filter((path) => fstatSync(path).isDirectory() || fstatSync(path).isFile())
    .map((path) => ({ path, copy: must(what, syscall('open_tree', path, '', asCopy)) }));
  must('cannot make the other paths read-only', setAllMounts(MOUNT_ATTR_RDONLY, 0));
  for (const { path, copy } of mounts) {
    must(what, syscall('move_mount', copy, '', path, '', MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_EMPTY_PATH));
    closeSync(copy);
  }
}

function enterLandlock(version: number, allowed: readonly number[]): void {
  const governed =
    WRITE_FILE |
    REMOVE |
    MAKE_DEVICE |
    MAKE_OTHER |
    (version >= KNOWS.refer ? REFER : 0) |
    (version >= KNOWS.truncate ? TRUNCATE : 0) |
    (version >= KNOWS.ioctl ? IOCTL_DEVICE : 0);
  const ruleset = must('cannot make a Landlock ruleset', syscall('landlock_create_ruleset', structure(governed), 8, 0));
  for (const fd of allowed) {
    const rights = fstatSync(fd).isDirectory() ? ~MAKE_DEVICE : WRITE_FILE | TRUNCATE | IOCTL_DEVICE;
    const rule = structure(rights & governed, fd);
    must('cannot add a Landlock rule', syscall('landlock_add_rule', ruleset, LANDLOCK_RULE_PATH_BENEATH, rule, 0));
  }
  must('cannot enforce "writable"', prctl(PR_SET_NO_NEW_PRIVS, 1));
  must('cannot enforce "writable"', syscall('landlock_restrict_self', ruleset, 0));
  closeSync(ruleset);
}

/** From now on, this thread and its children can write only to `writable`. */
export function restrictWrites(writable: readonly string[], superuser: boolean): void {
  const version = syscall('landlock_create_ruleset', 0, 0, LANDLOCK_CREATE_RULESET_VERSION);
  must('"writable" needs Landlock, which this kernel does not offer', version);
  const hasView = syscall('unshare', CLONE_NEWNS) === 0 && setAllMounts(0, MS_SLAVE) === 0;
  if (!hasView && (superuser || version < KNOWS.truncate))
    throw failure('"writable" needs a mount namespace here, which the daemon cannot make');

  const paths = writable.map(openPath);
  if (hasView) makeRestReadOnly(paths);
  const terminal = isatty(0);
  const opened = [...paths, ...(terminal ? ['/dev/null', '/dev/tty'] : ['/dev/null']).map(openPath)];
  enterLandlock(version, terminal ? [...opened, 0] : opened);
  for (const fd of opened) closeSync(fd);
}
