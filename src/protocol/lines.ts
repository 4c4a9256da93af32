import { ArcError } from '../errors.js';
import { base64 } from '../text/decode.js';
import { Backlog } from './backlog.js';

export const GREETING = 'ARC/3.0';
export const ALPN = 'arc/3';
/** The same protocol, with a server that takes a key proof wherever it offers EXTERNAL. */
export const ALPN_KEY_PROOF = 'arc/3-proof';
/** No server picks this name. To offer it asks a member of a fleet for the certificate that the fleet has given it. */
export const ALPN_MEMBER = 'arc/3-member';
/** The fleet's own protocol, which has no login and no frames. */
export const ALPN_FLEET = 'arc-fleet/1';
export const DEFAULT_LINE_LIMIT = 128 * 1024;
export const LONGEST_FLEET_LINE = 16 * 1024 * 1024;

/** One line of the login: its first word, and the rest. */
export interface Line {
  readonly verb: string;
  readonly rest: string;
}

export function formatLine(verb: string, rest: string | Buffer = ''): string {
  const text = typeof rest === 'string' ? rest.replace(/[\r\n]+/g, ' ') : rest.toString('base64');
  return text === '' ? `${verb}\r\n` : `${verb} ${text}\r\n`;
}

/** The data that a SASL or OK line carries. */
export function dataOf(line: Line): Buffer {
  const data = base64(line.rest);
  if (data === undefined) throw new ArcError('PROTOCOL', `the data after ${line.verb} is not base64`);
  return data;
}

/** Cuts a byte stream into login lines, and keeps what follows them for the frame reader. */
export class LineReader {
  private readonly partial = new Backlog();
  private unread: Buffer = Buffer.alloc(0);

  constructor(private readonly limit: number) {}

  push(chunk: Buffer): void {
    this.unread = this.unread.length === 0 ? chunk : Buffer.concat([this.unread, chunk]);
  }

  /** The next whole line. Throws as soon as a line, with its ending, is sure to pass the limit. */
  next(): Line | undefined {
    const end = this.unread.indexOf(0x0a);
    const piece = end === -1 ? this.unread : this.unread.subarray(0, end);
    if (this.partial.length + piece.length >= this.limit) {
      throw new ArcError('PROTOCOL', `a login line is longer than the limit of ${this.limit} bytes`);
    }
    this.partial.push(piece);
    this.unread = this.unread.subarray(piece.length + 1);
    if (end === -1) return undefined;

    const text = this.partial.takeAll().toString('utf8').replace(/\r$/, '');
    const space = text.indexOf(' ');
    return space === -1 ? { verb: text, rest: '' } : { verb: text.slice(0, space), rest: text.slice(space + 1) };
  }

  /** The bytes after the last line that `next` returned. */
  remainder(): Buffer {
    return this.unread;
  }
}
