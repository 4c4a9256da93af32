import { read } from 'node:fs';
import type { OnReadOpts, Socket, SocketConstructorOpts } from 'node:net';
import { Readable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { codeOf } from '../../text/failure.js';
import { inBackground } from '../job-control.js';
import { type Descriptor, ownDescriptor } from './descriptor.js';
import { openStdinPipe } from './stdin-pipe.js';

/** A pipe holds no more than the smaller. */
const PIECE = { pipe: 64 * 1024, file: 256 * 1024 };
const RETRY_MS = 10;
const BACKGROUND_POLL_MS = 200;
export const TERMINAL_GONE = 'the terminal has gone';

export interface InputEvents {
  /** `chunk` stays as it is until `done` is called. */
  data(chunk: Buffer, done: () => void): void;
  end(): void;
  error(cause: unknown): void;
}

/** Reads nothing until it is resumed. */
export interface InputSource {
  resume(): void;
  pause(): void;
  /** This process's own terminal, if it reads one. */
  readonly keyboard?: ReadStream;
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

export function pipeSource(events: InputEvents, open = openStdinPipe): InputSource {
  const pool = new Pool(PIECE.pipe, events);
  let buffer: Buffer;
  let pipe: { socket: Socket; blocks: boolean } | undefined;
  let wanted = false;
  const onread: OnReadOpts = {
    buffer: () => (buffer = pool.take()),
    callback(length): boolean {
      pool.deliver(buffer, length);
      if (pipe?.blocks) setImmediate(() => wanted && pipe?.socket.resume());
      return !pipe?.blocks;
    },
  };
  return {
    resume(): void {
      wanted = true;
      if (pipe === undefined) {
        pipe = open(onread);
        pipe.socket.on('end', () => events.end()).on('error', (error) => events.error(error));
      }
      // Not within the present read, whose loop would go on.
      if (pipe.blocks) setImmediate(() => wanted && pipe?.socket.resume());
      else pipe.socket.resume();
    },
    pause(): void {
      wanted = false;
      pipe?.socket.pause();
    },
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

/**
 * A stream of its own, because process.stdin would stay ended after one Ctrl-D. It stops reading when it is paused,
 * where Node's usual one would take one more key, meant for a question.
 */
function keyboardSource(events: InputEvents): InputSource {
  const buffer = Buffer.allocUnsafeSlow(PIECE.pipe);
  const callback = (length: number): boolean => {
    events.data(Buffer.from(buffer.subarray(0, length)), () => undefined);
    return true;
  };
  const options: SocketConstructorOpts & { onread: OnReadOpts } = { onread: { buffer, callback } };
  const keyboard = new ReadStream(0, options);
  // A terminal that has hung up also reads as an end of file.
  keyboard.on('end', () => (isatty(0) ? events.end() : events.error(TERMINAL_GONE)));
  keyboard.on('error', (error) => events.error(isatty(0) ? error : TERMINAL_GONE));
  let timer: NodeJS.Timeout | undefined;
  const pause = (): void => {
    clearTimeout(timer);
    keyboard.pause();
  };
  const resume = (): void => {
    pause();
    // To read a terminal from the background would stop arcx, though the command may never want any input.
    if (inBackground()) timer = setTimeout(resume, BACKGROUND_POLL_MS);
    else keyboard.resume();
  };
  return { keyboard, resume, pause };
}

/** The way to read stdin that suits what it is. */
export function inputSource({ kind }: Descriptor, events: InputEvents): InputSource {
  if (kind === 'terminal') return keyboardSource(events);
  return kind === 'pipe' ? pipeSource(events) : fileSource(events);
}

/** In the place of process.stdin, which would change the flags of a pipe. */
export function openStdin(): Readable {
  const stdin = ownDescriptor(0);
  // nohup opens /dev/null for writing only.
  if (stdin.kind === 'null') return Readable.from([]);
  const stream = new Readable({ read: () => source.resume() });
  const source = inputSource(stdin, {
    data(chunk, done): void {
      if (!stream.push(Buffer.from(chunk))) source.pause();
      done();
    },
    end: () => stream.push(null),
    error: (cause) => stream.destroy(cause instanceof Error ? cause : new Error(String(cause))),
  });
  return stream;
}
