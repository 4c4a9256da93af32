import { Socket, type SocketConstructorOpts } from 'node:net';
import { Readable } from 'node:stream';
import { duplicate } from '../../system/descriptors.js';
import type { Stdio } from './context.js';
import { blockingOutput } from './stdio.js';

/** The members by which a stream is read. */
const READING = ['on', 'once', 'addListener', 'read', 'resume', 'pipe', 'iterator', 'toArray', Symbol.asyncIterator];

/** One request's streams on the descriptors 0 to 2 of a reused process. Once it is over, they lead nowhere. */
export class Turn implements Stdio {
  over = false;
  readonly stdout = blockingOutput(1, () => this.target(1));
  readonly stderr = blockingOutput(2, () => this.target(2));
  private input: Readable | undefined;

  /** `dropped` is told of each write that comes too late. */
  constructor(private readonly dropped: () => void) {}

  get stdin(): Readable {
    if (this.input) return this.input;
    if (this.over) return new Readable().destroy();
    // As Node's own stdin, it reads nothing until it is asked to.
    const options: SocketConstructorOpts & { manualStart: true } = {
      fd: duplicate(0),
      readable: true,
      writable: false,
      manualStart: true,
    };
    return (this.input = Object.assign(new Socket(options), { fd: 0 }));
  }

  /** What the class has not read of its input is dropped. It gets no end of input for that. */
  closeInput(): void {
    this.input?.removeAllListeners().on('error', () => undefined);
    this.input?.destroy();
  }

  private target(fd: number): number | undefined {
    if (this.over) this.dropped();
    return this.over ? undefined : fd;
  }
}

/** One object that stands for whichever stream `current` gives, so that a module may keep it from request to request. */
export function standingFor(current: (toRead?: boolean) => Readable): Readable {
  // The traps leave the target nothing to do.
  return new Proxy(Object.create(Socket.prototype) as Readable, {
    get(_, key): unknown {
      const stream = current(READING.includes(key));
      const value: unknown = Reflect.get(stream, key);
      return typeof value === 'function' && key !== 'constructor' ? value.bind(stream) : value;
    },
    set: (_, key, value) => Reflect.set(current(), key, value),
    has: (_, key) => key in current(),
  });
}
