// Compiles the C programs of native/.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';

/** For each machine: the cross compiler, and how its processor guards branches. */
const MACHINES = {
  x64: { cross: 'x86_64-linux-gnu-gcc', flags: ['-fcf-protection=full'] },
  arm64: { cross: 'aarch64-linux-gnu-gcc', flags: ['-mbranch-protection=standard'] },
};
const WARNINGS = ['all', 'extra', 'conversion', 'shadow', 'format=2', 'vla', 'strict-prototypes', 'error'];
const HARDENING = [
  ...['-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2', '-fstack-protector-strong', '-fstack-clash-protection', '-fPIE'],
  '-Wl,-z,relro,-z,now,-z,noexecstack',
];

/**
 * Gives the compiler's complaint, or undefined if the program was made.
 * @param {{ compiler: string, program: string, output: string, buildId: string, flags: string[] }} job
 * @returns {string | undefined}
 */
export function compile({ compiler, program, output, buildId, flags }) {
  const folder = new URL(`../native/${program}/`, import.meta.url).pathname;
  const sources = readdirSync(folder).flatMap((name) => (name.endsWith('.c') ? folder + name : []));
  const common = ['-std=gnu11', '-O2', ...WARNINGS.map((name) => `-W${name}`), ...HARDENING];
  const [command = '', ...words] = compiler.split(' ');
  const args = [...words, ...common, ...flags, `-DBUILD_ID="${buildId}"`, '-o', output, ...sources];
  const { status, error, stderr } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? undefined : (error?.message ?? (stderr.trim() || `${command} failed`));
}

/**
 * Makes dist/executor-MACHINE with $CC for this machine, and for the other if its cross compiler is there. Without one,
 * the daemon uses its slower executor, so a failure is only reported.
 * @param {string} buildId
 * @returns {void}
 */
export function buildNative(buildId) {
  for (const [machine, { cross, flags }] of Object.entries(MACHINES)) {
    const own = process.platform === 'linux' && machine === process.arch;
    const job = {
      compiler: own ? process.env.CC || 'cc' : cross,
      program: 'executor',
      output: `dist/executor-${machine}`,
    };
    const link = (/** @type {string} */ how) => compile({ ...job, buildId, flags: [...flags, how, '-s'] });
    // Linked statically it starts sooner, and runs with any C library. Some hosts lack the files for that.
    const complaint = link('-static-pie') && link('-pie');
    if (own && complaint)
      console.error(`arcx: the C executor was not built, so commands will start slowly: ${complaint}`);
  }
}
