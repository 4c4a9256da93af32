// Fits a built package to this machine. dist/arcx is packed as a Node script, since that runs everywhere; here it
// becomes a link to the launcher, or else to bin/arcx. If this does not run, or fails, arcx only starts more slowly.
import { spawnSync } from 'node:child_process';
import { existsSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const DIST = fileURLToPath(new URL('../dist/', import.meta.url));

/** @param {string} name @param {string} target @returns {void} */
function link(name, target) {
  rmSync(`${DIST}.link`, { force: true });
  symlinkSync(target, `${DIST}.link`);
  renameSync(`${DIST}.link`, DIST + name);
}

/**
 * Saves the client's compiled code for this Node, and makes dist/launcher if one of the launchers works here.
 * @returns {boolean} Whether one does.
 */
export function fitToMachine() {
  // Without a host, arcx loads all that a call needs, and stops.
  spawnSync(process.execPath, ['-e', "require('./loader.js').load('arcx', true)"], { cwd: DIST, env: {} });
  const launcher = `launcher-${process.arch}`;
  const works = process.platform === 'linux' && spawnSync(DIST + launcher, ['-V']).status === 0;
  if (works) link('launcher', launcher);
  else rmSync(`${DIST}launcher`, { force: true });
  return works;
}

/** @returns {void} */
function install() {
  const hasLauncher = fitToMachine();
  // Other package managers, and npm on Windows, have by now noted that Node is to run the file.
  if (process.platform === 'win32' || !(process.env.npm_config_user_agent ?? 'npm/').startsWith('npm/')) return;
  link('arcx', hasLauncher ? 'launcher' : '../bin/arcx');
}

// In a clone, the build comes later.
if (process.argv[2] === 'postinstall' && existsSync(`${DIST}arcx.js`)) {
  try {
    install();
  } catch (error) {
    console.error(`arcx: the launcher was not installed, so calls will start slowly: ${String(error)}`);
  }
}
