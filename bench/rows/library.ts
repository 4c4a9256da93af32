import { resolve } from 'node:path';
import { interleave, repeat, type Sampler, target, timed } from '../figures.js';
import { type Client, must } from '../rig/daemon.js';
import type { Rig } from '../rig/rig.js';

function netRemctl({ stage, kerberos, remctlPort }: Rig, mode: string, count: number): Sampler {
  return () =>
    stage.numbers(['perl', resolve('bench/remctl-calls.pl'), String(remctlPort), mode, String(count)], kerberos);
}

export async function library(rig: Rig): Promise<void> {
  const [open, fresh] = [await rig.daemon.connect(), rig.daemon.client()];
  const connectAndRun = async (client: Client): Promise<number> => {
    const ms = await timed(() => client.startSession().then(() => must(client, 'true')));
    await client.quit();
    return ms;
  };
  const ms = await interleave(10, 'ms', {
    'Net::Remctl, open connection': netRemctl(rig, 'open', 200),
    'arcx, open connection': () => repeat(200, () => timed(() => must(open, 'true'))),
    'Net::Remctl, new connection': netRemctl(rig, 'new', 50),
    'arcx, new connection': () => repeat(50, () => connectAndRun(fresh)),
    'arcx, new connection and new Client': () => repeat(50, () => connectAndRun(rig.daemon.client())),
  });
  await open.quit();
  target('open connection / Net::Remctl', ms['arcx, open connection'] / ms['Net::Remctl, open connection'], {
    most: 1,
  });
  for (const label of ['arcx, new connection', 'arcx, new connection and new Client'] as const)
    target(`${label} / Net::Remctl`, ms[label] / ms['Net::Remctl, new connection'], { most: 1.5 });
}

/** Has each client run a command that many times, and gives the commands a second. */
export async function crowdRate(clients: readonly Client[], command: string, each: number): Promise<number> {
  const ms = await timed(() =>
    Promise.all(clients.map((client) => repeat(each, () => timed(() => must(client, command))))),
  );
  return (1000 * clients.length * each) / ms;
}

export async function crowd(rig: Rig): Promise<void> {
  const clients = await Promise.all(Array.from({ length: 32 }, () => rig.daemon.connect()));
  const rate = await interleave(5, '/s', {
    remctl: netRemctl(rig, 'crowd', 100),
    arcx: () => crowdRate(clients, 'true', 100),
    'arcx, a class that is used once, with the pool dry': () => crowdRate(clients, 'once', 4),
    'empty Node scripts, 32 at once': async () =>
      128_000 / (await rig.stage.timeShell(`seq 128 | xargs -P 32 -n 1 node ${rig.stage.write('empty.js', '')}`)),
  });
  await Promise.all(clients.map((client) => client.quit()));
  target('commands a second / remctl', rate.arcx / rate.remctl, { least: 1 });
}
