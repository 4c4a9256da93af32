import { createReadStream, existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { ArcError } from '../errors.js';
import { Backlog } from '../protocol/backlog.js';
import { causeOf } from '../text/failure.js';
import type { Place } from '../text/place.js';
import type { StoredRecord } from './events.js';
import { parseRecord } from './parse.js';

/** No record comes near this. A longer line is cut, and so counts as damaged. */
export const LONGEST_LINE = 128 * 1024 * 1024;

export interface LogLine {
  readonly at: Place;
  /** Undefined if the line is no record. */
  readonly record: StoredRecord | undefined;
  /** A line break ends it. */
  readonly complete: boolean;
  /** Why the file cannot be read from here on. No line follows this one. */
  readonly unreadable?: string;
}

function openLog(file: string): Readable {
  // A pipe or a device might never end.
  if (!statSync(file).isFile()) throw new Error('it is not a regular file');
  const raw = createReadStream(file);
  return file.endsWith('.gz') ? pipeline(raw, createGunzip(), () => undefined) : raw;
}

interface RawLine extends Pick<LogLine, 'at' | 'complete'> {
  readonly bytes: Buffer;
}

/** Gives the lines of each piece that is read together, since a step of an async generator is slow. `-` is stdin. */
async function* linesByPiece(file: string): AsyncGenerator<RawLine[]> {
  const partial = new Backlog();
  let line = 1;
  // A stream without an encoding yields buffers.
  for await (const chunk of (file === '-' ? process.stdin : openLog(file)) as AsyncIterable<Buffer>) {
    const lines: RawLine[] = [];
    let start = 0;
    for (let end; (end = chunk.indexOf(0x0a, start)) !== -1; start = end + 1, line++) {
      const piece = chunk.subarray(start, end);
      const bytes = partial.length === 0 ? piece : Buffer.concat([...partial.takePieces(), piece]);
      lines.push({ at: { file, line }, bytes, complete: true });
    }
    if (partial.length < LONGEST_LINE) partial.push(chunk.subarray(start));
    yield lines;
  }
  if (partial.length > 0) yield [{ at: { file, line }, bytes: partial.takeAll(), complete: false }];
}

/** Throws if the file cannot be read. */
export async function* readLines(file: string): AsyncGenerator<RawLine> {
  try {
    for await (const lines of linesByPiece(file)) yield* lines;
  } catch (cause) {
    throw new ArcError('IO', `cannot read ${file}: ${causeOf(cause)}`, { cause });
  }
}

/** Leaves out the whole lines that `skip` picks, unparsed. Never throws, so that one bad file hides no other. */
export async function* readLog(file: string, skip?: (line: Buffer) => boolean): AsyncGenerator<LogLine> {
  try {
    for await (const lines of linesByPiece(file)) {
      for (const { at, bytes, complete } of lines)
        if (!complete || !skip?.(bytes)) yield { at, record: parseRecord(bytes), complete };
    }
  } catch (error) {
    yield { at: { file, line: 0 }, record: undefined, complete: false, unreadable: causeOf(error) };
  }
}

export async function firstSeq(file: string): Promise<number> {
  for await (const { record } of readLog(file)) if (record) return record.seq;
  return Infinity;
}

/** `audit.log.1`, `audit.log-20260101.gz` and their like, in no order. */
export function rotatedFiles(log: string): string[] {
  const name = basename(log);
  return readdirSync(dirname(log))
    .filter((each) => each.startsWith(name) && /^[.-]\d[\d_.-]*(?:\.gz)?$/.test(each.slice(name.length)))
    .map((each) => join(dirname(log), each));
}

/** Whether the log has ever been begun, for all that its folder shows. */
export function hasLog(log: string): boolean {
  return existsSync(log) || rotatedFiles(log).length > 0;
}

/** The log and its rotated files, oldest first by the records in them. Rotated files without any come before all. */
export async function logFiles(log: string): Promise<string[]> {
  const files: { file: string; seq: number }[] = [];
  for (const file of rotatedFiles(log)) {
    const seq = await firstSeq(file);
    files.push({ file, seq: seq === Infinity ? -1 : seq });
  }
  const older = files.sort((a, b) => a.seq - b.seq).map(({ file }) => file);
  return readdirSync(dirname(log)).includes(basename(log)) ? [...older, log] : older;
}
