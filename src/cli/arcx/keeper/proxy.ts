import type { Socket } from 'node:net';
import type { Receiver } from '../../../client/session.js';
import { encodeFrame, type Frame, FrameReader, MAX_START, Type } from '../../../protocol/frames.js';
import { jsonFrame } from '../../../protocol/payloads.js';
import { sendFrame } from '../../../protocol/wire.js';
import type { Lease } from './kept-connection.js';

/**
 * Lets a Node client use its share of a connection as if it had the server to itself. Frames pass with only their
 * channel changed, so credit runs from end to end. A client that goes is a lost caller to each of its commands.
 */
export function proxy(socket: Socket, lease: Lease, remainder: Buffer): void {
  const { session, hello } = lease.connection.login;
  const frames = new FrameReader(() => MAX_START);
  /** By the client's number. */
  const channels = new Map<number, { readonly far: number; readonly receiver: Receiver & { over: boolean } }>();
  const reply = (frame: Buffer): void => sendFrame(socket, frame);

  const start = (frame: Frame): void => {
    const receiver = {
      over: false,
      take({ type, stream, payload }: Frame): void {
        if (socket.writable) reply(encodeFrame(type, frame.channel, stream, payload));
        if (type === Type.exit || type === Type.refused) channels.delete(frame.channel);
      },
      // The client hears of that once, for all its commands.
      fail: (): void => undefined,
    };
    channels.set(frame.channel, { far: session.adopt(frame, receiver), receiver });
  };
  const pass = (channel: number, type: number, stream = 0, payload?: Buffer): void => {
    const known = channels.get(channel);
    if (known === undefined || known.receiver.over) return;
    known.receiver.over = type === Type.cancel;
    session.send(encodeFrame(type, known.far, stream, payload));
  };
  const take = (frame: Frame): void => {
    // The server answers for itself, so that the client's own patience finds a dead link.
    if (frame.type === Type.ping) void session.ping().then((alive) => alive && reply(encodeFrame(Type.pong, 0)));
    else if (frame.type === Type.list)
      session.listCommands().then(
        (commands) => reply(jsonFrame(Type.listing, 0, { commands })),
        () => undefined,
      );
    else if (frame.type === Type.start) start(frame);
    else pass(frame.channel, frame.type, frame.stream, frame.payload);
  };
  const read = (chunk: Buffer): void => {
    try {
      for (const frame of frames.read(chunk)) take(frame);
    } catch {
      socket.destroy();
    }
  };

  lease.onNotice = (notice): void => {
    if (!socket.writableNeedDrain) reply(jsonFrame(Type.notice, 0, notice));
  };
  lease.onLoss = (): void => void socket.end(jsonFrame(Type.goodbye, 0, { message: session.loss }));
  socket.on('data', read).once('close', () => {
    for (const channel of channels.keys()) pass(channel, Type.cancel);
    lease.release();
  });
  const { features, keepalive, banner } = hello;
  reply(jsonFrame(Type.hello, 0, { features, keepalive, banner }));
  read(remainder);
}
