// npm run bench [-- PART...]: measures arcx beside OpenSSH and remctl, all on loopback.
import { cpus } from 'node:os';
import { buildRig, type Rig } from './rig/rig.js';
import { Stage, TREE } from './rig/stage.js';
import { audit } from './rows/audit.js';
import { bulk, latency } from './rows/bulk.js';
import { fleet } from './rows/fleet.js';
import { launch } from './rows/launch.js';
import { crowd, library } from './rows/library.js';
import { login } from './rows/login.js';
import { batch, hosts, shell } from './rows/shell.js';
import { growth, memory } from './rows/size.js';
import { enrolmentStalls, fsyncStalls, lookupStalls, reloadStalls } from './rows/stalls.js';
import { trips } from './rows/trips.js';

const WITH_PEERS = { shell, library, crowd, bulk, latency, hosts, batch, trips };
/** These start their own daemons, and need no sshd, remctl or KDC. */
const ALONE = {
  launch,
  memory,
  growth,
  'stalls-reload': reloadStalls,
  'stalls-enrolment': enrolmentStalls,
  'stalls-fsync': fsyncStalls,
  'stalls-lookups': lookupStalls,
  audit,
  login,
  fleet,
};

/** `stalls` stands for each part whose name starts with it. */
function selects(word: string, part: string): boolean {
  return `${part}-`.startsWith(`${word}-`);
}

async function main(chosen: readonly string[]): Promise<void> {
  const names = Object.keys({ ...WITH_PEERS, ...ALONE });
  const unknown = chosen.find((word) => !names.some((name) => selects(word, name)));
  if (unknown !== undefined) throw new Error(`there is no part "${unknown}"; there are ${names.join(', ')}`);
  if (process.getuid?.() !== 0)
    throw new Error('run it as root: both daemons separate privileges, and sshd needs an account');
  const stage = new Stage();
  let rig: Promise<Rig> | undefined;
  const parts = [
    ...Object.entries(WITH_PEERS).map(([name, part]) => ({ name, run: () => (rig ??= buildRig(stage)).then(part) })),
    ...Object.entries(ALONE).map(([name, part]) => ({ name, run: () => part(stage) })),
  ];
  console.log(
    `${TREE} on ${cpus().length} x ${cpus()[0]?.model ?? '?'}, Node ${process.version}. Medians, with the 10th and 90th percentile.`,
  );
  for (const { name, run } of parts) {
    if (chosen.length > 0 && !chosen.some((word) => selects(word, name))) continue;
    console.log(`\n${name}`);
    await run();
  }
}

main(process.argv.slice(2)).then(
  () => process.exit(),
  (error: unknown) => {
    console.error(`bench: ${error instanceof Error ? error.message : String(error)}`);
    process.exit(1);
  },
);
