import { foreign } from './libc.js';

export const PR_SET_NO_NEW_PRIVS = 38;

const call = foreign<(option: number, ...rest: ('ulong' | number)[]) => number>('int prctl(int option, ...)');

/** Gives -1, and sets errno, if it fails. */
export function prctl(option: number, value = 0): number {
  return call(option, 'ulong', value, 'ulong', 0, 'ulong', 0, 'ulong', 0);
}
