import { type BareCalls, startBare } from './bare.js';
import { Daemon } from './daemon.js';
import { missingPackages, REALM, startKdc, startRemctl, startSsh } from './peers.js';
import { type Environment, requirePackages, type Stage } from './stage.js';

export const GIB = 2 ** 30;
const SOURCE = `/usr/bin/head -c ${GIB} /dev/zero`;
export const RULES = Object.entries({
  true: '/bin/true',
  hello: '/bin/echo hello',
  load: '/usr/bin/uptime',
  down: SOURCE,
  up: '/bin/dd of=/dev/null bs=1M status=none',
})
  .map(([name, run]) => `[command ${name}]\nrun = ${run}\nallow = alice\n`)
  .join('')
  .concat('[command once]\nclass = Arc::Command::Whoami\nreuse = no\nallow = alice\n');

/** The three servers, and how to reach each. */
export interface Rig {
  readonly stage: Stage;
  /** It has 100 ports. The stage's own environment has a saved login for the first. */
  readonly daemon: Daemon;
  readonly enrolled: Environment;
  /** With a saved login of its own, and ARCX_PERSIST. */
  readonly persisting: Environment;
  readonly kerberos: Environment;
  /** A second daemon, which also takes Kerberos. */
  readonly kerberized: string;
  readonly ssh: string;
  readonly remctlPort: number;
  /** Starts the processes of the floor, once. */
  readonly bare: () => Promise<BareCalls>;
}

export async function buildRig(stage: Stage): Promise<Rig> {
  requirePackages(missingPackages(stage));
  const tickets = await startKdc(stage);
  const daemon = new Daemon(stage, 'main', RULES);
  await daemon.start(100);
  daemon.logIn();
  const persisting = { XDG_CONFIG_HOME: stage.path('persisting'), ARCX_PERSIST: '10m' };
  daemon.logIn(persisting);
  const enrolled = { XDG_CONFIG_HOME: stage.path('enrolled') };
  stage.run(daemon.tool(['user', 'invite', 'alice', '--host', daemon.host]).trim().split(' '), enrolled);
  const settings = `[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS\nkeytab = ${stage.path('keytab')}\nlocal_realms = ${REALM}\n`;
  const second = new Daemon(stage, 'kerberized', settings + RULES, { env: tickets });
  await second.start();
  let bare: Promise<BareCalls> | undefined;
  return {
    stage,
    daemon,
    enrolled,
    persisting,
    kerberos: { ...tickets, XDG_CONFIG_HOME: stage.path('ticketed') },
    kerberized: second.host.replace('127.0.0.1', 'localhost'),
    ssh: await startSsh(stage),
    remctlPort: await startRemctl(stage, tickets),
    bare: () => (bare ??= startBare(stage, daemon, SOURCE.split(' '), GIB)),
  };
}
