import { randomUUID } from 'node:crypto';
import { closeSync, constants, openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { replaceFile } from '../files/atomic.js';
import { logPlace, makeLogFolder } from '../files/log-place.js';
import { tryLock } from '../system/descriptors.js';
import type { AuditEvent } from './events.js';
import { pendingFolder } from './pending.js';

const RETRY_MS = 10;

function makeFolder(log: string): string {
  const folder = pendingFolder(log);
  makeLogFolder(folder);
  return folder;
}

/** Returns the file, which is gone once the record is in the log. */
export function leavePending(log: string, event: AuditEvent): string {
  const change = randomUUID();
  const file = join(makeFolder(log), `${Date.now()}-${change}.json`);
  replaceFile(logPlace(file), `${JSON.stringify({ version: 1, record: { ...event, change } })}\n`);
  return file;
}

/**
 * Runs `work` while no other tool or starting daemon runs its own, so that a daemon does not take a tool that writes
 * the log for a second daemon. The head file's lock is what keeps the chain whole, so if the turn cannot be had,
 * `work` runs without it.
 */
export async function inTurn<Result>(log: string, patienceMs: number, work: () => Promise<Result>): Promise<Result> {
  let fd: number;
  try {
    fd = openSync(logPlace(makeFolder(log)), constants.O_RDONLY | constants.O_DIRECTORY);
  } catch {
    return work();
  }
  try {
    for (let waited = 0; waited < patienceMs && !tryLock(fd); waited += RETRY_MS) await sleep(RETRY_MS);
    return await work();
  } finally {
    closeSync(fd);
  }
}
