import { write } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../text/failure.js';

const LONGEST_WAIT_MS = 20;

function writeSome(fd: number, data: Buffer, offset: number): Promise<number> {
  return new Promise((resolve, reject) =>
    write(fd, data, offset, (error, written) => (error ? reject(error) : resolve(written))),
  );
}

/**
 * Not process.stdout: on a terminal or a file that would block the event loop, and with it signals and keep-alives. A
 * pipe it would make non-blocking, for all who share it.
 */
export async function writeAll(fd: number, data: Buffer): Promise<void> {
  for (let offset = 0, wait = 1; offset < data.length;) {
    try {
      offset += await writeSome(fd, data, offset);
      wait = 1;
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      await sleep(wait);
      wait = Math.min(wait * 2, LONGEST_WAIT_MS);
    }
  }
}
