import { connect } from 'node:net';
import { type FromKeeper, MessageLink, type ToKeeper } from './messages.js';

/** How long a keeper may take to show that it works. */
const PATIENCE_MS = 5000;

export type KeeperLink = MessageLink<FromKeeper, ToKeeper>;

/** Shared by all links. The chunk of a `data` event is valid only during that event. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/** The keeper's next message. It is `gone` once the link has closed, and `silent` if the keeper hangs. */
export async function hear(link: KeeperLink): Promise<FromKeeper | 'gone' | 'silent'> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<'silent'>((resolve) => {
    // A message may be unread, if this process was stopped itself.
    timer = setTimeout(() => setImmediate(resolve, 'silent'), PATIENCE_MS);
  });
  const heard = (await Promise.race([link.next(), silence])) ?? 'gone';
  clearTimeout(timer);
  if (heard === 'silent') link.socket.destroy();
  return heard;
}

/** Sends a keeper its first message. It is `gone` if none listens or it is just ending, and `silent` if it hangs. */
export async function reach(path: string, message: ToKeeper): Promise<KeeperLink | 'gone' | 'silent'> {
  const callback = (length: number): boolean => socket.emit('data', readBuffer.subarray(0, length)) || true;
  const socket = connect({ path, onread: { buffer: readBuffer, callback } });
  let fault: 'gone' | 'silent' = 'gone';
  // A keeper whose queue is full is still there.
  socket.on('error', (error: NodeJS.ErrnoException) => error.code === 'EAGAIN' && (fault = 'silent'));
  const link: KeeperLink = new MessageLink(socket);
  link.send(message);
  const heard = await hear(link);
  return heard === 'gone' ? fault : heard === 'silent' ? heard : link;
}
