// Compiles the C programs of native/.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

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
/** @type {string[]} */
const CONTEXT = JSON.parse(readFileSync(new URL('../src/cli/arcx/keeper/variables.json', import.meta.url), 'utf8'));
/**
 * For each program: its own flags, and what its absence costs.
 * @type {Record<string, { flags: string[], loss: string }>}
 */
const PROGRAMS = {
  executor: { flags: [], loss: 'commands will start slowly' },
  launcher: {
    flags: ['-pthread', `-DCONTEXT_VARIABLES=${CONTEXT.map((name) => `"${name}"`).join()}`],
    loss: 'each call will start Node',
  },
};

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
  const args = [
    ...words,
    ...common,
    ...(PROGRAMS[program]?.flags ?? []),
    ...flags,
    `-DBUILD_ID="${buildId}"`,
    '-o',
    output,
    ...sources,
  ];
  const { status, error, stderr } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? undefined : (error?.message ?? (stderr.trim() || `${command} failed`));
}

/**
 * Makes dist/PROGRAM-MACHINE with $CC for this machine, and for the other if its cross compiler is there. Node can do
 * the work of each, only slower, so a failure is only reported.
 * @param {string} buildId
 * @returns {void}
 */
export function buildNative(buildId) {
  for (const [machine, { cross, flags }] of Object.entries(MACHINES)) {
    const own = process.platform === 'linux' && machine === process.arch;
    for (const [program, { loss }] of Object.entries(PROGRAMS)) {
      const job = { compiler: own ? process.env.CC || 'cc' : cross, program, output: `dist/${program}-${machine}` };
      const link = (/** @type {string} */ how) => compile({ ...job, buildId, flags: [...flags, how, '-s'] });
      // Linked statically it starts sooner, and runs with any C library. Some hosts lack the files for that.
      const complaint = link('-static-pie') && link('-pie');
      if (own && complaint) console.error(`arcx: the C ${program} was not built, so ${loss}: ${complaint}`);
    }
  }
}
