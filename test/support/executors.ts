import { cpSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../../scripts/native.mjs';
import { tempFolder } from './cleanup.js';
import { programPath } from './needs.js';
import { ROOT } from './processes.js';

export const BUILD_ID = readFileSync(join(ROOT, 'dist/build-id'), 'utf8');
export const NATIVE = `dist/executor-${process.arch}`;

/** The executor as it is built, the same under AddressSanitizer and UBSan, and the one in Node. */
export const EXECUTORS = process.env.CI || programPath('cc') ? ['native', 'sanitized', 'node'] : ['node'];

/** A copy of the built package in `top`, whose daemon uses that executor. Its links must not lead back to the original. */
export function installWith(executor, top = tempFolder()) {
  for (const path of ['bin', 'dist', 'package.json'])
    cpSync(join(ROOT, path), join(top, path), {
      recursive: true,
      verbatimSymlinks: true,
      filter: (each) => !each.endsWith('/types'),
    });
  symlinkSync(join(ROOT, 'node_modules'), join(top, 'node_modules'));
  const output = join(top, NATIVE);
  if (executor !== 'native') rmSync(output, { force: true });
  if (executor === 'sanitized') {
    const flags = ['-g', '-pie', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];
    const complaint = compile({ compiler: 'cc', program: 'executor', output, buildId: BUILD_ID, flags });
    if (complaint) throw new Error(complaint);
  }
  return { top, program: [process.execPath, join(top, 'bin/arcxd')] };
}

/** A class that hands its argument to the shell, as `shellRule` does. */
export const SHELL_CLASS = `import { spawnSync } from 'node:child_process';
import { Command } from 'arcx';
export default class extends Command { execute([code]) { return spawnSync('/bin/sh', ['-c', code], { stdio: 'inherit' }).status; } }`;

/** The rules `program NAME` and `class NAME`, for a site that has SHELL_CLASS as sh.mjs. */
export function shellRules(name, extra = '') {
  const program = `[command program ${name}]\nrun = /bin/sh -c {code}\nargs = code\narg.code = (?s).*`;
  return [program, `[command class ${name}]\nclass = ../sh.mjs`]
    .map((head) => `${head}\nallow = *\n${extra}\n`)
    .join('');
}

/** Runs shell code under one of those rules, and gives all that it prints. */
export async function printedBy(client, kind, name, code, options = {}) {
  const { stdout, stderr } = await client.run([kind, name, code], options);
  return `${stdout}${stderr}`;
}

/** The start of a command line on which one system call has that `outcome`, in strace's words. */
export function injecting(call, outcome) {
  const quiet = ['-D', '-f', '--seccomp-bpf', '-o', '/dev/null'];
  return ['strace', ...quiet, '-e', `trace=${call}`, '-e', `inject=${call}:${outcome}`];
}
