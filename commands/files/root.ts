import { isUtf8 } from 'node:buffer';
import { closeSync, constants, fstatSync, mkdirSync, openSync, readlinkSync, realpathSync, type Stats } from 'node:fs';
import { basename } from 'node:path';

/** Opens a name without opening what it names, so that a device or a FIFO notices nothing. */
const O_PATH = 0o10000000;
const MOST_LINKS = 40;

/** A path that leads to the file that `fd` is open on, wherever that is by now; or to a name in that folder. */
export function through(fd: number, name?: string): string {
  return name === undefined ? `/proc/self/fd/${fd}` : `/proc/self/fd/${fd}/${name}`;
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

/** A file, folder or link that is held open, so that no later change of names can swap it. */
export interface Held {
  readonly fd: number;
  readonly stats: Stats;
}

/** Where a path leads. */
export interface Spot {
  readonly folder: number;
  /** `.` if the path ends in the folder itself. */
  readonly name: string;
  /** What has that name now, if anything. */
  readonly entry: Held | undefined;
}

interface WalkOptions {
  /** Stop at a link in the last place, instead of following it. */
  readonly keepLink?: boolean;
  /** Make each folder that is missing, the last place included. */
  readonly makeFolders?: boolean;
}

function namesOf(path: string): string[] {
  return path.split('/').filter((name) => name !== '' && name !== '.');
}

/**
 * A folder that paths cannot leave. The kernel is never given more than one name at a time, relative to a folder that
 * is held open, and never follows a link or a `..` for us. So there is no moment between a check and a use.
 */
export class Root {
  private readonly opened: number[] = [];
  private readonly fd: number;
  /** The ways in which an absolute path may start. */
  private readonly prefixes: string[][];

  constructor(path: string) {
    this.fd = this.keepOpen(path, constants.O_DIRECTORY).fd;
    this.prefixes = [path, realpathSync.native(path)].map(namesOf);
  }

  /** Throws if the path leaves the root, or ends in anything but a file, a folder or a link. */
  locate(path: string, { keepLink = false, makeFolders = false }: WalkOptions = {}): Spot {
    if (path === '') throw new Error('the path is empty');
    let folders: number[] = [];
    let links = 0;
    const ahead = this.inside(path);
    const current = (): number => folders.at(-1) ?? this.fd;

    for (let name = ahead.shift(); name !== undefined; name = ahead.shift()) {
      if (name === '..') {
        if (folders.pop() === undefined) throw outside();
        continue;
      }
      const last = ahead.length === 0;
      const entry = this.find(current(), name, makeFolders, last);
      if (entry?.stats.isSymbolicLink() && !(last && keepLink)) {
        if (++links > MOST_LINKS) throw new Error('too many links');
        const target = targetOf(through(current(), name));
        if (target.startsWith('/')) folders = [];
        ahead.unshift(...this.inside(target));
      } else if (entry && !entry.stats.isDirectory() && (!last || path.endsWith('/')))
        throw new Error('not a directory');
      else if (!last && entry) folders.push(entry.fd);
      else if (entry && !(entry.stats.isFile() || entry.stats.isDirectory() || entry.stats.isSymbolicLink())) {
        throw new Error('it is a device, a FIFO or a socket, not a regular file');
      } else return { folder: current(), name, entry };
    }
    return { folder: current(), name: '.', entry: this.keepOpen(through(current(), '.'), 0) };
  }

  /** As `locate`, for what must exist. */
  existing(path: string, options?: WalkOptions): Spot & { readonly entry: Held } {
    const { entry, ...spot } = this.locate(path, options);
    if (entry === undefined) throw new Error('no such file or directory');
    return { ...spot, entry };
  }

  /** A free place for `source`: at `path`, or inside it if that is a folder. */
  vacancy(path: string, source: string): Spot {
    let spot = this.locate(path);
    if (spot.entry?.stats.isDirectory()) spot = this.locate(`${path}/${basename(source)}`, { keepLink: true });
    else if (path.endsWith('/')) throw new Error('no such folder');
    if (spot.entry) throw targetExists();
    return spot;
  }

  /** What has the name of `spot` by now. A link is not followed. */
  occupant({ folder, name }: Spot): Held | undefined {
    return this.find(folder, name, false, true);
  }

  /** Opens a regular file for reading, until `close`. */
  read({ fd, stats }: Held): number {
    if (!stats.isFile()) throw new Error('it is a folder');
    return this.keepOpen(through(fd), 0, constants.O_RDONLY).fd;
  }

  close(): void {
    for (const fd of this.opened.splice(0)) closeSync(fd);
  }

  private inside(path: string): string[] {
    const names = namesOf(path);
    if (!path.startsWith('/')) return names;
    const prefix = this.prefixes.find((each) => each.every((name, index) => names[index] === name));
    if (prefix === undefined) throw outside();
    return names.slice(prefix.length);
  }

  private find(folder: number, name: string, make: boolean, mayLack: boolean): Held | undefined {
    const path = through(folder, name);
    try {
      if (make) mkdirSync(path);
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) throw error;
    }
    try {
      return this.keepOpen(path, constants.O_NOFOLLOW);
    } catch (error) {
      if (mayLack && hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  private keepOpen(path: string, flags: number, access: number = O_PATH): Held {
    const fd = openSync(path, access | flags);
    this.opened.push(fd);
    return { fd, stats: fstatSync(fd) };
  }
}

export function targetExists(): Error {
  return new Error('the target exists already; remove it first');
}

/** Decoded with losses, it would lead to another file. */
function targetOf(link: string): string {
  const bytes = readlinkSync(link, 'buffer');
  if (!isUtf8(bytes)) throw new Error('it leads through a link whose target is not UTF-8');
  return bytes.toString();
}

function outside(): Error {
  return new Error("it leads outside this command's root folder");
}
