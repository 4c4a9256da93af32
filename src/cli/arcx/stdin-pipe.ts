// Node makes a pipe or a socket non-blocking before it reads it. That flag is shared, and would break the other readers.
import { constants, openSync, readlinkSync } from 'node:fs';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { flagsOf } from '../../system/descriptor-flags.js';

/** The same pipe with flags of its own. A named one that is opened again may never report its end. */
function reopened(flags: number): number | undefined {
  try {
    if (flags & constants.O_WRONLY || !readlinkSync('/proc/self/fd/0').startsWith('pipe:')) return undefined;
    return openSync('/proc/self/fd/0', constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    // It is another user's.
    return undefined;
  }
}

/** Opens stdin, and leaves its flags as they are. If it `blocks`, it may be read only once each time that it is ready. */
export function openStdinPipe(onread: OnReadOpts): { socket: Socket; blocks: boolean } {
  const flags = flagsOf(0) ?? 0;
  const fd = reopened(flags) ?? 0;
  const options: SocketConstructorOpts & { onread: OnReadOpts } = { fd, readable: true, writable: false, onread };
  const socket = new Socket(options);
  const blocks = fd === 0 && !(flags & constants.O_NONBLOCK) && process.platform !== 'win32';
  // Node has no public way to take the flag back.
  if (blocks) (Reflect.get(socket, '_handle') as { setBlocking(on: boolean): void }).setBlocking(true);
  return { socket, blocks };
}
