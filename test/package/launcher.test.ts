import { cpSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { tempFolder } from '../support/cleanup.js';
import { needs } from '../support/needs.js';
import { ROOT, run } from '../support/processes.js';

needs('strace')('compiled code is used by the Node that made it, and never on another machine', async () => {
  const copy = tempFolder();
  for (const name of ['bin', 'dist'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true, verbatimSymlinks: true });
  const opensCache = async () => {
    const { stdout, stderr } = await run([
      '/usr/bin/strace',
      '-e',
      'openat',
      process.execPath,
      join(copy, 'bin/arcx'),
      '-V',
    ]);
    expect(stdout).toMatch(/^arcx \d/);
    return /arcx\.js\..*cache/.test(stderr);
  };
  expect(await opensCache()).toBe(true);
  const name = readdirSync(join(copy, 'dist')).find((each) => each.endsWith('.cache'));
  renameSync(join(copy, 'dist', name), join(copy, 'dist', name.replace(process.arch, 'other')));
  expect(await opensCache()).toBe(false);
});
