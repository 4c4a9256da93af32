import { execFileSync, spawn } from 'node:child_process';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { later, tempFolder } from './cleanup.js';

export const ROOT = join(import.meta.dirname, '../..');
/** Whether each call is to use a kept connection. vitest.config.mjs runs the client's tests in each mode. */
export const KEPT = process.env.TEST_MODE !== 'direct';
const PROGRAMS = process.env.TEST_MODE === 'kept without the launcher' ? withoutLauncher() : join(ROOT, 'bin');
export const ARCX = join(PROGRAMS, 'arcx');
export const ARCXD = join(ROOT, 'bin/arcxd');
export const BASE_ENV = {
  PATH: `${PROGRAMS}:${ROOT}/bin:${dirname(process.execPath)}:/usr/bin:/bin`,
  LANG: 'C.UTF-8',
  XDG_CONFIG_HOME: '/dev/null/nowhere',
  ...(KEPT && { ARCX_PERSIST: '5m', XDG_RUNTIME_DIR: tempFolder() }),
};

/** A folder with `arcx` as it is installed where there is no launcher. */
export function withoutLauncher() {
  const folder = tempFolder();
  symlinkSync(join(ROOT, 'bin/arcx'), join(folder, 'arcx'));
  return folder;
}

/** For each running daemon, by its CA's file, the name under which tests call it. */
export const hostsByCa = new Map();

/** Where calls are to be kept, makes the first with this environment, so that the next needs no Node. Says whether it has. */
export async function warmUp(env) {
  const host = hostsByCa.get(env.ARCX_CA);
  return KEPT && host !== undefined && (await run([ARCX, '-n', host], { env })).status === 0;
}

/**
 * Starts a program in a session of its own, so without a terminal. Its stdin stays open unless `input` is given.
 * With `job`, it gets only a process group of its own, as from a shell: only then can a TSTP stop it.
 */
export function start(argv, { env = {}, input = undefined, cwd = undefined, job = false } = {}) {
  const [program, ...args] = job ? ['/usr/bin/perl', '-e', 'setpgrp; exec @ARGV', ...argv] : argv;
  const child = spawn(program, args, { env: { ...BASE_ENV, ...env }, cwd, detached: !job });
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (seen[name] += text));
  child.stdin.on('error', () => undefined);
  if (input !== undefined) child.stdin.end(input);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => resolve({ status: status ?? signal, ...seen }));
  });
  later(() => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
  });
  /** Waits for `pattern` in the output, and returns the match. */
  const until = async (pattern, stream = 'stdout') => {
    await expect.poll(() => seen[stream]).toMatch(pattern);
    return seen[stream].match(pattern);
  };
  return { child, seen, done, until };
}

export function run(argv, options = {}) {
  return start(argv, { input: '', ...options }).done;
}

export function arcxd(args, options = {}) {
  return run([ARCXD, ...args], options);
}

/** A field of /proc/PID/status; undefined once the process is gone. */
export function statusField(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/status`, 'utf8')
      .match(new RegExp(`^${name}:(.*)$`, 'm'))[1]
      .trim();
  } catch {
    return undefined;
  }
}

export function isAlive(pid) {
  return /^[^ZX]/.test(statusField(pid, 'State') ?? 'X');
}

export function childrenOf(pid) {
  return readdirSync('/proc')
    .filter((each) => /^\d+$/.test(each) && statusField(each, 'PPid') === String(pid))
    .map(Number);
}

/** Ends, after the test, a process that a command under test left behind. */
export function endLater(printed) {
  const pid = Number(printed);
  later(() => isAlive(pid) && process.kill(pid, 'SIGKILL'));
  return pid;
}

/** Resolves with the value of `read` once it has stopped changing. */
export async function settled(read) {
  const last = [];
  await expect
    .poll(() => last.push(read()) > 5 && last.slice(-5).every((value) => value === last.at(-1)), { interval: 60 })
    .toBe(true);
  return last.at(-1);
}

/** A user with a config folder of their own, and nothing else set but `env`. */
export function person(env = {}) {
  const home = tempFolder();
  const arcx = (args, more = {}, input = '') =>
    run([ARCX, ...args], { env: { XDG_CONFIG_HOME: home, ...env, ...more }, input });
  return { home, arcx, hostFile: (port) => join(home, `arcx/hosts/localhost_${port}.json`) };
}

export function failure(cause, status = 255) {
  return { status, stdout: '', stderr: expect.stringMatching(cause) };
}

/** The start of a command line on which each process may take that many MiB more than an empty Node. */
export function memoryCap(mib) {
  const status = execFileSync(process.execPath, ['-p', "fs.readFileSync('/proc/self/status', 'utf8')"]);
  return ['/usr/bin/prlimit', `--data=${/VmData:\s*(\d+)/.exec(status)[1] * 1024 + mib * 2 ** 20}`];
}
