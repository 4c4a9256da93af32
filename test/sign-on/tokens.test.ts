// What a token must be, to be a login.
import { createPublicKey } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { UnsecuredJWT } from 'jose';
import { beforeAll, expect, test } from 'vitest';
import { tempFolder } from '../support/cleanup.js';
import { answered, enrol, inviteHost, must, newMember, startAuthority, withWho } from '../support/fleet.js';
import { keeping, NO_NODE } from '../support/keeper.js';
import { makePki } from '../support/openssl.js';
import { failure, person } from '../support/processes.js';
import { BY_EMAIL, signingKey, startProvider } from '../support/provider.js';
import { library } from '../support/site.js';
import { b64, rawClient } from '../support/wire.js';

const PATIENT = '[guessing]\nsource_failures = 100000\nuser_failures = 100000\n';
const KEYS = {
  RS256: signingKey(),
  ES256: signingKey('ec', { namedCurve: 'P-256' }),
  EdDSA: signingKey('ed25519', {}),
};
const ERIN = answered('oidc:corp:erin');
const seconds = (offset) => Math.floor(Date.now() / 1000) + offset;
let provider, server;
const given = [];

async function who(token, host = server, flags = []) {
  given.push(await token);
  return withWho(person()).who(host, ['--ca', host.path('ca.pem'), ...flags], { ARCX_TOKEN: await token });
}

beforeAll(async () => {
  provider = await startProvider({ keys: Object.values(KEYS) });
  server = await startAuthority(PATIENT + provider.section('corp', `${BY_EMAIL}\naudience = jobs`), '127.0.0.1');
});

test.each([...Object.keys(KEYS), 'PS256'])('a token that is signed with %s is a login', async (alg) => {
  expect(await who(provider.sign({}, { ...(KEYS[alg] ?? KEYS.RS256), alg }))).toEqual(ERIN);
});

test.each([
  ['among several audiences', () => ({ aud: ['other', 'arcx'], azp: 'arcx' })],
  ["for the jobs' audience, from any client", () => ({ aud: 'jobs', azp: 'runner' })],
  ['from a clock that is half a minute ahead', () => ({ iat: seconds(30), nbf: seconds(30) })],
  ['whose flag for the address is text', () => ({ email_verified: 'true' })],
])('a token %s is a login', async (_, claims) => {
  expect(await who(provider.sign(claims()))).toEqual(ERIN);
});

test.each([
  [() => ({ exp: seconds(-90) }), /has expired/],
  [() => ({ exp: undefined }), /has no claim "exp"/],
  [() => ({ sub: undefined }), /has no claim "sub"/],
  [() => ({ nbf: seconds(600) }), /is not valid yet/],
  [() => ({ iat: seconds(600) }), /is not valid yet/],
  [() => ({ aud: 'wiki' }), /is for another audience/],
  [() => ({ aud: undefined }), /has no claim "aud"/],
  [() => ({ aud: ['arcx', 'wiki'], azp: 'wiki' }), /issued to another client/],
  [() => ({ aud: ['arcx', 'wiki'] }), /issued to another client/],
  [() => ({ groups: undefined }), /has no claim "groups"/],
  [() => ({ iss: `${provider.issuer}/` }), /no issuer here; the config differs by a last/],
  [() => ({ iss: undefined }), /which is no issuer here/],
  [() => ({ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }), /is no login/],
  [() => ({ email_verified: false }), /has not verified/],
  [() => ({ email_verified: undefined }), /has not verified/],
  [() => ({ email: undefined }), /has no name in its claim "email"/],
  [() => ({ email: 'erin@example.org.evil.test' }), /names no user here/],
  [() => ({ email: 'e\x1b[2J@example.org' }), /control character/],
  [() => ({ email: `${'e'.repeat(300)}@example.org` }), /over 255 characters/],
  [() => ({ groups: [{ name: 'ops' }] }), /no list of names/],
  [() => ({ groups: undefined, _claim_names: { groups: 'src1' } }), /too many groups/],
  [() => ({ groups: Array.from({ length: 1001 }, (_, index) => index) }), /too many groups/],
])('a token with %s is refused: %s', async (claims, cause) => {
  expect(await who(provider.sign(claims()))).toEqual(failure(cause));
});

test('a token that the provider has not signed is refused', async () => {
  const { kid, key } = KEYS.RS256;
  const [header, , signature] = (await provider.sign()).split('.');
  const [, other] = (await provider.sign({ email: 'root@example.org' })).split('.');
  const asSecret = Buffer.from(createPublicKey(key).export({ type: 'spki', format: 'pem' }));
  const unsecured = new UnsecuredJWT(JSON.parse(Buffer.from(other, 'base64url'))).encode();
  for (const [token, cause] of [
    [`${header}.${other}.${signature}`, /not signed by any key/],
    [provider.sign({}, { ...signingKey(), kid }), /not signed by any key/],
    [provider.sign({}, signingKey()), /not signed by any key/],
    [provider.sign({}, { kid, key: asSecret, alg: 'HS256' }), /algorithm that is not allowed/],
    [unsecured, /algorithm that is not allowed/],
    [`e30.${other}.${signature}`, /malformed/],
    ['opaque-access-token', /not a signed JWT/],
  ])
    expect(await who(token)).toEqual(failure(cause));
});

test('a user in a thousand groups gets a certificate that works', async () => {
  const groups = Array.from({ length: 1000 }, (_, index) => `team-${index}`);
  const erin = withWho(person());
  const env = { ARCX_TOKEN: await provider.sign({ groups }) };
  await must(erin.arcx(['--login', '--ca', server.path('ca.pem'), server.name], env));
  expect(await erin.who(server)).toEqual(ERIN);
});

test('a token comes from a file or the library too, and a bad one is named without its text', async () => {
  const [token, file] = [await provider.sign(), `${tempFolder()}/token`];
  const fromFile = (text) => {
    writeFileSync(file, text, { mode: 0o600 });
    return withWho(person()).who(server, ['--ca', server.path('ca.pem'), '--token-file', file]);
  };
  for (const text of [token, `${token}\n`, `\uFEFF${token}\r\n`]) expect(await fromFile(text)).toEqual(ERIN);
  for (const text of ['', `{"value":"${token}"}`, `Bearer ${token}`]) {
    const { status, stderr } = await fromFile(text);
    expect([status > 0, stderr]).toEqual([true, expect.stringMatching(/token/)]);
    expect(stderr).not.toContain(token.slice(-20));
  }
  const client = new library.Client({ server: server.address, port: server.port, ca: server.read('ca.pem'), token });
  await client.startSession();
  expect(String((await client.run(['who'])).stdout)).toBe('oidc:corp:erin\n');
  await client.quit();
});

test('a kept connection serves only the token that it was made with', async () => {
  const user = keeping({ ARCX_CA: server.path('ca.pem') });
  const [erin, frank] = [await provider.sign(), await provider.sign({ sub: 'u2', email: 'frank@example.org' })];
  const call = (token, env = {}) => user.arcx([server.name, 'who'], { ARCX_TOKEN: token, ...env });
  expect([await call(erin), await call(frank)]).toEqual([ERIN, answered('oidc:corp:frank')]);
  expect(await call(erin, NO_NODE)).toEqual(ERIN);
  expect(await call('')).toEqual(failure(/no password is at hand/));
});

test('the messages are those of RFC 7628', async () => {
  const exchange = async (token) => {
    const peer = await rawClient({ ...server, port: server.port });
    const message = `n,,\x01host=server.example.com\x01port=143\x01auth=${token}\x01\x01`;
    peer.send('ARC/3.0', 'AUTHENTICATE OAUTHBEARER', `SASL ${b64(message)}`);
    await peer.line();
    await peer.line();
    return [await peer.line(), peer];
  };
  expect((await exchange(`bearer ${await provider.sign()}`))[0]).toBe('OK');
  const [challenge, peer] = await exchange('');
  expect(JSON.parse(Buffer.from(challenge.slice('SASL '.length), 'base64'))).toMatchObject({
    status: 'invalid_token',
    scope: 'openid profile email',
    'openid-configuration': `${provider.issuer}/.well-known/openid-configuration`,
  });
  peer.send(`SASL ${b64('\x01')}`);
  expect(await peer.line()).toMatch(/^ERR /);
});

test('no token, good or bad, has reached a log', () => {
  const logs = server.read('audit.log') + server.daemon.logText();
  expect([given.length > 20, logs]).toEqual([true, expect.stringContaining('is for another audience')]);
  for (const part of given.flatMap((token) => token.split('.')).filter(({ length }) => length > 15))
    expect(logs).not.toContain(part.slice(-40));
});

test('a new key of the provider is followed, and the one that it has withdrawn counts no more', async () => {
  const own = await startProvider();
  const host = await startAuthority(PATIENT + own.section('corp', BY_EMAIL));
  const old = await own.sign();
  expect(await who(old, host)).toEqual(ERIN);
  own.rotate([signingKey(), signingKey()]);
  await expect.poll(() => who(own.sign(), host)).toEqual(ERIN);
  expect(await who(own.sign({}, { key: own.keys[1].key }), host)).toEqual(ERIN);
  expect(await who(old, host)).toEqual(failure(/not signed by any key/));
});

test('a provider that is down or astray stops only new sign-ons, and only for that long', async () => {
  const own = await startProvider();
  const host = await startAuthority(own.section('corp', BY_EMAIL));
  const [erin, alice] = [withWho(person()), await enrol(host, 'alice')];
  await must(erin.arcx(['--login', '--ca', host.path('ca.pem'), host.name], { ARCX_TOKEN: await own.sign() }));
  const json = (fields) => (_, response) => response.end(JSON.stringify(fields));
  for (const [instead, cause] of [
    [(request) => request.socket.destroy(), /hang up|reset/],
    [(_, response) => response.writeHead(302, { location: provider.issuer }).end(), /HTTP 302/],
    [json({ issuer: provider.issuer, jwks_uri: `${provider.issuer}/jwks` }), /calls itself/],
    [json({ issuer: own.issuer, jwks_uri: 'file:///dev/null' }), /not an https URL/],
    [json({ padding: 'x'.repeat(2 ** 21) }), /too large/],
  ]) {
    own.instead = instead;
    expect(await host.daemon.reload()).toMatch(/^reloaded/);
    expect(await who(own.sign(), host)).toEqual(failure(/cannot reach the provider corp/));
    await expect.poll(() => host.daemon.logged(cause)).not.toEqual([]);
  }
  expect([await erin.who(host), await alice.who(host)]).toEqual([ERIN, answered('alice')]);
  own.instead = undefined;
  expect(await who(own.sign(), host)).toEqual(ERIN);
});

test("the provider's TLS is verified, with the section's own CAs if it has some", async () => {
  const pki = makePki();
  pki.authority('ca');
  pki.issue('provider', { by: 'ca', extensions: 'subjectAltName = IP:127.0.0.1' });
  const own = await startProvider({ tls: { cert: pki.read('provider.pem'), key: pki.read('provider.key') } });
  const host = await startAuthority(own.section('corp', BY_EMAIL));
  expect(await who(own.sign(), host)).toEqual(failure(/cannot reach the provider/));
  host.edit('conf.d/test.conf', /$/, `ca = ${pki.path('ca.pem')}\n`);
  await host.daemon.reload();
  expect(await who(own.sign(), host)).toEqual(ERIN);
});

test('bad tokens earn a ban, as guesses do, and a good one in between forgives none', async () => {
  const host = await startAuthority(`[guessing]\nsource_failures = 3\n${provider.section('corp', BY_EMAIL)}`);
  for (let count = 0; count < 3; count++) {
    expect(await who(provider.sign(), host)).toEqual(ERIN);
    await who(provider.sign({ aud: 'wiki' }), host);
  }
  expect(await who(provider.sign(), host)).toEqual(failure(/banned|too many/));
});

test("a fleet that lists another server's name gets no token that is meant for that server", async () => {
  const own = await startAuthority(provider.section('corp', BY_EMAIL));
  const other = await startAuthority(provider.section('corp', BY_EMAIL), '127.0.1.2');
  const erin = withWho(person());
  const [ca, env] = [['--ca', own.path('ca.pem')], { ARCX_TOKEN: await provider.sign() }];
  await must(erin.arcx(['--login', ...ca, own.name], env));
  await enrol(other, 'erin', erin);
  await newMember(other, own.address, '', await inviteHost(other, own.name));
  await erin.who('@all');
  const bySystem = await enrol(other, 'frank');
  await bySystem.who('@all');
  expect(await bySystem.who(own, [], { ...env, SSL_CERT_FILE: own.path('ca.pem') })).toEqual(ERIN);

  expect([await erin.who(own, ca, env), await erin.who(own, [], env), await erin.who(own)]).toEqual([ERIN, ERIN, ERIN]);
  await must(erin.arcx(['--login', own.name], env));
  expect(other.audit().filter(({ user }) => user?.startsWith('oidc:'))).toEqual([]);
});
