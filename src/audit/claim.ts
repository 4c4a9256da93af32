import { closeSync, constants, ftruncateSync, readFileSync, writeSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { ArcError } from '../errors.js';
import { logPlace } from '../files/log-place.js';
import { causeOf } from '../text/failure.js';
import type { ClaimedLog } from './events.js';
import { formatHead, headPath } from './head.js';
import { lockHead, openOwn } from './log-file.js';
import { ORIGIN, parseHead } from './parse.js';
import { hasLog } from './reader.js';
import { resumePoint } from './resume.js';
import { unfinishedStarts, unknownEnd } from './unfinished.js';

/** Becomes the log's one writer, and finds where its chain goes on. Undefined if it has a writer already. */
export async function claimLog(path: string): Promise<ClaimedLog | undefined> {
  let head: number | undefined;
  try {
    head = lockHead(path);
    if (head === undefined) return undefined;
    // Nothing that is read by this path can have been put there by another user.
    const safe = `${dirname(logPlace(headPath(path)))}/${basename(path)}`;
    const known = parseHead(readFileSync(head, 'utf8'));
    const headLost = known === undefined && hasLog(safe);
    // No log is ever made before its head, so one without a head has lost it.
    if (known === undefined) ftruncateSync(head);
    if (known === undefined && !headLost) writeSync(head, formatHead(ORIGIN), 0);
    closeSync(openOwn(path, constants.O_APPEND));
    const { last, torn } = await resumePoint(safe, known);
    // A crash can come between a record and the head that names it.
    const from = known?.open ?? (known ?? last).seq + 1;
    const starts = from <= last.seq ? await unfinishedStarts(safe, from) : [];
    const orphans = starts.map((start) => ({ seq: Number(start.seq), end: unknownEnd(start) }));
    const config = known?.config;
    // A new head would hide the loss, so it is written only with the record of that.
    if (!headLost) writeSync(head, formatHead({ ...last, config, open: orphans[0]?.seq }), 0);
    return { path, head, last, torn, config, headLost, orphans };
  } catch (error) {
    if (head !== undefined) closeSync(head);
    throw new ArcError('IO', `cannot open the audit log ${path}: ${causeOf(error)}`);
  }
}
