import { existsSync, readdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { logPlace } from '../files/log-place.js';
import { causeOf } from '../text/failure.js';
import type { AuditEvent, PendingEntry } from './events.js';

// The audit log has one writer at a time. A tool leaves its record as a file in the pending folder, and whoever is the
// writer moves it into the chain.

export function pendingFolder(log: string): string {
  return join(dirname(log), `.${basename(log)}.pending`);
}

/** Oldest first. */
export function pendingFiles(log: string): string[] {
  const folder = pendingFolder(log);
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names
    .filter((name) => /^\d.*\.json$/.test(name))
    .sort()
    .map((name) => join(folder, name));
}

async function remove(file: string): Promise<void> {
  await rm(logPlace(file));
}

/** The writer's side of the pending folder. */
export class PendingRecords {
  /** What could not be read or removed. It is complained of once, and never written twice. */
  private readonly stuck = new Set<string>();

  constructor(
    private readonly log: string,
    private readonly read: () => Promise<PendingEntry[]>,
    private readonly complain: (message: string) => void,
  ) {}

  /** If `write` rejects, its record and all later ones stay pending. */
  async drain(write: (event: AuditEvent) => Promise<void>): Promise<void> {
    if (pendingFiles(this.log).every((file) => this.stuck.has(file))) return;
    for (const { file, record, problem } of await this.read()) {
      if (this.stuck.has(file)) continue;
      if (record) await write(record);
      const cause = problem ?? (await remove(file).then(() => undefined, causeOf));
      if (cause === undefined) continue;
      this.stuck.add(file);
      this.complain(`cannot take audit records from ${file}: ${cause}`);
    }
  }
}
