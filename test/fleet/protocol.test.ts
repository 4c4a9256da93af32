// The fleet's own protocol, spoken by hand: what a stranger or a member in other hands can ask, and what that gives.
import { createPrivateKey, createPublicKey, X509Certificate } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { FleetChannel } from '../../src/fleet/channel.js';
import { claimsOf, digestOfList, signStatement } from '../../src/fleet/statement.js';
import { newKey } from '../../src/pki/certificates.js';
import { parseJoinToken } from '../../src/pki/token.js';
import { provePossession } from '../../src/sasl/possession.js';
import { later } from '../support/cleanup.js';
import { fakeAuthority } from '../support/fake-authority.js';
import {
  answered,
  enrol,
  inviteHost,
  members,
  must,
  newMember,
  QUICK,
  RULES,
  startAuthority,
  startMember,
  untilCurrent,
} from '../support/fleet.js';
import { failure } from '../support/processes.js';
import { rawClient } from '../support/wire.js';

let authority, web, db;
const spki = (key) => createPublicKey(key).export({ type: 'spki', format: 'der' }).toString('base64');

beforeAll(async () => {
  authority = await startAuthority(QUICK, '127.0.0.1');
  [web, db] = [await newMember(authority, '127.0.1.2'), await newMember(authority, '127.0.1.3')];
});

async function open({ address: host, port } = authority) {
  const channel = await FleetChannel.open({ host, port }, 20_000);
  later(() => channel.close());
  const prove = (purpose, key) => provePossession(purpose, key, channel.binding);
  const ask = (verb, fields = {}) => channel.ask(verb, { nonce: 'n', ...fields }, 20_000);
  return { prove, ask, hello: ({ key, statement }) => ask('HELLO', { proof: prove('member key', key), statement }) };
}

test('a stranger learns of no host and no user', async () => {
  await enrol(authority, 'dave');
  await must(authority.tool('user lock', ['dave']));
  expect(JSON.stringify(await (await open()).ask('NOTICE'))).not.toMatch(/127\.0\.1\.|dave/);
  await expect((await open()).ask('POLL', { have: 0, wait: 0 })).rejects.toThrow(/out of turn/);
  await expect((await open()).ask('RECOVER', { list: '{}' })).rejects.toThrow(/out of turn/);
  await expect((await open()).ask('ISSUE')).rejects.toThrow(/does not know it/);

  // A member shows its statement to anyone, but that is no proof of its key.
  const answer = await (await open()).hello({ key: newKey(), statement: web.json('member.json').statement });
  expect([answer.list, claimsOf(answer.statement.text).hosts]).toEqual([undefined, []]);
});

test('a proof is good on its own channel, and for its own purpose', async () => {
  const { key, statement } = web.json('member.json');
  const [first, second] = [await open(), await open()];
  await expect(second.ask('HELLO', { proof: first.prove('member key', key), statement })).rejects.toThrow(/says/);
  await expect(first.ask('HELLO', { proof: first.prove('server key', key), statement })).rejects.toThrow(/says/);
});

test("the list of hosts needs a user's certificate with its key, and no lock", async () => {
  await must(authority.tool('cert issue', ['cron', '--out', authority.path('cron')]));
  const hosts = async (pem, key) => {
    const { ask, prove } = await open();
    return ask('HOSTS', {
      certificate: new X509Certificate(pem).raw.toString('base64'),
      proof: prove('host list', key),
    });
  };
  const [pem, key] = ['cron.pem', 'cron.key'].map(authority.read);
  expect(claimsOf((await hosts(pem, key)).text).hosts).toHaveLength(2);
  await expect(hosts(pem, newKey())).rejects.toThrow(/needs a certificate of the fleet's/);
  await expect(hosts(web.read('server.pem'), web.read('server.key'))).rejects.toThrow(/no client identity/);
  await must(authority.tool('user lock', ['cron']));
  await expect(hosts(pem, key)).rejects.toThrow(/cron is locked/);
});

test('a member gets a certificate for its own key alone', async () => {
  const renew = async (key) => {
    const { hello, ask } = await open();
    await hello(web.json('member.json'));
    return ask('POLL', { have: 0, wait: 0, renew: spki(key) });
  };
  await expect(renew(db.read('server.key'))).rejects.toThrow(/not the key with which this host joined/);
  const certificate = new X509Certificate((await renew(web.read('server.key'))).certificate);
  expect(certificate.subjectAltName).toBe(new X509Certificate(web.read('server.pem')).subjectAltName);
});

test('a member cannot bring the authority a list or a place of its own making', async () => {
  const stored = web.json('member.json');
  const list = JSON.stringify({ ...JSON.parse(stored.list), locks: ['alice'] });
  const claims = { ...claimsOf(stored.statement.text), number: 9999, list: digestOfList(list) };
  const statement = signStatement(claims, createPrivateKey(web.read('server.key')));
  await expect((await open()).hello({ ...stored, statement })).rejects.toThrow(/not that fleet's authority/);
  const { hello, ask } = await open();
  await hello(stored);
  await expect(ask('RECOVER', { list })).rejects.toThrow(/out of turn/);
  expect((await authority.tool('user list')).stdout).not.toContain('alice');
});

test("a host cannot join with another's key, and a removed one does not come back by its old statement", async () => {
  await must(authority.tool('host remove', [db.name]));
  const { secret } = parseJoinToken(await inviteHost(authority, 'again'));
  const { ask, prove } = await open();
  const keys = { server: prove('server key', db.read('server.key')), login: prove('member key', newKey()) };
  await expect(ask('JOIN', { secret, port: 1, ...keys })).rejects.toThrow(/needs keys that are new/);
  expect(claimsOf((await (await open()).hello(db.json('member.json'))).statement.text).hosts).toEqual([]);
  expect((await members(authority)).find(({ host }) => host === db.name).state).toBe('removed');
});

test.each([
  ['NOTICE {}\r\nNOTICE {}', /before the answer/],
  ['HELLO {"a":"\x01"}', /control character/],
  [`HELLO ${'x'.repeat(2 ** 20)}`, /longer than the limit/],
  ['HELLO [', /malformed/],
])('a line out of order gets its cause (%#)', async (line, cause) => {
  const peer = await rawClient(authority, { ALPNProtocols: ['arc-fleet/1'] });
  peer.send(line);
  expect(await peer.line()).toMatch(cause);
});

test('a member takes no list that its CA has not signed, and serves as no authority', async () => {
  const [host, erin] = [await startMember(authority, '127.0.1.4'), await enrol(authority, 'erin')];
  await must(authority.tool('user lock', ['erin']));
  await untilCurrent(authority, [host]);
  const stored = host.json('member.json');
  const list = JSON.stringify({ ...JSON.parse(stored.list), locks: [] });
  const [{ login }] = claimsOf(stored.statement.text).hosts;
  const removal = { hosts: [], asker: claimsOf(web.json('member.json').statement.text).hosts[0].login };
  const answerWith =
    (key, digest, more = {}) =>
    (verb, { nonce }) => {
      const claims = { ...claimsOf(stored.statement.text), number: 9999, list: digest, nonce, asker: login, ...more };
      return verb === 'POLL' ? { statement: signStatement(claims, createPrivateKey(key)), list } : {};
    };
  for (const [place, cause] of [
    [
      await fakeAuthority(authority, answerWith(web.read('server.key'), digestOfList(list))),
      /not signed by the fleet's CA/,
    ],
    [await fakeAuthority(authority, answerWith(authority.read('ca.key'), 'other')), /not the one that was signed/],
    [await fakeAuthority(authority, answerWith(authority.read('ca.key'), '', removal)), /given to someone else/],
    [await fakeAuthority(authority, () => ({ recover: stored.statement })), /replayed/],
  ]) {
    await host.daemon.reload(`${RULES}${QUICK}authority = 127.0.0.1:${place}`);
    await expect.poll(async () => (await host.status()).fleet_trouble).toMatch(cause);
    expect(await erin.who(host)).toEqual(failure(/erin is locked/));
  }
  await expect((await open(host)).hello(web.json('member.json'))).rejects.toThrow(/authority/);
  expect(await (await enrol(authority, 'frank')).who(host)).toEqual(answered('frank'));
});
