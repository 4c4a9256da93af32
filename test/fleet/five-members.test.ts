// One fleet through its life: set up, used, cut off from its authority, and restored. Each test builds on the last.
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { forTheFile, tempFolder } from '../support/cleanup.js';
import {
  answered,
  fromAll,
  hostAt,
  members,
  must,
  QUICK,
  RULES,
  skewed,
  sorted,
  startAuthority,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { needs } from '../support/needs.js';
import { failure, person, run } from '../support/processes.js';
import { jsonLines, library } from '../support/site.js';
import { fakeAuthority } from '../support/fake-authority.js';

let authority, hosts, people;
const typed = (line, env = {}) => must(run(['/bin/sh', '-c', line], { env }));

beforeAll(async () => {
  authority = await startAuthority();
  const arcxd = `arcxd -c ${authority.config}`;
  [hosts, people] = [[], {}];
  for (const last of [2, 3, 4, 5, 6]) {
    const host = hostAt(`${tempFolder()}/arcx`, `127.0.1.${last}`, authority.port);
    const { stdout: line } = await typed(`${arcxd} host invite ${host.name}`);
    await typed(line.replace('/etc/arcx', host.dir));
    host.setRules(RULES + QUICK);
    hosts.push(await host.up());
  }
  for (const name of ['alice', 'bob', 'carol', 'dave']) {
    people[name] = withWho(person());
    await typed((await typed(`${arcxd} user invite ${name}`)).stdout, { XDG_CONFIG_HOME: people[name].home });
  }
});

const restart = (host, options = {}) => forTheFile(() => host.up(options));

test('two commands for each host and two for each person give everyone a login everywhere', async () => {
  for (const [name, user] of Object.entries(people))
    expect(sorted(await must(user.who('@all')))).toEqual(fromAll([authority, ...hosts], name));
});

test('one command shuts a leaver out everywhere, on an open connection too', async () => {
  const { dave, alice } = people;
  const { cert, key } = JSON.parse(readFileSync(`${dave.home}/arcx/hosts/127.0.1.1_${authority.port}.json`, 'utf8'))
    .logins[0].certificate;
  const open = new library.Client({
    server: hosts[0].address,
    port: authority.port,
    ca: authority.read('ca.pem'),
    cert,
    key,
  });
  await open.startSession();
  await open.run(['who']);
  await untilCurrent(authority, hosts);

  const { stdout } = await must(authority.tool('user remove', ['dave']));
  // A loaded machine may need longer than the tool waits, and the tool must then say so.
  expect(stdout).toMatch(/\n(?:All 5 members have heard|Not yet heard by \d of 5 members)/);
  await untilCurrent(authority, hosts);
  await expect(open.run(['who'])).rejects.toThrow(/was revoked/);
  await open.quit();
  expect(await dave.who('@all')).toMatchObject({
    status: 255,
    stdout: '',
    stderr: expect.stringMatching(/6 of 6 hosts failed\n.*was revoked\n$/),
  });
  expect(sorted(await alice.who('@all'))).toHaveLength(6);
});

test('the logs of all hosts merge by time, from their files and from a call', async () => {
  const all = [authority, ...hosts];
  const show = async (args, input = '') =>
    jsonLines((await must(run(['arcxd', 'audit', 'show', '--json', '--user', 'bob', ...args], { input }))).stdout);
  const { stdout } = await must(people.alice.arcx(['@all', 'audit', 'json', 'user=bob']));
  const [fromFiles, fromCall] = [await show(all.map(({ path }) => path('audit.log'))), await show(['-'], stdout)];
  expect(fromFiles.map(({ time }) => time)).toEqual(fromFiles.map(({ time }) => time).sort());
  expect(fromCall.map(({ hash }) => hash).sort()).toEqual(fromFiles.map(({ hash }) => hash).sort());
  expect(fromFiles.filter(({ event }) => event === 'start').map(({ host }) => host)).toEqual(
    expect.arrayContaining(hosts.map(({ name }) => name)),
  );
});

test('a killed authority stops no call, and when it is restored from an old backup it lets nobody back in', async () => {
  const { alice, bob, carol } = people;
  const backup = tempFolder();
  cpSync(authority.dir, backup, { recursive: true, filter: (path) => !path.endsWith('.sock') });
  await must(authority.tool('user lock', ['bob']));
  await must(authority.tool('cert revoke', ['carol']));
  await untilCurrent(authority, hosts);
  const [{ list: before }] = await members(authority);

  await authority.down();
  expect(await alice.who(hosts[2])).toEqual(answered('alice'));
  const during = await alice.who('@all');
  expect([sorted(during), during.stderr]).toEqual([
    fromAll(hosts, 'alice'),
    expect.stringContaining('going on with its list'),
  ]);
  await hosts[2].down();
  await restart(hosts[2]);
  expect([await alice.who(hosts[2]), await bob.who(hosts[2])]).toEqual([answered('alice'), failure(/bob is locked/)]);

  rmSync(authority.dir, { recursive: true });
  cpSync(backup, authority.dir, { recursive: true });
  expect((await authority.tool('user list')).stdout).toContain('bob\n');
  await restart(authority);
  await untilCurrent(authority, hosts);
  expect((await members(authority))[0].list).toBeGreaterThan(before);
  for (const host of [authority, hosts[0], hosts[4]])
    expect([await alice.who(host), await bob.who(host), await carol.who(host)]).toEqual([
      answered('alice'),
      failure(/bob is locked/),
      failure(/was revoked/),
    ]);
  expect(authority.audit('account').filter(({ action }) => action === 'recover')).toMatchObject([
    { target_user: ['bob', 'carol'] },
  ]);
});

test('an old list that is replayed is refused, and so is the present one', async () => {
  const [host] = hosts;
  await must(authority.tool('user unlock', ['bob']));
  await untilCurrent(authority, hosts);
  const old = host.json('member.json');
  await must(authority.tool('user lock', ['bob']));
  await untilCurrent(authority, hosts);
  const present = host.json('member.json');

  let replayed = old;
  const port = await fakeAuthority(authority, (verb) =>
    verb === 'POLL' ? { statement: replayed.statement, list: replayed.list } : {},
  );
  await host.daemon.reload(`${RULES}${QUICK}authority = 127.0.0.1:${port}`);
  await expect
    .poll(async () => (await host.status()).fleet_trouble)
    .toMatch(/has list \d+, which is not newer than list/);
  expect(await people.bob.who(host)).toEqual(failure(/bob is locked/));
  replayed = present;
  await expect.poll(async () => (await host.status()).fleet_trouble).toMatch(/replayed/);
  await expect.poll(async () => (await host.status()).fleet_list_age_seconds).toBeGreaterThan(2);
  await host.daemon.reload(RULES + QUICK);
  await untilCurrent(authority, hosts);
});

needs('faketime').each(['+400d', '-400d'])(
  'a member whose clock is off by %s still lets the right people in',
  async (offset) => {
    const host = hosts[1];
    await host.down();
    await restart(host, { env: skewed(offset) });
    await expect.poll(() => people.alice.who(host)).toEqual(answered('alice'));
    expect([await people.bob.who(host), await people.dave.who(host)]).toEqual([
      failure(/bob is locked/),
      failure(/was revoked/),
    ]);
  },
);

needs('faketime')('a clock that is set back does not make an old list young', async () => {
  const host = hosts[3];
  await Promise.all([authority.down(), host.down()]);
  await restart(host, { env: skewed('-2h') });
  expect(await people.alice.who(host)).toEqual(failure(/clock was set back/));
  await restart(authority);
  await expect.poll(() => people.alice.who(host)).toEqual(answered('alice'));
});
