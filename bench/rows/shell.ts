import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { interleave, type Sampler, target } from '../figures.js';
import { PASSWORD } from '../rig/daemon.js';
import type { Rig } from '../rig/rig.js';
import { type Environment, TREE, until } from '../rig/stage.js';

/** So that no call pays for the one before it, such as for the start of a new spare. */
const PAUSE_MS = 120;

export async function shell({
  stage,
  daemon,
  enrolled,
  persisting,
  kerberos,
  kerberized,
  ssh,
  remctlPort,
  bare,
}: Rig): Promise<void> {
  const call =
    (line: string, env?: Environment): Sampler =>
    () =>
      sleep(PAUSE_MS).then(() => stage.timeShell(line, env));
  const master = stage.start([...ssh.split(' '), '-NM', '-S', stage.path('master'), 'peer'], 'master.log');
  await until('the ControlMaster', () => existsSync(stage.path('master')));
  const byName = daemon.host.replace('127.0.0.1', 'localhost');
  stage.run(['arcx', '--login', '--ca', daemon.path('ca.pem'), `alice@${byName}`], { ARCX_PASSWORD: PASSWORD });
  const remctl = `remctl -p ${remctlPort} -s host/localhost 127.0.0.1`;
  const floor = await bare();
  const keptTicket = { ...kerberos, ...persisting };
  const ms = await interleave(30, 'ms', {
    remctl: call(`${remctl} true x`, kerberos),
    'arcx with persist': call(`arcx ${daemon.host} true`, persisting),
    'arcx with persist, given as a flag': call(`arcx --persist 10m ${daemon.host} true`, persisting),
    'arcx with persist, Kerberos': call(`arcx ${kerberized} true`, keptTicket),
    'a local true': call('/bin/true'),
    'the launcher and bare processes': call(floor.kept),
    'the same with a ping and the executor': call(floor.keptWithSteps),
    'ssh over a ControlMaster': call(`${ssh} -S master peer true`),
    'remctl, uptime': call(`${remctl} uptime`, kerberos),
    'arcx with persist, the class uptime': call(`arcx ${daemon.host} uptime`, persisting),
    'arcx with persist, without the launcher': call(`node ${join(TREE, 'bin/arcx')} ${daemon.host} true`, persisting),
    'an empty Node script': call(`node ${stage.write('empty.js', '')}`),
    'a bare Node client of the real daemon': call(floor.direct),
    ssh: call(`${ssh} peer true`),
    'arcx, after --login': call(`arcx ${daemon.host} true`),
    'arcx, enrolled': call(`arcx ${daemon.host} true`, enrolled),
    'arcx, by name instead of address': call(`arcx ${byName} true`),
    'arcx, Kerberos': call(`arcx ${kerberized} true`, kerberos),
    'ssh, uptime': call(`${ssh} peer uptime`),
    'arcx, the class uptime': call(`arcx ${daemon.host} uptime`),
  });
  master.kill();
  const ratio = (label: keyof typeof ms, peer: keyof typeof ms, most: number): void =>
    target(`${label} / ${peer}`, ms[label] / ms[peer], { most });
  ratio('arcx with persist', 'remctl', 0.75);
  ratio('arcx with persist', 'ssh over a ControlMaster', 0.6);
  ratio('arcx with persist, the class uptime', 'remctl, uptime', 0.5);
  ratio('arcx, after --login', 'ssh', 0.45);
  ratio('arcx, enrolled', 'ssh', 0.45);
  ratio('arcx, the class uptime', 'ssh, uptime', 0.45);
}

export async function batch({ stage, daemon, kerberos, remctlPort }: Rig): Promise<void> {
  stage.write('batch', 'true\n'.repeat(1000));
  const ms = await interleave(2, 'ms', {
    '1,000 remctl calls': () =>
      stage.timeShell(
        `for i in {1..1000}; do remctl -p ${remctlPort} -s host/localhost 127.0.0.1 true x; done`,
        kerberos,
      ),
    'arcx --batch': () => stage.timeShell(`arcx --batch ${daemon.host} <batch`),
  });
  target('batch / remctl', ms['arcx --batch'] / ms['1,000 remctl calls'], { most: 1 });
}

export async function hosts({ stage, daemon, ssh }: Rig): Promise<void> {
  daemon.logIn({}, daemon.ports);
  stage.write('hosts', daemon.ports.map((port) => `127.0.0.1:${port}\n`).join(''));
  const ms = await interleave(3, 'ms', {
    '100 ssh calls, 32 at once': () => stage.timeShell(`seq 100 | xargs -P 32 -I {} ${ssh} -n peer uptime`),
    'arcx, the program': () => stage.timeShell('arcx --hosts-file hosts load'),
    'arcx, the class, all on one daemon': () => stage.timeShell('arcx --hosts-file hosts uptime'),
  });
  for (const label of ['arcx, the program', 'arcx, the class, all on one daemon'] as const)
    target(`${label} / ssh`, ms[label] / ms['100 ssh calls, 32 at once'], { most: 0.15 });
}
