import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { later, tempFolder } from './cleanup.js';
import { isAlive, ROOT, run, start, statusField } from './processes.js';

export const LAUNCHER = join(ROOT, 'dist/launcher');
/** With this, a call fails unless the launcher and the keeper do it all. */
export const NO_NODE = { PATH: '/nonexistent' };

/** The keepers that have this home. */
export function keepersOf(home) {
  const hasHome = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0').includes(`HOME=${home}`);
    } catch {
      return false;
    }
  };
  return readdirSync('/proc')
    .filter((pid) => statusField(pid, 'Name') === 'arcx-keeper' && isAlive(pid) && hasHome(pid))
    .map(Number);
}

/** Someone with a home and a runtime folder of their own, who keeps connections. */
export function keeping(given = {}, program = [LAUNCHER]) {
  const home = tempFolder();
  const env = { HOME: home, XDG_CONFIG_HOME: home, XDG_RUNTIME_DIR: home, ARCX_PERSIST: '5m', ...given };
  const keepers = () => keepersOf(home);
  later(() => keepers().forEach((pid) => process.kill(pid, 'SIGKILL')));
  return {
    home,
    env,
    keepers,
    sockets: () => readdirSync(join(home, 'arcx')).filter((name) => /^[\da-f]{16}$/.test(name)),
    arcx: (args, more = {}, options = {}) => run([...program, ...args], { env: { ...env, ...more }, ...options }),
    spawn: (args, more = {}, options = {}) => start([...program, ...args], { env: { ...env, ...more }, ...options }),
    script: (code, more = {}) => run(['/bin/bash', '--norc', '-c', code], { env: { ...env, ...more }, cwd: home }),
  };
}

/** Gives the function that counts the logins since now. */
export function loginsFromNow(daemon) {
  const before = daemon.audit('login').length;
  return () => daemon.audit('login').length - before;
}
