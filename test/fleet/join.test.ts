import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { formatToken, parseJoinToken } from '../../src/pki/token.js';
import { tempFolder } from '../support/cleanup.js';
import {
  answered,
  enrol,
  fromAll,
  inviteHost,
  members,
  must,
  newMember,
  newServer,
  QUICK,
  refused,
  sorted,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { arcxd, failure, person } from '../support/processes.js';
import { jsonLines } from '../support/site.js';

let authority, alice;

beforeAll(async () => {
  authority = await startAuthority();
  alice = await enrol(authority, 'alice');
});

/** Runs a token's line in a new folder, which must get no file if that fails. */
async function join(token, flags = [], options = {}) {
  const dir = `${tempFolder()}/arcx`;
  const result = await arcxd(['init', dir, '--join', token, ...flags], options);
  if (result.status !== 0 && existsSync(dir)) expect(readdirSync(dir, { recursive: true })).toEqual(['conf.d']);
  return { ...result, dir };
}

test('a member has its own key, a certificate for exactly the invited names, and no key of a CA', async () => {
  const token = await inviteHost(authority, 'Web1', ['--alias', '{host}.example.org', '--alias', '192.0.2.7']);
  const host = await newMember(authority, 'web1', '', token);
  const certificate = new X509Certificate(host.read('server.pem'));
  expect([certificate.subjectAltName.match(/(?:DNS|Address):[^,]+/g), certificate.ca, certificate.keyUsage]).toEqual([
    ['DNS:web1', 'DNS:web1.example.org', 'Address:192.0.2.7'],
    false,
    ['1.3.6.1.5.5.7.3.1'],
  ]);
  expect(certificate.verify(new X509Certificate(authority.read('ca.pem')).publicKey)).toBe(true);
  expect(existsSync(host.path('ca.key'))).toBe(false);
  for (const name of ['server.key', 'member.json']) expect(statSync(host.path(name)).mode & 0o777).toBe(0o600);
  expect(authority.read('fleet.json') + authority.read('audit.log')).not.toContain(parseJoinToken(token).secret);
  await must(authority.tool('host remove', ['web1']));
});

test('a token works once, even for hosts that race', async () => {
  const token = await inviteHost(authority, 'race');
  const results = await Promise.all([join(token), join(token), join('-', [], { input: `${token}\n` })]);
  expect(results.filter(({ status }) => status === 0)).toHaveLength(1);
  expect(await join(token)).toMatchObject(refused(/has been used/));
  await must(authority.tool('host remove', ['race']));
});

test('a token that has expired, was replaced or was withdrawn is refused', async () => {
  const [expired, replaced, withdrawn] = [
    await inviteHost(authority, 'a', ['--expires', '1ms']),
    await inviteHost(authority, 'b'),
    await inviteHost(authority, 'b'),
  ];
  expect((await must(authority.tool('host remove', ['b']))).stdout).toBe('Withdrew the invitation of b.\n');
  for (const token of [expired, replaced, withdrawn])
    expect(await join(token)).toMatchObject(refused(/ask for a new one/));
});

test('a token pins its authority, and its holder cannot choose the names', async () => {
  const token = parseJoinToken(await inviteHost(authority, 'pinned'));
  const other = await startAuthority(QUICK, '127.0.1.9');
  const elsewhere = formatToken({ ...token, hosts: [other.address], port: other.port });
  expect(await join(elsewhere)).toMatchObject(refused(/its key is not the authority's/));
  const host = await newMember(authority, 'db1', '', formatToken({ ...token, names: ['db1'] }));
  expect(new X509Certificate(host.read('server.pem')).checkHost('db1')).toBeUndefined();
  await must(authority.tool('host remove', ['pinned']));
});

test('a token of the wrong kind, or a part of one, says so', async () => {
  const token = await inviteHost(authority, 'kind');
  const personal = (await authority.tool('user invite', ['bob'])).stdout.trim().split(' ').at(-1);
  expect(await join(personal)).toMatchObject(refused(/is for a person/));
  expect(await join(token.slice(0, -9))).toMatchObject(refused(/not a whole token/));
  expect(await person().arcx(['--enroll', token])).toMatchObject(refused(/is for a host/));
  expect(await arcxd(['init', authority.dir, '--join', token])).toMatchObject(refused(/this is the authority itself/));
  await must(authority.tool('host remove', ['kind']));
});

test('a host that listens on another port than the invited one is warned', async () => {
  const { stderr } = await join(await inviteHost(authority, 'odd:5000'), ['--listen', '127.0.0.1:5001']);
  expect(stderr).toContain('the fleet will call this host on port 5000, but it listens on 5001');
  await must(authority.tool('host remove', ['odd']));
});

test('a range gives a line for each host', async () => {
  const { stdout } = await must(authority.tool('host invite', ['db[08-10]', '--json']));
  expect(jsonLines(stdout)).toEqual(
    ['db08', 'db09', 'db10'].map((host) => ({
      host,
      names: [host],
      token: expect.stringMatching(/^arcxhost1\./),
      command: expect.stringMatching(/^arcxd init \/etc\/arcx --join arcxhost1\.\S+$/),
      expires: expect.stringMatching(/^\d{4}-.*Z$/),
    })),
  );
  expect((await members(authority)).filter(({ state }) => state === 'invited')).toHaveLength(3);
  await must(authority.tool('host remove', ['db[08-10]']));
});

test.each([
  [['*.example.org'], /is not a host/],
  [['web 1;'], /web|1;/],
  [['10.0.0.256'], /not the name or the address/],
  [['127.0.1.1'], /a name of the authority itself/],
  [['web[1-2]', '--alias', 'web'], /would both be called web/],
])('%j cannot be invited', async (args, cause) => {
  const before = await members(authority);
  expect(await authority.tool('host invite', args)).toMatchObject(refused(cause));
  expect(await members(authority)).toEqual(before);
});

test('someone who enrolled before a host joined calls it with no option, and a running server keeps its own users', async () => {
  const server = await (await newServer('127.0.1.2', QUICK)).up();
  const local = await enrol(server, 'olga');
  const before = ['arcxd.conf', 'server.pem', 'ca.pem', 'accounts.json'].map(server.read);
  expect(await alice.who(server)).toEqual(failure(/not trusted/));

  const { stdout } = await must(arcxd(['init', server.dir, '--join', await inviteHost(authority, server.name)]));
  expect(stdout).toMatch(/^Joined the fleet .* reloaded/);
  expect(['arcxd.conf', 'server.pem', 'ca.pem', 'accounts.json'].map(server.read)).toEqual(before);
  await untilCurrent(authority, [server]);
  expect([await alice.who(server), await local.who(server)]).toEqual([answered('alice'), answered('olga')]);
  expect(sorted(await must(alice.who('@all')))).toEqual(fromAll([authority, server], 'alice'));
  expect(await local.who(authority)).toEqual(failure(/not trusted/));

  await must(authority.tool('host remove', [server.name]));
  rmSync(server.path('fleet-ca.pem'));
  expect(await server.daemon.reload()).toMatch(/^reloaded/);
  expect([await local.who(server), (await alice.who(server)).status]).toEqual([answered('olga'), 255]);
});

test('a host that is rebuilt takes the place of the old one, which is out from then on', async () => {
  const old = await startMember(authority, '127.0.1.3');
  expect(await alice.who(old)).toEqual(answered('alice'));
  await old.down();
  const rebuilt = await startMember(authority, '127.0.1.3');
  expect(await alice.who(rebuilt)).toEqual(answered('alice'));
  await rebuilt.down();
  await old.up();
  expect(await alice.who(old)).toEqual(failure(/not trusted/));
  await must(authority.tool('host remove', [old.name]));
});

test("a program calls a member with the files of cert issue and the fleet's CA", async () => {
  const host = await startMember(authority, '127.0.1.4');
  const out = `${tempFolder()}/cron`;
  await must(authority.tool('cert issue', ['cron', '--out', out]));
  const flags = ['--ca', authority.path('ca.pem'), '--cert', `${out}.pem`, '--key', `${out}.key`];
  expect(await withWho(person()).who(host, flags)).toEqual(answered('cron'));
});
