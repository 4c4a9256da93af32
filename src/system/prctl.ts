import { foreign } from './libc.js';

const call = foreign<(option: number, ...rest: ('ulong' | number)[]) => number>('int prctl(int option, ...)');

/** Gives -1, and sets errno, if it fails. */
export function prctl(option: number, value = 0): number {
  return call(option, 'ulong', value, 'ulong', 0, 'ulong', 0, 'ulong', 0);
}
