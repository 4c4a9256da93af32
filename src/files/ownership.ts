import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { isRoot } from '../system/identity.js';

const STICKY = 0o1000;
const MOST_LINKS = 40;

export function writableByOthers(stats: Stats): boolean {
  return (stats.mode & 0o022) !== 0;
}

/** A folder in which a group can replace any entry, as /var/log is on Ubuntu. */
export function isGroupFolder(stats: Stats): boolean {
  return stats.isDirectory() && (stats.mode & (STICKY | 0o020)) === 0o020;
}

function writable(path: string): Error {
  return new Error(`${path} is writable by other users; run chmod go-w on it`);
}

export function checkEntry(path: string, stats: Stats): void {
  if (stats.uid !== 0)
    throw new Error(`${path} belongs to user ${stats.uid}, who could alter it; run chown root on it`);
  if (stats.isSymbolicLink() || (stats.isDirectory() && stats.mode & STICKY)) return;
  if (writableByOthers(stats)) throw writable(path);
}

/**
 * Throws unless only root can change what the absolute `path` leads to. Each folder and link on the way counts. In a
 * sticky folder only an entry's owner can replace it, so that is fine. With `mayShare`, so is a folder of root's that a
 * group can write, if no link and no sticky folder comes after it. The result then is the last such folder, and
 * the path without links.
 */
export function walkAsRoot(path: string, mayShare: boolean): { shared: string; real: string } | undefined {
  checkEntry('/', lstatSync('/'));
  const ahead = path.split('/');
  let folder = '/';
  let shared: string | undefined;
  let links = 0;

  for (let name = ahead.shift(); name !== undefined; name = ahead.shift()) {
    if (name === '' || name === '.') continue;
    const entry = name === '..' ? dirname(folder) : join(folder, name);
    const stats = lstatSync(entry);
    if (!stats.isSymbolicLink()) {
      const forGroup = isGroupFolder(stats) && stats.uid === 0 && (stats.mode & 0o002) === 0;
      if (mayShare && forGroup) shared = entry;
      else if (shared !== undefined && writableByOthers(stats)) throw writable(entry);
      else checkEntry(entry, stats);
      folder = entry;
      continue;
    }
    if (shared !== undefined) throw new Error(`${entry} is a link below ${shared}, which a group can write`);
    if (writableByOthers(lstatSync(folder))) checkEntry(entry, stats);
    if (++links > MOST_LINKS) throw new Error(`${path} leads through too many links`);
    const target = readlinkSync(entry);
    ahead.unshift(...target.split('/'));
    if (target.startsWith('/')) folder = '/';
  }
  return shared === undefined ? undefined : { shared, real: folder };
}

/** As root: throws unless only root can change what the absolute `path` leads to. */
export function requireRootOnly(path: string): void {
  if (isRoot()) walkAsRoot(path, false);
}
