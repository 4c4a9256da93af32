import { writeSync } from 'node:fs';
import { codeOf } from '../text/failure.js';

/** Writes it all before it returns, and leaves the flags of the descriptor alone, as process.stdout would not. */
export function writeAllNow(fd: number, data: Buffer): void {
  for (let done = 0; done < data.length;) {
    try {
      done += writeSync(fd, data, done);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      // Another process has made the shared pipe non-blocking.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
