// Logs and recordings may lie below a folder that a group can write, as /var/log is on Ubuntu. That group cannot enter
// root's folder there, but can put another in its place at any moment. So the folder is opened, checked, and from then
// on used through its descriptor.
import { closeSync, constants, existsSync, fstatSync, lstatSync, mkdirSync, openSync, readlinkSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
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
    if (readlinkSync(`/proc/self/fd/${fd}`) !== folder)
      throw new Error(`${folder} has been moved; put it back, or restart arcxd`);
    if (stats.uid !== 0 || writableByOthers(stats))
      throw new Error(`${folder} is writable by other users; run chmod go-w on it`);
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
  const { shared, real } = walkAsRoot(exists ? path : dirname(path), true) ?? {};
  if (shared === undefined || real === undefined) return path;
  // A link that leads nowhere yet does not exist, but the walk refuses it.
  if (!exists && lstatSync(path, { throwIfNoEntry: false })) walkAsRoot(path, true);
  const [own = '', ...below] = relative(shared, exists ? real : join(real, basename(path))).split('/');
  if (below.length === 0)
    throw new Error(`${shared} is writable by other users; make a folder in it that only root can write`);
  return `/proc/self/fd/${hold(join(shared, own))}/${below.join('/')}`;
}

/** Makes a folder for such files, if it is missing. */
export function makeLogFolder(folder: string): void {
  if (!existsSync(folder)) mkdirSync(logPlace(folder), { recursive: true, mode: 0o700 });
}
