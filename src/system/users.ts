import koffi, { type KoffiFunc } from 'koffi';
import { codeOf } from '../text/failure.js';
import { foreign, systemError } from './libc.js';

const ERANGE = 34;
const LARGEST_ENTRY = 64 * 1024 * 1024;
const MOST_GROUPS = 65536;

export interface UnixUser {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
  readonly shell: string;
}

interface UnixGroup {
  readonly name: string;
  readonly gid: number;
  readonly members: readonly string[];
}

type Lookup<Key> = (key: Key, entry: Buffer, strings: Buffer, size: number, found: Buffer) => number;
const getpwnam = foreign<Lookup<string>>('int getpwnam_r(const char *, void *, void *, size_t, void *)');
const getpwuid = foreign<Lookup<number>>('int getpwuid_r(uint, void *, void *, size_t, void *)');
const getgrnam = foreign<Lookup<string>>('int getgrnam_r(const char *, void *, void *, size_t, void *)');
const getgrgid = foreign<Lookup<number>>('int getgrgid_r(uint, void *, void *, size_t, void *)');
const getgrouplist = foreign<(user: string, gid: number, groups: Uint32Array, count: Int32Array) => number>(
  'int getgrouplist(const char *, uint, void *, void *)',
);

/** The name service may ask a directory server, so each call runs off the event loop. */
function offLoop<Args extends unknown[]>(call: KoffiFunc<(...args: Args) => number>, ...args: Args): Promise<number> {
  return new Promise((resolve, reject) => {
    call.async(...args, (error: Error | null, result) => (error ? reject(error) : resolve(result)));
  });
}

/** Runs one of the reentrant lookups, with ever more room until the entry fits. */
async function lookUp<Key, Entry>(
  call: KoffiFunc<Lookup<Key>>,
  key: Key,
  read: (entry: Buffer, strings: Strings) => Entry,
): Promise<Entry | undefined> {
  for (let size = 4096; ; size *= 8) {
    const [entry, strings, found] = [Buffer.alloc(128), Buffer.alloc(size), Buffer.alloc(128)];
    const errno = await offLoop<Parameters<Lookup<Key>>>(call, key, entry, strings, size, found);
    if (errno === 0) return found.readBigUInt64LE() === 0n ? undefined : read(entry, new Strings(strings));
    if (errno !== ERANGE || size > LARGEST_ENTRY) throw systemError('name service', errno);
  }
}

/** Keeps the memory alive that an entry's pointers point into, while they are read. */
class Strings {
  constructor(readonly memory: Buffer) {}

  text(pointer: bigint): string {
    return pointer === 0n ? '' : koffi.decode.string(pointer);
  }

  list(pointer: bigint): string[] {
    const texts: string[] = [];
    for (let slot = pointer; slot !== 0n; slot += 8n) {
      const each = BigInt(koffi.decode.uint64(slot));
      if (each === 0n) break;
      texts.push(this.text(each));
    }
    return texts;
  }
}

/** The user of that name or id; undefined if there is none. Rejects if the name service fails. */
export function findUser(key: string | number): Promise<UnixUser | undefined> {
  const read = (entry: Buffer, strings: Strings): UnixUser => ({
    name: strings.text(entry.readBigUInt64LE(0)),
    uid: entry.readUInt32LE(16),
    gid: entry.readUInt32LE(20),
    home: strings.text(entry.readBigUInt64LE(32)),
    shell: strings.text(entry.readBigUInt64LE(40)),
  });
  return typeof key === 'string' ? lookUp(getpwnam, key, read) : lookUp(getpwuid, key, read);
}

/**
 * For a lookup that has a fallback. getpwnam(3) lists these errors as ways to say "not found". But sss also gives one
 * while its daemon is down, so they must never lift a `deny`.
 */
export function asNotFound(error: unknown): undefined {
  if (['ENOENT', 'ESRCH', 'EBADF', 'EPERM'].includes(codeOf(error) ?? '')) return undefined;
  throw error;
}

export function findGroup(key: string | number): Promise<UnixGroup | undefined> {
  const read = (entry: Buffer, strings: Strings): UnixGroup => ({
    name: strings.text(entry.readBigUInt64LE(0)),
    gid: entry.readUInt32LE(16),
    members: strings.list(entry.readBigUInt64LE(24)),
  });
  return typeof key === 'string' ? lookUp(getgrnam, key, read) : lookUp(getgrgid, key, read);
}

/** The ids of all of a user's groups, the primary one among them. */
export async function groupsOf(user: UnixUser): Promise<number[]> {
  for (const room of [256, MOST_GROUPS]) {
    const groups = new Uint32Array(room);
    const count = new Int32Array(new ArrayBuffer(128)).fill(room);
    const found = await offLoop(getgrouplist, user.name, user.gid, groups, count);
    if (found !== -1) return Array.from(groups.subarray(0, found));
  }
  throw new Error(`${user.name} is in more than ${MOST_GROUPS} groups`);
}
