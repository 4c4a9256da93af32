import { interleave, median, quantile, repeat, show, target, timed } from '../figures.js';
import { must } from '../rig/daemon.js';
import { GIB, type Rig } from '../rig/rig.js';

export async function bulk({ stage, daemon, persisting, ssh: plain, bare }: Rig): Promise<void> {
  const [ssh, source] = [`${plain} -c aes128-gcm@openssh.com peer`, `head -c ${GIB} /dev/zero`];
  stage.run(['arcx', daemon.host, 'true'], persisting);
  const floor = await bare();
  const ms = await interleave(9, 'ms', {
    'ssh, down': () => stage.timeShell(`${ssh} ${source}`),
    'a bare Node client and gateway, down': () => stage.timeShell(floor.down),
    'arcx, down': () => stage.timeShell(`arcx ${daemon.host} down`),
    'arcx with persist, down': () => stage.timeShell(`arcx ${daemon.host} down`, persisting),
    'ssh, up': () => stage.timeShell(`${source} | ${ssh} dd of=/dev/null bs=1M status=none`),
    'arcx, up': () => stage.timeShell(`${source} | arcx ${daemon.host} up`),
    'arcx with persist, up': () => stage.timeShell(`${source} | arcx ${daemon.host} up`, persisting),
  });
  for (const way of ['down', 'up'] as const) {
    for (const mode of ['arcx', 'arcx with persist'] as const)
      target(`1 GiB ${way}, ${mode} / ssh`, ms[`${mode}, ${way}`] / ms[`ssh, ${way}`], { most: 0.85 });
  }
}

export async function latency({ daemon }: Rig): Promise<void> {
  const client = await daemon.connect();
  const small = (): Promise<number> => timed(() => must(client, 'true'));
  const piece = Buffer.alloc(1024 * 1024);
  await repeat(500, small);
  for (const direction of ['down', 'up']) {
    const [idle, busy] = [new Array<number>(), new Array<number>()];
    for (let round = 0; round < 3; round++) {
      idle.push(...(await repeat(300, small)));
      const job = client.spawn([direction]);
      for (let sent = 0; direction === 'up' && sent < GIB; sent += piece.length) job.stdin.write(piece);
      job.stdin.end();
      job.stdout.resume();
      const over = new AbortController();
      void job.exit.then(() => over.abort());
      while (!over.signal.aborted) busy.push(await small());
    }
    show('idle', idle, 'ms');
    show(`while 1 GiB flows ${direction}`, busy, 'ms');
    show('its 99th percentile', [quantile(busy, 0.99)], 'ms');
    target(`p99 while it flows ${direction} / idle median`, quantile(busy, 0.99) / median(idle), { most: 10 });
  }
  await client.quit();
}
