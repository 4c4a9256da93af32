import { read, type Stats } from 'node:fs';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { ReadStream } from 'node:tty';
import { codeOf } from '../../text/failure.js';

/** A pipe holds no more than the smaller. */
const PIECE = { pipe: 64 * 1024, file: 256 * 1024 };
const RETRY_MS = 10;

interface InputEvents {
  /** `chunk` stays as it is until `done` is called. */
  data(chunk: Buffer, done: () => void): void;
  end(): void;
  error(cause: unknown): void;
}

/** Reads nothing until it is resumed. */
export interface InputSource {
  resume(): void;
  pause(): void;
}

/** Buffers that are used again and again, since to allocate one for each read costs more than the read. */
class Pool {
  private readonly free: Buffer[] = [];

  constructor(
    private readonly size: number,
    private readonly events: InputEvents,
  ) {}

  take(): Buffer {
    return this.free.pop() ?? Buffer.allocUnsafeSlow(this.size);
  }

  deliver(buffer: Buffer, length: number): void {
    this.events.data(buffer.subarray(0, length), () => this.free.push(buffer));
  }
}

function pipeSource(events: InputEvents): InputSource {
  const pool = new Pool(PIECE.pipe, events);
  let buffer: Buffer;
  const onread: OnReadOpts = {
    buffer: () => (buffer = pool.take()),
    callback(length): boolean {
      pool.deliver(buffer, length);
      return true;
    },
  };
  const options: SocketConstructorOpts & { onread: OnReadOpts } = { fd: 0, readable: true, writable: false, onread };
  let socket: Socket | undefined;
  return {
    resume: () =>
      (socket ??= new Socket(options)
        .on('end', () => events.end())
        .on('error', (error) => events.error(error))).resume(),
    pause: () => socket?.pause(),
  };
}

function fileSource(events: InputEvents): InputSource {
  const pool = new Pool(PIECE.file, events);
  let [wanted, busy] = [false, false];
  const step = (): void => {
    busy = wanted;
    if (!wanted) return;
    const buffer = pool.take();
    read(0, buffer, 0, buffer.length, null, (error, length) => {
      if (codeOf(error) === 'EAGAIN') setTimeout(step, RETRY_MS);
      else if (error) events.error(error);
      else if (length === 0) events.end();
      else {
        pool.deliver(buffer, length);
        step();
      }
    });
  };
  return {
    resume(): void {
      wanted = true;
      if (!busy) step();
    },
    pause: () => void (wanted = false),
  };
}

/** A stream that stops reading when it is paused. Node's usual one would take one more key, meant for a question. */
export function openKeyboard(): ReadStream {
  const buffer = Buffer.allocUnsafeSlow(PIECE.pipe);
  const callback = (length: number): boolean => keyboard.emit('data', Buffer.from(buffer.subarray(0, length))) || true;
  const options: SocketConstructorOpts & { onread: OnReadOpts } = { onread: { buffer, callback } };
  const keyboard = new ReadStream(0, options);
  return keyboard;
}

function keyboardSource(keyboard: ReadStream, events: InputEvents): InputSource {
  const forward = (chunk: Buffer): void => events.data(chunk, () => undefined);
  keyboard.on('end', () => events.end()).on('error', (error) => events.error(error));
  return {
    resume: () => keyboard.off('data', forward).on('data', forward).resume(),
    pause: () => keyboard.off('data', forward).pause(),
  };
}

/** The way to read stdin that suits what it is. */
export function inputSource(stats: Stats, keyboard: ReadStream | undefined, events: InputEvents): InputSource {
  if (keyboard) return keyboardSource(keyboard, events);
  return stats.isFIFO() || stats.isSocket() ? pipeSource(events) : fileSource(events);
}
