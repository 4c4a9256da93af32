import * as v from 'valibot';
import { readTrusted } from '../files/read-trusted.js';
import { causeOf } from '../text/failure.js';
import { parseFields } from '../text/fields.js';
import type { PendingEntry } from './events.js';
import { pendingFiles } from './pending.js';

/** What only the log's writer may put into a record. */
export const WRITERS_FIELDS = ['v', 'seq', 'prev', 'hash', 'first', 'torn', 'gap', 'config_sha256'];

const PENDING_FILE = v.strictObject({
  version: v.literal(1),
  record: v.pipe(
    v.looseObject({ time: v.string(), event: v.picklist(['account', 'control']) }),
    v.check((record) => !WRITERS_FIELDS.some((name) => name in record)),
  ),
});

function readRecord(file: string): PendingEntry {
  try {
    const parsed = v.safeParse(
      PENDING_FILE,
      parseFields(readTrusted(file, { limit: 1024 * 1024, besideLog: true }).toString()),
    );
    if (!parsed.success) throw new Error('it is damaged, or only a newer arcxd can read it');
    return { file, record: parsed.output.record };
  } catch (error) {
    return { file, problem: causeOf(error) };
  }
}

/** What each file of the pending folder holds, oldest first. */
export function readPending(log: string): PendingEntry[] {
  return pendingFiles(log).map(readRecord);
}
