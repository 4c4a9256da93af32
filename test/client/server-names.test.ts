import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test, vi } from 'vitest';
import { withFolderLock } from '../../src/client/folder-lock.js';
import { canonicalHost } from '../../src/client/server-name.js';
import { tempFolder } from '../support/cleanup.js';
import { freePort } from '../support/ports.js';
import { ARCX, failure, person, run } from '../support/processes.js';
import { makeSite, serve, startDaemon } from '../support/site.js';

const OTHER_PIN = `sha256/${Buffer.alloc(32).toString('base64')}`;
let daemon;
beforeAll(async () => void (daemon = await startDaemon()));

test.each([
  ['DB1.Example.org.', 'db1.example.org'],
  ['FD00:0:0:0:0:0:0:5', 'fd00::5'],
  ['FE80::0001%Eth0', 'fe80::1%Eth0'],
  ['::FFFF:10.0.0.5', '10.0.0.5'],
  ['0:0:0:0:0:ffff:a00:5', '10.0.0.5'],
  ['127.1', '127.0.0.1'],
  ['010.0.0.0x1', '8.0.0.1'],
  ['999.1.1.01', '999.1.1.01'],
  ['1a', '1a'],
])('%s is %s', (typed, host) => expect(canonicalHost(typed)).toBe(host));

test('each spelling of an IPv6 address gives one name, and other addresses give others', () => {
  const groups = fc.array(fc.oneof(fc.constant(0), fc.constant(0xffff), fc.nat(0xffff)), {
    minLength: 8,
    maxLength: 8,
  });
  const long = (each) => each.map((group) => group.toString(16).toUpperCase().padStart(4, '0')).join(':');
  fc.assert(
    fc.property(groups, groups, (a, b) => {
      const name = canonicalHost(long(a));
      expect([canonicalHost(a.map((group) => group.toString(16)).join(':')), canonicalHost(name)]).toEqual([
        name,
        name,
      ]);
      expect(canonicalHost(long(b)) === name).toBe(String(a) === String(b));
    }),
  );
});

test('after an enrolment, all spellings and names of the server are one: for trust, lists and --logout', async () => {
  const site = makeSite();
  const port = await freePort();
  site.edit('arcxd.conf', /^host = .*\nport = .*/m, `host = [0:0:0:0:0:0:0:1], 127.0.0.1\nport = ${port}`);
  await serve(site);
  const { arcx, home } = person();
  await arcx(['--login', '--ca', site.path('ca.pem'), `bob@127.0.0.1:${port}`], { ARCX_PASSWORD: 'bob-secret' });
  const invited = await site.tool('user invite', ['alice']);
  expect(await arcx(invited.stdout.trim().split(' ').slice(1))).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^arcx: enrolled/),
  });
  const names = ['[::1]', '[0::1]', '[0000:0:0:0:0:0:0:0001]', 'LOCALHOST', '127.1'].map((host) => `${host}:${port}`);
  for (const name of names) expect((await arcx([name, 'whoami'])).stdout).toMatch(/^alice /);
  expect((await arcx([`bob@${names[0]}`, 'whoami'])).stdout).toMatch(/^bob /);
  expect((await arcx([names.join(), 'whoami'])).stdout).toMatch(/^\[::1\]:\d+: alice .*\n$/);
  await arcx(['--logout', names[3]]);
  expect(['hosts', 'habits'].flatMap((kind) => readdirSync(join(home, 'arcx', kind)))).toEqual([]);
});

test('a file that was saved under another spelling still counts, and so does an entry of arcx.conf', async () => {
  const { arcx, home } = person();
  const address = `127.0.0.1:${daemon.port}`;
  await arcx(['--login', address], daemon.envOf());
  const file = (host) => join(home, `arcx/hosts/${encodeURIComponent(host)}_${daemon.port}.json`);
  renameSync(file('127.0.0.1'), file('0:0:0:0:0:ffff:7f00:1'));
  for (const host of ['127.0.0.1', '127.1', '[::ffff:127.0.0.1]'])
    expect((await arcx([`${host}:${daemon.port}`, 'whoami'])).stdout).toMatch(/^alice /);
  await arcx(['--login', address], daemon.envOf('bob'));
  expect([existsSync(file('127.0.0.1')), (await arcx([`alice@${address}`, 'whoami'])).status]).toEqual([false, 0]);
  expect((await arcx([`127.1:${daemon.port}`, 'whoami'], daemon.envOf())).status).toBe(0);
  writeFileSync(join(home, 'arcx/arcx.conf'), `[host ::ffff:7f00:1]\npin = ${OTHER_PIN}\n`);
  expect(await arcx([address, 'whoami'])).toEqual(failure(/does not match the pin/));
});

test('logins that are saved at once are all kept', async () => {
  const users = ['u1', 'u2', 'u3', 'u4', 'u5', 'u6'];
  const site = makeSite();
  const file = JSON.parse(site.read('accounts.json'));
  file.accounts.push(...users.map((name) => ({ ...file.accounts.find((each) => each.name === 'alice'), name })));
  writeFileSync(site.path('accounts.json'), JSON.stringify(file));
  const own = await serve(site);
  const { home, hostFile } = person();
  // Each write is slow, so that without turns they would overlap.
  site.write(
    'slow.cjs',
    `const fs = require('fs'), { fsyncSync } = fs;
    fs.fsyncSync = (fd) => { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150); fsyncSync(fd); };`,
  );
  const env = { ...own.envOf(), XDG_CONFIG_HOME: home, NODE_OPTIONS: `-r ${site.path('slow.cjs')}` };
  const results = await Promise.all(users.map((user) => run([ARCX, '--login', `${user}@${own.host}`], { env })));
  expect(results.map(({ status }) => status)).toEqual([0, 0, 0, 0, 0, 0]);
  expect(
    JSON.parse(readFileSync(hostFile(own.port), 'utf8'))
      .logins.map(({ user }) => user)
      .sort(),
  ).toEqual(users);
  expect(readdirSync(join(home, 'arcx'))).toEqual(['habits', 'hosts']);
});

test('a lock that is over a minute old is not waited for', () => {
  const folder = tempFolder();
  const holder = join(folder, '.lock/0123456789abcdef');
  mkdirSync(holder, { recursive: true });
  utimesSync(holder, 0, Date.now() / 1000 - 120);
  let turns = 0;
  const wait = vi.spyOn(Atomics, 'wait').mockImplementation(() => String(++turns));
  withFolderLock(folder, () => wait.mockRestore());
  expect([turns, readdirSync(folder)]).toEqual([2, []]);
});

test('the lock of a call that was killed is taken away', async () => {
  const { arcx, home } = person(daemon.envOf());
  mkdirSync(join(home, 'arcx/.lock/0123456789abcdef'), { recursive: true });
  expect((await arcx(['--login', daemon.host])).stderr).toMatch(/the login is saved/);
  expect(existsSync(join(home, 'arcx/.lock'))).toBe(false);
});
