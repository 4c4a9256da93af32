import { Writable } from 'node:stream';
import { writeAllNow } from '../../system/write-now.js';
import { codeOf } from '../../text/failure.js';

const SIGPIPE_STATUS = 141;

function writeAll(fd: number, data: Buffer): void {
  try {
    writeAllNow(fd, data);
  } catch (error) {
    if (codeOf(error) === 'EPIPE') process.exit(SIGPIPE_STATUS);
    throw error;
  }
}

/**
 * A stream that behaves as a C program's stdout does. A write waits for the reader, so nothing piles up in memory or is
 * lost at an exit, and a reader that has gone ends the process quietly. `target` says where each write goes, if anywhere.
 */
export function blockingOutput(fd: 1 | 2, target: () => number | undefined): Writable {
  const stream = new Writable({
    autoDestroy: false,
    write(data: Buffer, _encoding, done): void {
      const open = target();
      if (open !== undefined) writeAll(open, data);
      done();
    },
  });
  // As with Node's own, an end, such as a pipeline's, must not stop later writes.
  const end = (...args: unknown[]): Writable => {
    const [data] = args;
    const done = args.find((each): each is () => void => typeof each === 'function');
    if (typeof data === 'string' || data instanceof Uint8Array) stream.write(data);
    if (done) stream.once('finish', done);
    process.nextTick(() => stream.emit('finish'));
    return stream;
  };
  return Object.assign(stream, { fd, end });
}

/** Puts such streams in the place of Node's own. A write is dropped unless `admits` it. */
export function useBlockingOutput(admits = (): boolean => true): void {
  for (const [name, fd] of [
    ['stdout', 1],
    ['stderr', 2],
  ] as const) {
    const value = blockingOutput(fd, () => (admits() ? fd : undefined));
    Object.defineProperty(process, name, { value, configurable: true, enumerable: true });
  }
}
