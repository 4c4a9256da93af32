import { closeSync } from 'node:fs';
import { codeOf } from '../text/failure.js';
import { checked, foreign } from './libc.js';

export const O_CLOEXEC = 0o2000000;
const O_NONBLOCK = 0o4000;
const F_SETFL = 4;
const F_DUPFD_CLOEXEC = 1030;
const POLLERR = 8;
const POLLHUP = 16;
const LOCK_EX = 2;
const LOCK_NB = 4;

const pipe2 = foreign<(ends: Int32Array, flags: number) => number>('int pipe2(void *ends, int flags)');
export const fcntl = foreign<(fd: number, command: number, type: 'int', value: number) => number>(
  'int fcntl(int fd, int command, ...)',
);
const poll = foreign<(entry: Buffer, count: 1, timeout: 0) => number>(
  'int poll(void *entry, ulong count, int timeout)',
);
const flock = foreign<(fd: number, operation: number) => number>('int flock(int fd, int operation)');

/** A real pipe, which unlike a socket pair can be reopened as /dev/stdin or /dev/stdout. */
export function makePipe(): [read: number, write: number] {
  const ends = new Int32Array(2);
  checked('pipe2', pipe2(ends, O_CLOEXEC));
  return [ends[0] ?? -1, ends[1] ?? -1];
}

/** A copy of `fd` with the number `lowest` or a higher one. */
export function duplicate(fd: number, lowest = 3): number {
  return checked('fcntl', fcntl(fd, F_DUPFD_CLOEXEC, 'int', lowest));
}

export function setBlocking(fd: number, blocking: boolean): void {
  checked('fcntl', fcntl(fd, F_SETFL, 'int', blocking ? 0 : O_NONBLOCK));
}

/** Whether any process still holds the other end of this pipe. */
export function hasPeer(fd: number): boolean {
  const entry = Buffer.alloc(8);
  entry.writeInt32LE(fd);
  return poll(entry, 1, 0) === -1 || (entry.readInt16LE(6) & (POLLERR | POLLHUP)) === 0;
}

/** Locks a file until `fd` is closed. False if another holds the lock. */
export function tryLock(fd: number): boolean {
  try {
    checked('flock', flock(fd, LOCK_EX | LOCK_NB));
    return true;
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return false;
    throw error;
  }
}

export function closeAll(fds: readonly number[]): void {
  for (const fd of fds) closeSync(fd);
}
