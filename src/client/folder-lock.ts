import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../text/failure.js';

/** A holder needs milliseconds. One that is still there after this long has died. */
const PATIENCE_MS = 10_000;
/** Nobody who waits for a turn, and then has it, takes this long. */
const DEAD_MS = 60_000;
const RETRY_MS = 5;

function holderOf(lock: string): string | undefined {
  try {
    return readdirSync(lock)[0];
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Removes this holder, and no other: only an empty folder can be removed. */
function unlock(lock: string, holder: string): void {
  rmSync(join(lock, holder), { recursive: true, force: true });
  try {
    rmdirSync(lock);
  } catch {
    // The next holder has it.
  }
}

/** By the file system's own clock, which may not be this machine's. */
function isLongDead(lock: string, holder: string, prepared: string): boolean {
  const theirs = statSync(join(lock, holder), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  return statSync(prepared).mtimeMs - theirs > DEAD_MS;
}

function acquire(lock: string, prepared: string): void {
  const pause = new Int32Array(new SharedArrayBuffer(4));
  let seen = { holder: '', since: performance.now() };
  for (;;) {
    try {
      renameSync(prepared, lock);
      return;
    } catch (error) {
      const holder = holderOf(lock);
      if (holder === undefined && !['ENOTEMPTY', 'EEXIST'].includes(codeOf(error) ?? '')) throw error;
      if (holder !== seen.holder) seen = { holder: holder ?? '', since: performance.now() };
      else if (performance.now() - seen.since > PATIENCE_MS || isLongDead(lock, holder, prepared)) unlock(lock, holder);
      Atomics.wait(pause, 0, 0, RETRY_MS);
    }
  }
}

/**
 * Runs a short `step` while no other client runs one for this folder. The client has no flock, so the lock is a folder
 * that holds its holder's name, and is taken by a rename, which fails on a folder that is not empty.
 */
export function withFolderLock<Result>(folder: string, step: () => Result): Result {
  const holder = randomBytes(8).toString('hex');
  const [lock, prepared] = [join(folder, '.lock'), join(folder, `.lock.${holder}`)];
  mkdirSync(join(prepared, holder), { recursive: true, mode: 0o700 });
  try {
    acquire(lock, prepared);
    return step();
  } finally {
    rmSync(prepared, { recursive: true, force: true });
    unlock(lock, holder);
  }
}
