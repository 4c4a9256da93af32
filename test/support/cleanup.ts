import { chmodSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';

export const scopes = [[]];

/** Runs `step` after the current test; outside a test, after the file. */
export function later(step) {
  scopes.at(-1).push(step);
}

/** Resolves with what `work` gives. What it leaves for later is done only after the file, even inside a test. */
export async function forTheFile(work) {
  scopes.push([]);
  try {
    return await work();
  } finally {
    const steps = scopes.pop();
    scopes[0].push(...steps);
  }
}

export async function unwind() {
  for (const step of scopes.pop().reverse()) await step();
}

export function tempFolder(mode = 0o755) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'arcx-test-')));
  chmodSync(folder, mode);
  // The children of a killed process can write into it for a moment longer.
  later(() => vi.waitFor(() => rmSync(folder, { recursive: true, force: true }), { timeout: 10_000 }));
  return folder;
}
