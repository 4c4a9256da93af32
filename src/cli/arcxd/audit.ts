import { once } from 'node:events';
import { existsSync, lstatSync } from 'node:fs';
import { dirname } from 'node:path';
import { type LastRecords, lastRecords, type Search } from '../../audit/last-records.js';
import { mergeLogs } from '../../audit/merge.js';
import { pendingFiles, pendingFolder } from '../../audit/pending.js';
import { intactMismatch } from '../../audit/prefilter.js';
import { matches, type Query } from '../../audit/query.js';
import { logFiles, readLog } from '../../audit/reader.js';
import { AUDIT_HEADING, auditRow } from '../../audit/table.js';
import { verifyLog } from '../../audit/verify.js';
import { ArcError } from '../../errors.js';
import { isGroupFolder } from '../../files/ownership.js';
import { isRoot } from '../../system/identity.js';
import { causeOf } from '../../text/failure.js';
import type { Fields } from '../../text/fields.js';
import { withEscapes } from '../../sasl/names.js';
import { formatProblem } from '../../text/ini.js';
import { printable, printableJson } from '../../text/printable.js';
import { say } from '../program.js';
import { lenientSettings } from './settings.js';

function notePending(log: string): void {
  try {
    const { length } = pendingFiles(log);
    if (length > 0) say('arcxd', `note: ${pendingFolder(log)} holds records that are not yet in the log: ${length}`);
  } catch (error) {
    say('arcxd', `note: cannot see whether records wait in ${pendingFolder(log)}: ${causeOf(error)}`);
  }
}

/** Below a folder that a group can write, that group could have put a log of its own making in the place of root's. */
function warnOfForeignFolder(log: string): void {
  const [own, above] = [dirname(log), dirname(dirname(log))].map((each) => lstatSync(each, { throwIfNoEntry: false }));
  if (isRoot() && own && own.uid !== 0 && above && isGroupFolder(above))
    say(
      'arcxd',
      `warning: ${printable(dirname(log))} belongs to user ${own.uid}; a daemon that runs as root has not written it`,
    );
}

export async function verifyAudit(file: string, { partial = false }: { partial?: boolean }): Promise<void> {
  const log = (await lenientSettings(file, 'audit')).audit.file;
  warnOfForeignFolder(log);
  const { faults, doubts, records, last, notes } = await verifyLog(log);
  for (const { at, message } of partial ? [...notes, ...doubts] : notes)
    say('arcxd', formatProblem({ at, message: `note: ${message}` }));
  const wrong = (partial ? faults : [...faults, ...doubts]).map(formatProblem);
  if (faults.length === 0 && wrong.length > 0)
    wrong.push('what is there is intact; if you know why the rest is not there, --partial accepts that');
  if (wrong.length > 0) throw new ArcError('IO', wrong.join('\n'));
  notePending(log);
  process.stdout.write(
    last
      ? `The chain of ${records} records is intact. The last is ${last.seq}, with hash ${last.hash}\n`
      : 'The audit log is empty.\n',
  );
}

async function print(line: string): Promise<void> {
  if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
}

/** Without the log itself there is no answer. A rotated file is worth only a warning. */
function reportUnreadable(log: string, file: string, cause: string): void {
  if (file === log) throw new ArcError('IO', `cannot read ${log}: ${cause}`);
  say('arcxd', `warning: cannot read ${file}: ${cause}`);
}

async function showAll(log: string, files: readonly string[], search: Search<string>): Promise<void> {
  const { query, localRealms, format } = search;
  const skip = intactMismatch(query);
  for (const file of files) {
    for await (const { record, at, unreadable } of readLog(file, skip)) {
      if (unreadable !== undefined) reportUnreadable(log, file, unreadable);
      else if (record?.intact !== true)
        say('arcxd', formatProblem({ at, message: 'warning: this line is damaged; see "arcxd audit verify"' }));
      if (record && matches(record.fields, query, localRealms)) await print(format(record.fields));
    }
  }
}

async function showLast(log: string, { rows, damage }: LastRecords<string>): Promise<void> {
  for (const row of rows) await print(row);
  for (const { file, unreadable } of damage.toReversed()) {
    if (unreadable !== undefined) reportUnreadable(log, file, unreadable);
    else say('arcxd', `warning: ${file} has damaged lines; see "arcxd audit verify"`);
  }
}

type ShowOptions = Query & { json?: boolean; last?: number };

/** It needs no config, so it works wherever the files are. */
async function showMerged(file: string, logs: readonly string[], { json, last, ...query }: ShowOptions): Promise<void> {
  const localRealms = existsSync(file)
    ? await lenientSettings(file, 'audit').then(
        ({ arcd }) => arcd.local_realms,
        () => undefined,
      )
    : undefined;
  const rows = await mergeLogs(logs, {
    query,
    localRealms,
    last,
    format: ({ host, fields }) => ({
      host: printable(host),
      text: json ? printableJson(JSON.stringify(fields)) : auditRow(fields),
    }),
    warn: (at, message) => say('arcxd', formatProblem({ at, message: `warning: ${printable(message)}` })),
  });
  const width = rows.reduce((widest, { host }) => Math.max(widest, Math.min(host.length, 40)), 'HOST'.length);
  for (const { host, text } of json ? rows : [{ host: 'HOST', text: AUDIT_HEADING }, ...rows])
    await print(json ? text : `${host.padEnd(width)}  ${text}`);
}

export async function showAudit(file: string, logs: readonly string[], given: ShowOptions): Promise<void> {
  const options = { ...given, user: given.user && withEscapes(given.user) };
  if (logs.length > 0) return showMerged(file, logs, options);
  const { json, last, ...query } = options;
  const { audit, arcd } = await lenientSettings(file, 'audit');
  const log = audit.file;
  warnOfForeignFolder(log);
  const format = (fields: Fields): string => (json ? printableJson(JSON.stringify(fields)) : auditRow(fields));
  const search = { query, localRealms: arcd.local_realms, format };
  if (last === undefined) {
    const files = await logFiles(log);
    if (!json) await print(AUDIT_HEADING);
    await showAll(log, files, search);
  } else {
    const found = await lastRecords(log, last, search);
    if (!json) await print(AUDIT_HEADING);
    await showLast(log, found);
  }
  notePending(log);
}
