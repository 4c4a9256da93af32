// Logs and recordings may lie below a folder that a group can write, as /var/log is on Ubuntu. That group cannot enter
// root's folder there, but can put another in its place at any moment. So the folder is opened, checked, and from then
// on used through its descriptor.
import { closeSync, constants, existsSync, fstatSync, mkdirSync, openSync, readlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { isRoot } from '../system/identity.js';
import { walkAsRoot, writableByOthers } from './ownership.js';

/** By their paths. They stay open for as long as this process lives, unless they are removed. */
const held = new Map<string, number>();

function hold(folder: string): number {
  const before = held.get(folder);
  const gone = before === undefined || fstatSync(before).nlink === 0;
  const fd = gone ? openSync(folder, constants.O_RDONLY | constants.O_DIRECTORY) : before;
  try {
    const stats = fstatSync(fd);
    if (readlinkSync(`/proc/self/fd/${fd}`) !== folder) throw new Error(`${folder} has been moved while in use`);
    if (stats.uid !== 0 || writableByOthers(stats))
      throw new Error(`${folder} is writable by other users; make a folder in it that only root can write`);
  } catch (error) {
    if (gone) closeSync(fd);
    throw error;
  }
  if (gone && before !== undefined) closeSync(before);
  held.set(folder, fd);
  return fd;
}

/**
 * The path by which to open, make or remove a log, a recording or their like. As root: throws if another user could
 * alter that file, or choose which one it is.
 */
export function logPlace(path: string): string {
  if (!isRoot()) return path;
  const exists = existsSync(path);
  const real = walkAsRoot(exists ? path : dirname(path), true);
  if (real === undefined) return path;
  const file = exists ? real : `${real}/${basename(path)}`;
  return `/proc/self/fd/${hold(dirname(file))}/${basename(file)}`;
}

/** Makes a folder for such files, if it is missing. */
export function makeLogFolder(folder: string): void {
  if (!existsSync(folder)) mkdirSync(logPlace(folder), { recursive: true, mode: 0o700 });
}
