import { fcntl } from './descriptors.js';
import { checked, foreign, systemError } from './libc.js';

const F_SETFD = 2;
const FD_CLOEXEC = 1;

const execve = foreign<(path: string, argv: (string | null)[], env: (string | null)[]) => number>(
  'int execve(const char *, const char **, const char **)',
);

export function setCloseOnExec(fd: number, closes: boolean): void {
  checked('fcntl', fcntl(fd, F_SETFD, 'int', closes ? FD_CLOEXEC : 0));
}

/** Replaces this process's program, and with it all its code and memory. Each of `variables` is `NAME=value`. */
export function replaceProgram(argv: readonly string[], variables: readonly string[]): never {
  execve(argv[0] ?? '', [...argv, null], [...variables, null]);
  throw systemError('execve');
}
