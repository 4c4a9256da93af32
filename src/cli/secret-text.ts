import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { ArcError } from '../errors.js';
import { decodeLines } from '../text/decode.js';
import { causeOf } from '../text/failure.js';

const LARGEST = { password: 16 * 1024, token: 64 * 1024 };

/** The one line of a file or of stdin, without its ending. */
export async function readSecretLine(
  what: keyof typeof LARGEST,
  path: string | undefined,
  stdin = (): Readable => process.stdin,
): Promise<string> {
  try {
    const source: Readable = path === undefined ? stdin() : createReadStream(path);
    let bytes = Buffer.alloc(0);
    // A stream without an encoding yields buffers.
    for await (const chunk of source as AsyncIterable<Buffer>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > LARGEST[what]) throw new Error(`it is too long to be a ${what}`);
    }
    const [line, ...more] = decodeLines(bytes).filter((each) => each.trim() !== '');
    if (line === undefined) throw new Error('it is empty');
    if (more.length > 0) throw new Error('it has more than one line');
    return line;
  } catch (error) {
    throw new ArcError('USAGE', `cannot read the ${what} from ${path ?? 'stdin'}: ${causeOf(error)}`);
  }
}
