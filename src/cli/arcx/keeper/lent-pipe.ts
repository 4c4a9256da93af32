import { closeSync, constants, fstatSync, openSync, readlinkSync } from 'node:fs';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import type { Descriptor } from '../descriptor.js';
import { type InputEvents, type InputSource, pipeSource } from '../input-source.js';

export interface LentPipe extends InputSource {
  close(): void;
}

/** Undefined unless that is the very pipe. In another namespace, the id is another process's. */
function openPipe(pid: number, { identity }: Descriptor): number | undefined {
  const path = `/proc/${pid}/fd/0`;
  try {
    if (readlinkSync(path) !== `pipe:[${identity.split(':')[1] ?? ''}]`) return undefined;
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    const { dev, ino } = fstatSync(fd, { bigint: true });
    if (`${dev}:${ino}` === identity) return fd;
    closeSync(fd);
  } catch {
    // The launcher reads on.
  }
  return undefined;
}

/** Reads the pipe that is a launcher's stdin, which spares a long upload one process on its way. */
export function openLentPipe(pid: number, stdin: Descriptor, events: InputEvents): LentPipe | undefined {
  const fd = openPipe(pid, stdin);
  if (fd === undefined) return undefined;
  let socket: Socket | undefined;
  const source = pipeSource(events, (onread) => {
    const options: SocketConstructorOpts & { onread: OnReadOpts } = { fd, readable: true, writable: false, onread };
    return { socket: (socket = new Socket(options)), blocks: false };
  });
  return { ...source, close: () => (socket ? void socket.destroy() : closeSync(fd)) };
}
