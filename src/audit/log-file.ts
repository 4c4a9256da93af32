import { closeSync, constants, fstatSync, lstatSync, openSync, readdirSync, readSync, statfsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { logPlace } from '../files/log-place.js';
import { tryLock } from '../system/descriptors.js';
import { headPath } from './head.js';

const { O_RDWR, O_CREAT, O_APPEND, O_NONBLOCK } = constants;
/** The room that is kept for starts, ends and changes; on a small disk, a quarter of it. */
const KEPT_ROOM = 64 * 1024 * 1024;

export function openOwn(path: string, flags: number): number {
  const fd = openSync(logPlace(path), O_RDWR | O_CREAT | O_NONBLOCK | flags, 0o600);
  try {
    if (!fstatSync(fd).isFile()) throw new Error(`${path} is not a regular file`);
    // Again, since a link that led nowhere before leads to this file now.
    logPlace(path);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** Undefined if another process has the lock. */
export function lockHead(log: string): number | undefined {
  const fd = openOwn(headPath(log), 0);
  if (tryLock(fd)) return fd;
  closeSync(fd);
  return undefined;
}

/** Whether a file beside the log looks rotated, with whatever compression, and is not empty. */
export function hasRotated(log: string): boolean {
  const name = basename(log);
  return readdirSync(dirname(log))
    .filter((each) => each.startsWith(name) && /^[.-]\d/.test(each.slice(name.length)))
    .some((each) => lstatSync(join(dirname(log), each), { throwIfNoEntry: false })?.size !== 0);
}

export function wasRenamed({ fd, size }: OpenFile): boolean {
  const now = fstatSync(fd);
  return now.nlink > 0 && now.size >= size;
}

export interface OpenFile {
  readonly fd: number;
  readonly dev: number;
  readonly ino: number;
  readonly size: number;
  readonly inMidLine: boolean;
}

export function openLog(path: string): OpenFile {
  const fd = openOwn(path, O_APPEND);
  const { dev, ino, size } = fstatSync(fd);
  const last = Buffer.alloc(1);
  return { fd, dev, ino, size, inMidLine: size > 0 && readSync(fd, last, 0, 1, size - 1) === 1 && last[0] !== 0x0a };
}

/** Whether the log's disk has more than the room that is kept. Where that cannot be told, a write will show. */
export function hasRoom(log: string): boolean {
  try {
    const { bavail, blocks, bsize } = statfsSync(dirname(log));
    return bavail * bsize >= Math.min(KEPT_ROOM, (blocks * bsize) / 4);
  } catch {
    return true;
  }
}
