import { checked, foreign } from './libc.js';

const dup2 = foreign<(from: number, to: number) => number>('int dup2(int, int)');

/** Makes copies of these this process's 0, 1 and 2. */
export function replaceStdio(fds: readonly number[]): void {
  fds.forEach((fd, target) => checked('dup2', dup2(fd, target)));
}
