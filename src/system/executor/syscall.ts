import { causeOf } from '../../text/failure.js';
import { isFields } from '../../text/fields.js';
import { foreign, systemError } from '../libc.js';

/** For x64, and for arm64. */
export const SYSCALLS = {
  capget: [125, 90],
  capset: [126, 91],
  ioprio_set: [251, 30],
  keyctl: [250, 219],
  landlock_add_rule: [445, 445],
  landlock_create_ruleset: [444, 444],
  landlock_restrict_self: [446, 446],
  mount_setattr: [442, 442],
  move_mount: [429, 429],
  open_tree: [428, 428],
  openat2: [437, 437],
  personality: [135, 92],
  rt_sigaction: [13, 134],
  rt_sigprocmask: [14, 135],
  sched_getaffinity: [204, 123],
  sched_setaffinity: [203, 122],
  sched_setscheduler: [144, 119],
  setgroups: [116, 159],
  setpriority: [141, 140],
  setresgid: [119, 149],
  setresuid: [117, 147],
  unshare: [272, 97],
} as const;

type Argument = number | string | ArrayBufferView;

const strerror = foreign<(errno: number) => string>('const char *strerror(int)');
const call = foreign<(number: number, ...typed: Argument[]) => number>('long syscall(long, ...)');

/** A system call of this thread alone. Gives -1, and sets errno, if it fails. */
export function syscall(name: keyof typeof SYSCALLS, ...args: Argument[]): number {
  const typeOf = (arg: Argument): string =>
    typeof arg === 'number' ? 'long' : typeof arg === 'string' ? 'const char *' : 'void *';
  return call(SYSCALLS[name][process.arch === 'x64' ? 0 : 1], ...args.flatMap((arg) => [typeOf(arg), arg]));
}

/** An error that says what could not be done, and why: by default, what errno says. */
export function failure(what: string, cause: unknown = systemError(what)): Error {
  // The C library's words, as the executor in C has them. Node knows fewer errors.
  const why = isFields(cause) && typeof cause.errno === 'number' ? strerror(-cause.errno) : causeOf(cause);
  return new Error(`${what}: ${why.charAt(0).toLowerCase()}${why.slice(1)}`, { cause });
}

/** Passes on the result of a system call, unless that has failed. */
export function must(what: string, result: number): number {
  if (result === -1) throw failure(what);
  return result;
}
