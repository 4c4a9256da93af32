// What keeps a fleet going for years: renewals, and the manual's steps for a restore, a move and a new key.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/cleanup.js';
import { readPage } from '../support/docs.js';
import {
  answered,
  enrol,
  fromAll,
  inviteHost,
  members,
  must,
  newServer,
  QUICK,
  sorted,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { arcxd, failure, person, run } from '../support/processes.js';
import { startProvider } from '../support/provider.js';
import { library } from '../support/site.js';

test('a member renews its certificate by itself, and is trusted after the end of the first', async () => {
  const authority = await startAuthority(`${QUICK}host_lifetime = 15s\n`);
  const [host, alice] = [await startMember(authority, '127.0.1.2'), await enrol(authority, 'alice')];
  const first = new X509Certificate(host.read('server.pem'));
  await expect.poll(() => host.read('server.pem'), { interval: 200 }).not.toBe(first.toString());
  const second = new X509Certificate(host.read('server.pem'));
  expect([second.subjectAltName, second.publicKey.equals(first.publicKey)]).toEqual([first.subjectAltName, true]);
  expect(Date.parse(second.validTo)).toBeGreaterThan(Date.parse(first.validTo));
  await expect.poll(() => Date.now(), { interval: 500 }).toBeGreaterThan(Date.parse(first.validTo) + 1000);
  expect(await alice.who(host)).toEqual(answered('alice'));
  expect(authority.audit('account')).toContainEqual(expect.objectContaining({ action: 'renew', target: host.name }));
});

test('someone who calls only members has their certificate renewed, and one revocation ends them all', async () => {
  const authority = await startAuthority(`${QUICK}[tls]\nclient_lifetime = 30s\n`);
  const [host, alice] = [await startMember(authority, '127.0.1.2'), await enrol(authority, 'alice')];
  const saved = () =>
    JSON.parse(readFileSync(`${alice.home}/arcx/hosts/127.0.1.1_${authority.port}.json`)).logins[0].certificate.cert;
  const first = saved();
  await expect.poll(() => must(alice.who(host)).then(saved), { interval: 500, timeout: 30_000 }).not.toBe(first);
  await must(authority.tool('cert revoke', [new X509Certificate(first).serialNumber]));
  await untilCurrent(authority, [host]);
  expect(await alice.who(host)).toEqual(failure(/revoked/));
});

test("a renewal of the CA and of the authority's certificate needs no step elsewhere", async () => {
  const authority = await startAuthority();
  const [old, alice] = [await startMember(authority, '127.0.1.2'), await enrol(authority, 'alice')];
  await must(alice.who('@all'));
  for (const which of ['ca', 'server']) await must(authority.tool('cert renew', [which]));
  await authority.daemon.reload();
  const [young, bob] = [await startMember(authority, '127.0.1.3'), await enrol(authority, 'bob')];
  for (const [name, user] of Object.entries({ alice, bob }))
    expect(sorted(await must(user.who('@all')))).toEqual(fromAll([authority, old, young], name));
});

test('a restored authority takes back the hosts that joined and left after its backup', async () => {
  const authority = await startAuthority();
  const [stays, leaves] = [await startMember(authority, '127.0.1.2'), await startMember(authority, '127.0.1.3')];
  const alice = await enrol(authority, 'alice');
  const archive = `${tempFolder()}/backup.tar.gz`;
  await must(run(['tar', '-C', authority.dir, '--exclude=*.sock', '-czf', archive, '.']));
  const [late, bob] = [await startMember(authority, '127.0.1.4'), await enrol(authority, 'bob')];
  await must(authority.tool('host remove', [leaves.name]));
  await untilCurrent(authority, [stays, late]);
  await authority.down();
  await must(run(['/bin/sh', '-c', 'rm -r ./* && tar -xzf "$0"', archive], { cwd: authority.dir }));

  await authority.up();
  await untilCurrent(authority, [stays, late]);
  expect((await members(authority)).find(({ host }) => host === leaves.name).state).toBe('removed');
  expect(sorted(await must(alice.who('@all')))).toEqual(fromAll([authority, stays, late], 'alice'));
  expect([await bob.who(stays), await bob.who(authority)]).toEqual([
    answered('bob'),
    failure(/not in the account file/),
  ]);
  await must(authority.tool('user lock', ['bob']));
  await untilCurrent(authority, [stays]);
  expect(await bob.who(stays)).toEqual(failure(/bob is locked/));
});

test('after a restore, a rebuilt host keeps its place, and a removal ends certificates that have no record', async () => {
  const authority = await startAuthority();
  const old = await startMember(authority, '127.0.1.2');
  await enrol(authority, 'dave');
  const backup = ['accounts.json', 'fleet.json'].map((name) => [name, authority.read(name)]);
  const dave = await enrol(authority, 'dave');
  await old.down();
  const rebuilt = await startMember(authority, '127.0.1.2');
  await authority.down();
  for (const [name, text] of backup) authority.write(name, text);

  await authority.up();
  await untilCurrent(authority, [rebuilt]);
  expect(await dave.who(rebuilt)).toEqual(answered('dave'));
  await must(authority.tool('user remove', ['dave']));
  await untilCurrent(authority, [rebuilt]);
  expect(await dave.who(rebuilt)).toEqual(failure(/was revoked/));
  expect(await (await enrol(authority, 'dave')).who(rebuilt)).toEqual(answered('dave'));
});

test('the members follow an authority that moves to another name', async () => {
  const authority = await newServer('127.0.1.1', QUICK);
  authority.edit('arcxd.conf', /^host = .*/m, 'host = 127.0.1.1, 127.0.1.9');
  await authority.up();
  const host = await startMember(authority, '127.0.1.2');
  await must(authority.tool('cert renew', ['server', '--host', '127.0.1.9', '--host', '127.0.1.1']));
  await authority.daemon.reload();
  await inviteHost(authority, 'any', ['--host', '127.0.1.9']);
  await must(authority.tool('host remove', ['any']));
  const shown = () => host.status().then(({ fleet, fleet_reached_as: old }) => [fleet, old]);
  await expect.poll(shown).toEqual([`member of 127.0.1.9:${authority.port}`, undefined]);
  await authority.down();
  authority.edit('arcxd.conf', '127.0.1.1, ', '');
  await authority.up();
  await untilCurrent(authority, [host]);
  expect(await (await enrol(authority, 'alice')).who(host)).toEqual(answered('alice'));
});

test.each(['a mistyped name', 'its one name that no member can reach'])(
  'to give the authority %s cuts no member off',
  async (kind) => {
    const authority = await startAuthority();
    const host = await startMember(authority, '127.0.1.2');
    const wrong = `127.0.1.9:${authority.port}`;
    if (kind !== 'a mistyped name') {
      authority.edit('fleet.json', '["127.0.1.1"]', '["127.0.1.1","127.0.1.9"]');
      await expect.poll(() => host.read('member.json')).toContain('127.0.1.9');
    }
    const { stderr } = await must(authority.tool('host invite', ['any', '--host', wrong]));
    expect(stderr).toContain(`now told to reach this server as ${wrong}, and not as ${authority.name}`);
    await expect
      .poll(() => host.status())
      .toMatchObject({ fleet: `member of ${wrong}`, fleet_reached_as: authority.name });
    for (const each of [authority, host]) await each.down();
    for (const each of [authority, host]) await each.up();
    await untilCurrent(authority, [host]);
    await inviteHost(authority, 'any', ['--host', authority.name]);
    await expect.poll(() => host.json('member.json').reached).toBeUndefined();
  },
);

test("the manual's steps replace the authority's key", async () => {
  const provider = await startProvider();
  const authority = await startAuthority(QUICK + provider.section());
  const [host, erin] = [await startMember(authority, '127.0.1.2'), withWho(person())];
  const signOn = async () =>
    must(
      erin.arcx(['--login', '--ca', authority.path('ca.pem'), authority.name], { ARCX_TOKEN: await provider.sign() }),
    );
  await signOn();
  const [alice, thief] = [await enrol(authority, 'alice'), await enrol(authority, 'alice')];
  for (const user of [alice, thief]) await must(user.who('@all'));
  await authority.down('SIGTERM');
  const steps = /^ {3}arcxd init \/root\/new[^`]+/m.exec(readPage('docs/fleet.md'))[0];
  const here = steps
    .replaceAll('/root/new', `${tempFolder()}/new`)
    .replace('/etc/arcx', authority.dir)
    .replace('auth.example.org', authority.address);
  await must(run(['/bin/sh', '-ec', here]));
  await authority.up();

  await must(arcxd(['init', host.dir, '--join', await inviteHost(authority, host.name)]));
  await untilCurrent(authority, [host]);
  await must(alice.arcx(['--logout', authority.name]));
  await enrol(authority, 'alice', alice);
  expect(sorted(await must(alice.who('@all')))).toEqual(fromAll([authority, host], 'alice'));
  await signOn();
  expect(sorted(await must(erin.who('@all')))).toEqual(fromAll([authority, host], 'oidc:corp:u1'));
  const { cert, key } = JSON.parse(readFileSync(`${thief.home}/arcx/hosts/127.0.1.1_${authority.port}.json`)).logins[0]
    .certificate;
  for (const { address: server, port } of [authority, host])
    await expect(
      new library.Client({ server, port, cert, key, ca: authority.read('ca.pem') }).startSession(),
    ).rejects.toThrow(/client certificate/);
});
