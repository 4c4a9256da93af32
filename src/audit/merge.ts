// Merges the records of several hosts by time: whole logs, or what the class Audit has given to `arcx` for many hosts.
import type { LocalRealms } from '../policy/person.js';
import { type Fields, parseFields } from '../text/fields.js';
import type { Place } from '../text/place.js';
import { parseRecord } from './parse.js';
import { matches, type Query } from './query.js';
import { readLines } from './reader.js';
import { hashOf } from './record.js';

/** A record, and the host that it is from. */
export interface Merged {
  readonly host: string;
  readonly fields: Fields;
}

export interface Merge<Row> {
  readonly query: Query;
  readonly localRealms: LocalRealms;
  /** Only so many of the newest are kept. */
  readonly last: number | undefined;
  /** What to keep of a record. */
  readonly format: (record: Merged) => Row;
  readonly warn: (at: Place, message: string) => void;
}

/** The lines of records in a line of a file. `called` is the name by which `arcx` has called their host. */
function unwrap(line: Buffer): { called?: string; lines: Buffer[]; failure?: string } {
  const text = line.toString().replace(/^\uFEFF|\r$/g, '');
  const [, prefix, rest = text] = /^([^\s{]\S*): (.*)$/s.exec(text) ?? [];
  const { host, stdout, status, seq, error } = (prefix === undefined && parseFields(text)) || {};
  if (typeof host !== 'string' || typeof status !== 'number' || seq !== undefined)
    return { called: prefix, lines: rest.trim() === '' ? [] : [Buffer.from(rest)] };
  const lines = (typeof stdout === 'string' ? stdout : '').split('\n').filter(Boolean);
  const failure = status === 0 ? undefined : typeof error === 'string' ? error : `exit status ${status}`;
  return { called: host, lines: lines.map((each) => Buffer.from(each)), failure };
}

/** Oldest first. A record that is there twice counts once. Rejects if a file cannot be read. */
export async function mergeLogs<Row>(files: readonly string[], merge: Merge<Row>): Promise<Row[]> {
  const { query, localRealms, last = Infinity, format, warn } = merge;
  let found = new Map<string, { time: number; row: Row }>();
  const inOrder = (): [string, { time: number; row: Row }][] =>
    [...found].sort(([, a], [, b]) => a.time - b.time).slice(-last);
  for (const file of files) {
    for await (const { at, bytes } of readLines(file)) {
      const { called: name, lines, failure } = unwrap(bytes);
      const called = name?.replace(/^.*@/, '');
      if (failure !== undefined) warn(at, `records of ${String(called)} may be missing: ${failure}`);
      for (const line of lines) {
        const { fields, intact } = parseRecord(line) ?? {};
        // The class Audit cuts a long record short, and this merge adds to one, so their hashes cannot fit.
        if (!intact && !fields?.cut && (called !== undefined || fields?.called === undefined))
          warn(at, fields ? 'this record is damaged' : 'this is no audit record');
        if (fields === undefined || !matches(fields, query, localRealms)) continue;
        // A host can claim any name in its records, but not the one by which it was called.
        const own = called === undefined ? fields : { ...fields, called: called === fields.host ? undefined : called };
        const host = [own.called, own.host, file].find((each) => typeof each === 'string') ?? file;
        found.set(`${host} ${hashOf(line)}`, {
          time: Date.parse(String(fields.time)) || 0,
          row: format({ host, fields: own }),
        });
        if (found.size >= 2 * last) found = new Map(inOrder());
      }
    }
  }
  return inOrder().map(([, { row }]) => row);
}
