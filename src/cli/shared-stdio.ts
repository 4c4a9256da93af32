import { closeSync } from 'node:fs';
import { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { ArcError } from '../errors.js';
import { writeAllNow } from '../system/write-now.js';
import { causeOf, codeOf } from '../text/failure.js';

/** Stands in for process.stdout or process.stderr. */
function plainOutput(fd: 1 | 2): () => Writable {
  let stream: Writable | undefined;
  const write = (data: Buffer, _encoding: string, done: () => void): void => {
    try {
      writeAllNow(fd, data);
    } catch (error) {
      if (fd === 1 && codeOf(error) !== 'EPIPE') throw new ArcError('IO', `cannot write to stdout: ${causeOf(error)}`);
    }
    done();
  };
  return () => (stream ??= new Writable({ write }));
}

/**
 * At its exit, Node gives each descriptor of stdio the flags and terminal modes that it had at the start, and so undoes
 * what a pager or the shell has set since. It leaves a closed one alone.
 */
export function keepSettingsOf(fds: readonly number[]): void {
  process.on('exit', () => {
    for (const fd of fds) {
      try {
        closeSync(fd);
      } catch {
        // It is closed already.
      }
    }
  });
}

/**
 * Leaves the settings of stdio to the other processes that share it. Node makes a pipe non-blocking as soon as
 * process.stdout or process.stderr is looked at, which it does itself whenever a socket closes.
 */
export function leaveStdioAlone(): void {
  if (!isatty(1)) Object.defineProperty(process, 'stdout', { get: plainOutput(1) });
  if (!isatty(2)) Object.defineProperty(process, 'stderr', { get: plainOutput(2) });
  keepSettingsOf([0, 1, 2]);
}
