import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { needs } from '../../support/needs.js';
import { childrenOf, statusField } from '../../support/processes.js';
import { makeSite, serve, shellRule } from '../../support/site.js';

let daemon;
let client;

beforeAll(async () => {
  const site = makeSite(`${shellRule('program own')}[command empty own]\nrun = $DIR/empty\nargs = [x]\nallow = *`);
  site.write('empty', '', 0o755);
  daemon = await serve(site, { prefix: process.getuid() === 0 ? ['setpriv', '--groups=0,4'] : [] });
  client = await daemon.client();
});

needs('root')('the one process that holds a client’s socket is not root, and cannot become it', async () => {
  const hex = daemon.port.toString(16).toUpperCase().padStart(4, '0');
  const rows = readFileSync('/proc/net/tcp', 'utf8')
    .split('\n')
    .map((row) => row.trim().split(/\s+/));
  const socket = `socket:[${rows.find((row) => row[1]?.endsWith(`:${hex}`) && row[3] === '01')[9]}]`;
  const holds = (pid) => {
    try {
      return readdirSync(`/proc/${pid}/fd`).some((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`) === socket);
    } catch {
      return false;
    }
  };
  await expect.poll(() => [daemon.pid, ...childrenOf(daemon.pid)].filter(holds)).toEqual([daemon.gateway()]);
  for (const thread of readdirSync(`/proc/${daemon.gateway()}/task`)) {
    expect(`${statusField(thread, 'Uid')} ${statusField(thread, 'Gid')}`.split(/\s/)).not.toContain('0');
  }
  expect(['Groups', 'CapPrm', 'NoNewPrivs'].map((name) => statusField(daemon.gateway(), name))).toEqual([
    '',
    '0000000000000000',
    '1',
  ]);
});

test('no descriptor and no zombie is left after commands of every ending', async () => {
  const round = () =>
    Promise.allSettled(
      ['true', 'exit 1', 'kill -9 $$', 'exec yes'].flatMap((code) =>
        ['program', 'empty', 'nope'].map((kind) => client.run([kind, 'own', code], { maxOutput: 10 })),
      ),
    );
  const count = () => readdirSync(`/proc/${daemon.pid}/fd`).length;
  await daemon.reload();
  await round();
  const before = count();
  for (let turn = 0; turn < 10; turn++) await round();
  await expect.poll(count).toBeLessThanOrEqual(before);
  await expect
    .poll(() => childrenOf(daemon.pid).filter((pid) => statusField(pid, 'State')?.startsWith('Z')))
    .toEqual([]);
});

test('SIGUSR1 opens no debugger in the monitor', async () => {
  process.kill(daemon.pid, 'SIGUSR1');
  await client.run(['whoami']);
  expect(daemon.logText()).not.toMatch(/debugger|inspector/i);
});
