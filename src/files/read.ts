import { closeSync, constants, fstatSync, openSync, statSync } from 'node:fs';
import { isRoot } from '../system/identity.js';
import { causeOf } from '../text/failure.js';
import { logPlace } from './log-place.js';
import { requireRootOnly } from './ownership.js';

export interface ReadRules {
  readonly limit: number;
  /** As root, refuse the file if others can read it. */
  readonly secret?: boolean;
  /** It may lie where a log may. */
  readonly besideLog?: boolean;
}

/** A file's time stamps cannot tell apart two writes that follow each other more closely than this. */
export const STAMP_GRAIN_MS = 50;

/** Opens a file on which the server's decisions rest. As root, it must be root's alone. */
export function openTrusted(path: string, { limit, secret = false, besideLog = false }: ReadRules): number {
  if (!besideLog) requireRootOnly(path);
  const fd = openSync(besideLog ? logPlace(path) : path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    if (stats.size > limit) throw new RangeError(`it is larger than the limit of ${limit} bytes`);
    if (secret && isRoot() && stats.mode & 0o044) throw new Error('other users can read it; run chmod 600 on it');
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/**
 * A text that changes whenever the file does; after a `failure` to look at it, the cause. Until it has `settled`, a
 * further write could leave it the same. `identity` changes only when another file takes the name.
 */
export function stampOf(path: string): { stamp: string; identity?: string; settled: boolean; failure?: true } {
  try {
    const { dev, ino, size, ctimeMs } = statSync(path);
    const identity = `${dev}:${ino}`;
    return {
      stamp: `${identity}:${size}:${ctimeMs}`,
      identity,
      settled: Math.abs(Date.now() - ctimeMs) > STAMP_GRAIN_MS,
    };
  } catch (error) {
    return { stamp: causeOf(error), settled: true, failure: true };
  }
}
