import { closeSync, fstatSync, mkdirSync, openSync, readdirSync, readFileSync, unlinkSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { ArcError } from '../errors.js';
import { replaceFile } from '../files/atomic.js';
import { type Endpoint, isAddress } from '../text/address.js';
import { causeOf, codeOf } from '../text/failure.js';
import { type Fields, parseFields } from '../text/fields.js';
import { isAbsent } from './absence.js';
import { withFolderLock } from './folder-lock.js';
import { canonicalHost } from './server-name.js';

const VERSION = 1;

/** An empty HOME must not mean the current folder. An id without an account gets a path that holds nothing. */
export function homeFolder(): string {
  try {
    return homedir() || userInfo().homedir || '/dev/null';
  } catch {
    return '/dev/null';
  }
}

export function configFolder(): string {
  const { XDG_CONFIG_HOME: base = '' } = process.env;
  return join(isAbsolute(base) ? base : join(homeFolder(), '.config'), 'arcx');
}

type Kind = 'hosts' | 'habits' | 'fleets';

function fileOf(host: string, port: number, kind: Kind): string {
  return join(configFolder(), kind, `${encodeURIComponent(host.toLowerCase())}_${port}.json`);
}

/** The servers that have a file of that kind, each as its file spells it. */
export function savedServers(kind: Kind): Endpoint[] {
  try {
    return readdirSync(join(configFolder(), kind))
      .sort()
      .flatMap((name) => {
        const [, host, port] = /^((?:[\w.-]|%3A|%25)+)_(\d+)\.json$/.exec(name) ?? [];
        return host === undefined || host.startsWith('.') ? [] : { host: decodeURIComponent(host), port: Number(port) };
      });
  } catch {
    // If that matters, the opening of a file says why.
    return [];
  }
}

/** Each file that a server may have: new ones are under its one spelling, but any other was once saved as typed. */
export function hostFiles({ host, port }: Endpoint, kind: Kind): string[] {
  const name = canonicalHost(host);
  const others = isAddress(name)
    ? savedServers(kind).flatMap((each) => (each.port === port && canonicalHost(each.host) === name ? each.host : []))
    : [`${name}.`];
  return [...new Set([host, name, ...others].map((each) => fileOf(each, port, kind)))];
}

/** The file that holds a server's entry, or else the one that is to. */
export function hostFile(endpoint: Endpoint, kind: Kind = 'hosts'): string {
  const isThere = (path: string): boolean => !isAbsent(path, configFolder());
  const typed = fileOf(endpoint.host, endpoint.port, kind);
  if (isThere(typed)) return typed;
  return hostFiles(endpoint, kind).slice(1).find(isThere) ?? fileOf(canonicalHost(endpoint.host), endpoint.port, kind);
}

/** Runs `change`, which reads and writes these files, while no other client does. */
export function changeHostFiles<Result>(change: () => Result): Result {
  try {
    return withFolderLock(configFolder(), change);
  } catch (error) {
    if (error instanceof ArcError) throw error;
    const advice = configFolder().startsWith('/dev/null/')
      ? '; set HOME or XDG_CONFIG_HOME to a folder of your own'
      : '';
    throw new ArcError('IO', `cannot write in ${configFolder()}: ${causeOf(error)}${advice}`);
  }
}

export function damaged(): never {
  throw new Error('it is damaged');
}

/** The error for a file in the config folder that is there, or may be, and cannot be opened. */
export function unreadable(path: string, error: unknown): ArcError {
  const advice =
    'it may say which servers to trust, so repair it and its folders, or set XDG_CONFIG_HOME to another folder';
  return new ArcError('CONFIG', `cannot read ${path}: ${causeOf(error)}; ${advice}`);
}

/** Undefined if there is no such file. */
export function readHostFile<Content>(path: string, parse: (fields: Fields) => Content): Content | undefined {
  if (isAbsent(path, configFolder())) return undefined;
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    if (process.platform !== 'win32' && fstatSync(fd).mode & 0o077)
      throw new Error('other users have access to it; run chmod 600 on it');
    const fields = parseFields(readFileSync(fd, 'utf8')) ?? damaged();
    if (fields.version !== VERSION) throw new Error(`its format is not version ${VERSION}; a newer arcx may read it`);
    return parse(fields);
  } catch (error) {
    if (fd === undefined) throw unreadable(path, error);
    throw new ArcError('CONFIG', `cannot use ${path}: ${causeOf(error)}; "arcx --logout" removes it`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

export function writeHostFile(path: string, fields: object): void {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    replaceFile(path, `${JSON.stringify({ version: VERSION, ...fields }, null, 2)}\n`);
  } catch (error) {
    throw new ArcError('IO', `cannot write ${path}: ${causeOf(error)}`);
  }
}

/** False if there was none. */
export function removeHostFile(path: string): boolean {
  try {
    unlinkSync(path);
    return true;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) return false;
    throw new ArcError('IO', `cannot remove ${path}: ${causeOf(error)}`);
  }
}
