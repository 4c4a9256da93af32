import { closeSync } from 'node:fs';
import ipaddr from 'ipaddr.js';
import { ArcError } from '../errors.js';
import { withoutZone } from '../text/address.js';
import { setBlocking } from './descriptors.js';
import { checked, foreign } from './libc.js';
import { AF_UNIX, SOCK_CLOEXEC, socket, SOCKET_TYPES, SOL_SOCKET } from './sockets.js';

const AF_INET = 2;
const AF_INET6 = 10;
const SOCK_NONBLOCK = 0o4000;
const SO_REUSEADDR = 2;
const SO_ACCEPTCONN = 30;
const IPPROTO_IPV6 = 41;
const IPV6_V6ONLY = 26;
const BACKLOG = 4096;

const setsockopt = foreign<(fd: number, level: number, name: number, value: Int32Array, size: 4) => number>(
  'int setsockopt(int, int, int, void *, uint)',
);
const getsockopt = foreign<(fd: number, level: number, name: number, value: Int32Array, size: Uint32Array) => number>(
  'int getsockopt(int, int, int, void *, void *)',
);
const bind = foreign<(fd: number, address: Buffer, size: number) => number>('int bind(int, void *, uint)');
const interfaceIndex = foreign<(name: string) => number>('uint if_nametoindex(const char *)');
const listen = foreign<(fd: number, backlog: number) => number>('int listen(int, int)');
const getsockname = foreign<(fd: number, address: Buffer, size: Uint32Array) => number>(
  'int getsockname(int, void *, void *)',
);

/** The number of the interface that the zone of an address names, as in `fe80::1%eth0`. Without a zone, 0. */
function interfaceOf(address: string): number {
  const [, zone] = address.split('%');
  const index = zone === undefined ? 0 : interfaceIndex(zone) || (/^\d{1,9}$/.test(zone) ? Number(zone) : undefined);
  if (index === undefined) throw new Error(`this host has no interface ${zone ?? ''}`);
  return index;
}

function boundSocket(address: string, port: number, listens: boolean): { fd: number; port: number } {
  const bytes = ipaddr.parse(withoutZone(address)).toByteArray();
  const family = bytes.length === 4 ? AF_INET : AF_INET6;
  const name = Buffer.alloc(family === AF_INET ? 16 : 28);
  name.writeUInt16LE(family, 0);
  name.writeUInt16BE(port, 2);
  name.set(bytes, family === AF_INET ? 4 : 8);
  if (family === AF_INET6) name.writeUInt32LE(interfaceOf(address), 24);

  const fd = checked('socket', socket(family, SOCKET_TYPES.stream | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  try {
    checked('setsockopt', setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, Int32Array.of(1), 4));
    if (family === AF_INET6) checked('setsockopt', setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, Int32Array.of(0), 4));
    checked('bind', bind(fd, name, name.length));
    if (listens) checked('listen', listen(fd, BACKLOG));
    checked('getsockname', getsockname(fd, name, Uint32Array.of(name.length)));
    return { fd, port: name.readUInt16BE(2) };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** A listening TCP socket that no event loop watches, so this process never accepts from it. `::` takes IPv4 too. */
export function makeListener(address: string, port: number): { fd: number; port: number } {
  return boundSocket(address, port, true);
}

/** Throws unless a socket could listen on this address. */
export function tryAddress(address: string): void {
  closeSync(boundSocket(address, 0, false).fd);
}

/** Takes on an inherited socket, and says where it listens. Throws unless it is one that `makeListener` could have made. */
export function adoptListener(fd: number): { host: string; port: number } {
  const [name, listens] = [Buffer.alloc(128), new Int32Array(1)];
  getsockname(fd, name, Uint32Array.of(name.length));
  getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, listens, Uint32Array.of(4));
  const family = name.readUInt16LE();
  if (listens[0] !== 1 || (family !== AF_INET && family !== AF_INET6))
    throw new ArcError('USAGE', `descriptor ${fd} is no listening TCP socket; use ListenStream=PORT and Accept=no`);
  setBlocking(fd, false);
  const address = family === AF_INET ? name.subarray(4, 8) : name.subarray(8, 24);
  return { host: ipaddr.fromByteArray([...address]).toString(), port: name.readUInt16BE(2) };
}

/** A listening Unix socket to which only this user can connect. */
export function makeUnixListener(path: string): number {
  const name = Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path)]);
  const fd = checked('socket', socket(AF_UNIX, SOCKET_TYPES.stream | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const umask = process.umask(0o177);
  try {
    checked('bind', bind(fd, name, name.length));
    checked('listen', listen(fd, BACKLOG));
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  } finally {
    process.umask(umask);
  }
}
