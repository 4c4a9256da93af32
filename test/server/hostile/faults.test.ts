import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { expect, inject, test } from 'vitest';
import { later } from '../../support/cleanup.js';
import { needs } from '../../support/needs.js';
import { endLater, failure, isAlive, statusField } from '../../support/processes.js';
import { makeSite, serve, shellRule, startDaemon } from '../../support/site.js';

const RULES = shellRule('sh', 'cwd = $DIR');
const PUT = `[command put]\nclass = Arc::Command::Put\nroot = $DIR/files\nallow = *\n`;

/** As the process's own user, since root in a container may not do it for another. */
function setLimit(pid, limit) {
  const [uid, gid] = ['Uid', 'Gid'].map((name) => parseInt(statusField(pid, name)));
  execFileSync('/usr/bin/prlimit', ['--pid', String(pid), limit], { uid, gid });
}

async function expectWholeLog(daemon) {
  const requests = (event) =>
    daemon
      .audit(event)
      .map(({ request }) => request)
      .sort();
  await expect.poll(() => requests('end')).toEqual(requests('start'));
  expect((await daemon.tool('audit verify')).status).toBe(0);
}

test.each(['client', 'gateway', 'runner', 'monitor'])(
  'a KILL of the %s in mid-upload leaves the old file, and is no success',
  async (victim) => {
    let daemon = await startDaemon(`${PUT}[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0\nkill_grace = 200ms`, {
      'files/data': 'old',
    });
    const call = daemon.spawn(['put', 'data']);
    await new Promise((resolve) => call.child.stdin.write(Buffer.alloc(20_000_000), resolve));
    const children = readFileSync(`/proc/${daemon.pid}/task/${daemon.pid}/children`, 'utf8')
      .trim()
      .split(' ')
      .map(endLater);
    const runner = children.find((pid) => statusField(pid, 'Name') === 'arcxd-runner');
    process.kill({ client: call.child.pid, gateway: daemon.gateway(), runner, monitor: daemon.pid }[victim], 'SIGKILL');
    expect((await call.done).status).toBe({ client: 'SIGKILL', runner: 137 }[victim] ?? 255);
    if (victim === 'monitor') {
      await daemon.stop();
      daemon = await serve(daemon);
    } else await expect.poll(() => isAlive(runner)).toBe(false);
    await expectWholeLog(daemon);
    expect([daemon.read('files/data'), readdirSync(daemon.path('files')), daemon.audit('start').length]).toEqual([
      'old',
      ['data'],
      1,
    ]);
    expect((await daemon.call(['put', 'data'], { input: 'new' })).status).toBe(0);
  },
);

test('a restart records, once, the commands whose end is unknown, also from a rotated file', async () => {
  const daemon = await startDaemon(RULES);
  const begin = async (name) =>
    endLater((await daemon.spawn(['sh', `echo $$; exec sleep 60 # ${name}`]).until(/\d+/))[0]);
  await daemon.call(['sh', 'true']);
  await begin('first');
  renameSync(daemon.path('audit.log'), daemon.path('audit.log.1'));
  await daemon.call(['sh', 'true']);
  await begin('second');
  endLater(daemon.gateway());
  await daemon.stop('SIGKILL');
  for (let restarts = 0; restarts < 2; restarts++) await (await serve(daemon)).stop('SIGKILL');
  const unknown = daemon.audit('end').filter(({ reason }) => reason === 'unknown');
  expect(unknown).toMatchObject(
    ['first', 'second'].map((name) => ({ user: 'alice', status: null, argv: ['sh', expect.stringContaining(name)] })),
  );
  expect((await daemon.tool('audit show', ['--result', 'failed'])).stdout.match(/unknown/g)).toHaveLength(2);
  expect((await daemon.tool('audit verify')).status).toBe(0);
});

test('a start whose record reached the log, but not the head file, is found too', async () => {
  const daemon = await startDaemon(RULES);
  const client = await daemon.client();
  const head = daemon.read('.audit.log.head');
  const job = client.spawn(['sh', 'cat']);
  await job.started;
  readFileSync(`/proc/${daemon.pid}/task/${daemon.pid}/children`, 'utf8').trim().split(' ').forEach(endLater);
  await daemon.stop('SIGKILL');
  writeFileSync(daemon.path('.audit.log.head'), head);
  await expectWholeLog(await serve(daemon));
});

needs('root').each(['monitor', 'gateway'])(
  'a %s that runs out of descriptors gives no false 0, and serves again',
  async (who) => {
    const daemon = await startDaemon(`${RULES}[arcd]\nkill_grace = 100ms`);
    const client = await daemon.client();
    const pid = who === 'monitor' ? daemon.pid : daemon.gateway();
    const idle = readdirSync(`/proc/${pid}/fd`).length;
    const limit = (count) => setLimit(pid, `--nofile=${count}:`);
    const outcomes = new Set();
    for (let spare = -2; spare < 12; spare++) {
      limit(idle + spare);
      for (const argv of [
        ['sh', `echo ${spare} >>runs; echo whole`],
        ['test', 'whole'],
      ]) {
        const { exitCode, stdout, code } = await client.run(argv).catch((error) => error);
        expect(exitCode !== 0 || String(stdout).includes('whole')).toBe(true);
        outcomes.add(code ?? exitCode);
      }
    }
    limit(1024);
    expect([...outcomes]).toEqual(expect.arrayContaining([who === 'monitor' ? 'REFUSED' : 'CONNECTION_LOST', 0]));
    const runs = daemon.read('runs').split('\n');
    expect(new Set(runs).size).toBe(runs.length);
    expect((await daemon.call(['whoami'])).status).toBe(0);
    await expectWholeLog(daemon);
  },
);

needs('root')('a daemon that runs out of processes says so, and serves again', async () => {
  // The limit does not bind root, so this daemon is another user, who may only read and write any file.
  const prefix = [
    '/usr/bin/setpriv',
    `--reuid=${inject('unix').user}`,
    '--inh-caps=+dac_override',
    '--ambient-caps=+dac_override',
  ];
  const daemon = await serve(makeSite(`${RULES}[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0`), { prefix });
  const limit = (count) => setLimit(daemon.pid, `--nproc=${count}:`);
  await daemon.call(['whoami']);
  limit(1);
  for (const argv of [['sh', 'touch ran'], ['test']])
    expect(await daemon.call(argv)).toEqual(failure(/cannot start .*temporarily unavailable/, 126));
  process.kill(daemon.gateway(), 'SIGKILL');
  await expect.poll(daemon.logText).toMatch(/temporarily unavailable; starting another/);
  limit(10_000);
  expect([(await daemon.call(['whoami'])).status, existsSync(daemon.path('ran'))]).toEqual([0, false]);
  await expectWholeLog(daemon);
});

needs('root')('on a full disk, each stored file stays whole, and all works again once there is room', async () => {
  const site = makeSite(
    `${PUT}[arcd]\naccounts = ../files/accounts.json\n[guessing]\nbans = ../files/bans.json\n[commands]\npasswd = Arc::Command::Passwd\n[acl]\npasswd = *`,
  );
  mkdirSync(site.path('files'));
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=64k,mode=700', 'tmpfs', site.path('files')]);
  later(() => execFileSync('umount', ['-l', site.path('files')]));
  site.write('files/accounts.json', site.read('accounts.json'), 0o600);
  site.write('files/data', 'old');
  await site.tool('ban add', ['192.0.2.1']);
  const daemon = await serve(site);
  const stored = () => ['accounts.json', 'bans.json', 'data'].map((name) => site.read(`files/${name}`));
  const before = stored();
  const changes = () =>
    Promise.all([
      site.tool('user lock', ['bob']),
      site.tool('ban add', ['192.0.2.2']),
      daemon.call(['put', 'data'], { input: 'new' }),
      daemon.call(['passwd', 'stdin'], { user: 'carol', input: 'carol-secret\nnew\n' }),
    ]);
  expect(() => site.write('files/ballast', 'x'.repeat(1e6))).toThrow(/ENOSPC/);
  expect(await changes()).toEqual(Array(4).fill(failure(/no space|cannot write/, 1)));
  expect(stored()).toEqual(before);
  site.write('files/ballast', '');
  expect(await changes()).toMatchObject(Array(4).fill({ status: 0 }));
});
