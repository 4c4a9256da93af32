import { createHash, sign, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, expect } from 'vitest';
import { Dialer } from '../../../src/client/dialer.js';
import { pinOf } from '../../../src/pki/pin.js';
import { encodeFrame, Type } from '../../../src/protocol/frames.js';
import { needs, programPath } from '../../support/needs.js';
import { makePki } from '../../support/openssl.js';
import { freePort } from '../../support/ports.js';
import { person, run } from '../../support/processes.js';
import { makeSite, serve, shellRule, startDaemon } from '../../support/site.js';
import { b64, rawClient } from '../../support/wire.js';

const test = needs('openssl');
const RULES = `${shellRule()}
[command guarded]\nrun = /bin/true\nallow = *\nmechanisms = EXTERNAL, SCRAM-SHA-256-PLUS\nrequire_key_proof = yes
[command caller]\nclass = ../caller.mjs\nallow = *
[act_as]\ndeploy = erin\n`;
const FILES = {
  'caller.mjs': `import { Command } from 'arcx'; export default class extends Command { execute() { console.log(JSON.stringify(this.caller)); } }`,
};
const DEMAND = 'require_key_proof = yes\n';
const PROVED = { mechanism: 'EXTERNAL', key_proof: true };
const CHALLENGE = /^SASL [\w+/]{43}=$/;
let pki;
let erin;
let daemon;

const rulesWith = (tls = '') => `${RULES}[tls]\nclient_ca = ${pki.path('root.pem')}\n${tls}`;
const serveCa = (tls = '') => startDaemon(rulesWith(tls), FILES);
const certificateOptions = (identity) => ({ user: undefined, password: undefined, ...identity });

beforeAll(async () => {
  if (!programPath('openssl')) return;
  pki = makePki();
  pki.authority('root');
  erin = pki.issue('erin', { by: 'root' });
  daemon = await serveCa();
});

/** A client that has been written from docs/protocol.md alone. `prove` gives a SASL line. */
async function foreignClient(own, { mechanism = 'X-ARCX-KEY-PROOF', identity = erin } = {}) {
  const peer = await rawClient(own, identity);
  const binding = peer.socket.exportKeyingMaterial(32, 'EXPORTER-Channel-Binding', Buffer.alloc(0));
  peer.send('ARC/3.0', `AUTHENTICATE ${mechanism}`);
  const [offer, answer] = [await peer.line(), await peer.line()];
  const prove = (fresh, { pin = pinOf(new X509Certificate(own.read('server.pem'))), key = identity.key } = {}) => {
    const time = typeof fresh === 'number' ? fresh : undefined;
    const hash = createHash('sha256').update(new X509Certificate(identity.cert).raw).digest('base64');
    const last = time === undefined ? fresh.replace('SASL', 'challenge') : `time ${time}`;
    const text = ['arcx key proof 1', b64(binding), pin, hash, '', last].join('\0');
    return `SASL ${b64(JSON.stringify({ pin, as: '', time, signature: b64(sign('sha256', Buffer.from(text), key)) }))}`;
  };
  const say = (line) => {
    peer.send(line);
    return peer.line();
  };
  return { ...peer, offer, answer, prove, say };
}

async function plainSession(own) {
  const peer = await foreignClient(own, { mechanism: 'EXTERNAL' });
  expect(await peer.say('SASL')).toBe('OK');
  return peer;
}

test('the proof is agreed by ALPN, and is no part of the offer', async () => {
  const agreed = async (ALPNProtocols) => (await rawClient(daemon, { ALPNProtocols })).socket.alpnProtocol;
  expect([await agreed(['arc/3', 'arc/3-proof']), await agreed(['arc/3'])]).toEqual(['arc/3-proof', 'arc/3']);
  expect(await foreignClient(daemon)).toMatchObject({
    offer: 'AUTH SCRAM-SHA-256-PLUS,SCRAM-SHA-256,PLAIN,EXTERNAL',
    answer: 'AUTHTYPE X-ARCX-KEY-PROOF',
  });
});

test('it is not to be had without a certificate, or where EXTERNAL is off', async () => {
  const refusal = /^ERR the mechanism "X-ARCX-KEY-PROOF" is not offered/;
  expect((await foreignClient(daemon, { identity: {} })).answer).toMatch(refusal);
  expect((await foreignClient(await startDaemon('[arcd]\nsasl_mechanisms = PLAIN'))).answer).toMatch(refusal);
  const only = await foreignClient(await startDaemon('[arcd]\nsasl_mechanisms = EXTERNAL'), { identity: {} });
  expect(await only.say('SASL e30=')).toMatch(/^ERR EXTERNAL needs a client certificate/);
});

test('to users it is EXTERNAL, and only the audit log tells it from a plain one', async () => {
  const own = await serveCa();
  const { arcx } = person({
    ARCX_CA: own.path('ca.pem'),
    ARCX_CERT: pki.path('erin.pem'),
    ARCX_KEY: pki.path('erin.key'),
  });
  expect(await arcx(['-v', own.host, 'sh', 'echo $ARC_MECHANISM'])).toMatchObject({
    stdout: 'EXTERNAL\n',
    stderr: expect.stringContaining('logged in as erin with EXTERNAL\n'),
  });
  expect(JSON.parse((await arcx([own.host, 'caller'])).stdout)).toEqual({
    user: 'erin',
    realm: '',
    mechanism: 'EXTERNAL',
    address: expect.any(String),
    port: expect.any(Number),
  });
  expect((await arcx(['-A', 'deploy', own.host, 'guarded'])).status).toBe(0);
  for (const event of ['login', 'start', 'end']) expect(own.audit(event)).toMatchObject([PROVED, PROVED, PROVED]);
  await plainSession(own);
  await expect.poll(() => own.audit('login').map((record) => record.key_proof)).toEqual([true, true, true, undefined]);
});

const pss = (...options) => ['RSA-PSS', ...options.flatMap((each) => ['-pkeyopt', `rsa_pss_keygen_${each}`])];
const curve = (name) => ['EC', '-pkeyopt', `ec_paramgen_curve:${name}`];

test.each([
  ['P-256', curve('P-256')],
  ['P-384', curve('P-384')],
  ['P-521', curve('P-521')],
  ['RSA', ['RSA']],
  ['RSA-PSS', pss()],
  ['RSA-PSS for SHA-384 alone', pss('md:sha384', 'mgf1_md:sha384', 'saltlen:48')],
  ['RSA-PSS for SHA-512, with a short salt', pss('md:sha512', 'mgf1_md:sha512', 'saltlen:20')],
  ['Ed25519', ['ED25519']],
])('a key of %s proves itself, on a resumed session too', async (_, algorithm) => {
  pki.openssl('genpkey', '-algorithm', ...algorithm, '-out', 'kind.key');
  const issuer = ['-CA', 'root.pem', '-CAkey', 'root.key', '-addext', 'basicConstraints=CA:FALSE'];
  const cert = String(pki.openssl('req', '-new', '-key', 'kind.key', '-subj', '/CN=kim', ...issuer));
  const dialer = new Dialer({ ...daemon.clientOptions(), ...certificateOptions({ cert, key: pki.read('kind.key') }) });
  for (const resumed of [false, true]) {
    const { session, tls, user } = await dialer.dial();
    const { exitCode } = await session.spawn({ argv: ['guarded'], env: [] }).exit;
    expect([tls.resumed, user, daemon.audit('start').at(-1).key_proof, exitCode]).toEqual([resumed, 'kim', true, 0]);
    await session.close();
  }
});

test('each of several server certificates takes the proof, and so does a new one after a reload', async () => {
  const issue = (name, host) =>
    pki.issue(name, { by: 'root', extensions: `extendedKeyUsage = serverAuth\nsubjectAltName = ${host}` });
  issue('first', 'IP:127.0.0.1');
  issue('second', 'DNS:localhost');
  const site = makeSite(rulesWith(DEMAND), FILES);
  const files = (kind) => ['first', 'second'].map((name) => pki.path(`${name}.${kind}`));
  site.edit('arcxd.conf', /certificate = .*\nkey = .*/, `certificate = ${files('pem')}\nkey = ${files('key')}`);
  const own = await serve(site);
  const login = (server) => own.client('', { ...certificateOptions(erin), server, ca: pki.read('root.pem') });
  await login('127.0.0.1');
  await login('localhost');
  issue('second', 'DNS:localhost');
  await own.reload();
  await login('localhost');
  expect(own.audit('login')).toMatchObject([PROVED, PROVED, PROVED]);
});

test('a time since the start is taken at once; one that is off, or before the start, gets a challenge', async () => {
  const before = Date.now();
  const own = await serveCa();
  const sinceStart = Date.now();
  const prompt = await foreignClient(own);
  expect(await prompt.say(prompt.prove(sinceStart))).toBe('OK');
  const challenges = new Set();
  for (const time of [before, Date.now() + 3_600_000, 0]) {
    const peer = await foreignClient(own);
    const challenge = await peer.say(peer.prove(time));
    expect([challenge, await peer.say(peer.prove(challenge))]).toEqual([expect.stringMatching(CHALLENGE), 'OK']);
    challenges.add(challenge);
  }
  expect([challenges.size, own.audit('login_failed')]).toEqual([3, []]);
});

test('a client may leave out its first message, and write the name in lower case', async () => {
  const peer = await foreignClient(daemon, { mechanism: 'x-arcx-key-proof' });
  expect([peer.answer, await peer.say('SASL')]).toEqual(['AUTHTYPE X-ARCX-KEY-PROOF', 'SASL']);
  peer.send(peer.prove(0));
  peer.start(1, ['sh', 'exit 3']);
  peer.send(peer.prove(await peer.line()));
  peer.start(1, ['sh', 'exit 4']);
  expect([await peer.line(), (await peer.fields(Type.exit)).status]).toEqual(['OK', 4]);
});

test('the frames ahead of an answer are dropped, and those behind it count', async () => {
  const peer = await foreignClient(daemon);
  peer.send(peer.prove(0));
  peer.start(1, ['sh', 'exit 1']);
  const challenge = await peer.line();
  peer.socket.write(encodeFrame(Type.data, 1, 0, Buffer.alloc(200_000, 'SASL\r\n')));
  peer.send(peer.prove(challenge));
  peer.start(1, ['sh', 'exit 2']);
  expect([await peer.line(), (await peer.fields(Type.exit)).status]).toEqual(['OK', 2]);
  expect(daemon.audit('start').filter(({ argv }) => argv[1] === 'exit 1')).toEqual([]);
});

test.each([
  ['another key', (peer) => peer.prove(Date.now(), { key: pki.read('root.key') }), /not signed by/],
  ['another key and a wrong time', (peer) => peer.prove(0, { key: pki.read('root.key') }), /not signed by/],
  [
    'another server',
    (peer) => peer.prove(Date.now(), { pin: pinOf(new X509Certificate(erin.cert)) }),
    /another server/,
  ],
  ['another connection', async () => (await foreignClient(daemon)).prove(Date.now()), /for this connection/],
  ['a challenge of its own making', (peer) => peer.prove(`SASL ${b64(Buffer.alloc(32))}`), /malformed/],
  [
    'a time in answer to a challenge',
    async (peer) => (await peer.say(peer.prove(0))) && peer.prove(Date.now()),
    /not signed/,
  ],
  ['nothing, twice', async (peer) => peer.say('SASL'), /malformed/],
  ['a bare name', () => `SASL ${b64('erin')}`, /malformed/],
  ['a fraction of a millisecond', (peer) => peer.prove(Date.now() + 0.5), /malformed/],
])('a proof with %s is refused, on the record', async (_, lineFor, cause) => {
  const peer = await foreignClient(daemon);
  expect(await peer.say(await lineFor(peer))).toMatch(new RegExp(`^ERR .*${cause.source}`));
  const record = daemon.audit('login_failed').at(-1);
  expect([record.user, record.mechanism, record.key_proof]).toEqual(['erin', 'EXTERNAL', undefined]);
  expect(record.reason).toMatch(cause);
});

test('a certificate that is no identity gets neither in nor a challenge, though its proof is good', async () => {
  const identity = pki.issue('stranger');
  for (const time of [Date.now(), 0]) {
    const peer = await foreignClient(daemon, { identity });
    expect(await peer.say(peer.prove(time))).toMatch(/^ERR .*self-signed/);
  }
});

needs('openssl', 'faketime').each(['-1h', '+1h'])(
  'a client whose clock is off by %s runs its command once, with all its input',
  async (offset) => {
    const own = await serveCa(DEMAND);
    const library = (await run(['faketime', '-m', 'now', 'printenv', 'LD_PRELOAD'])).stdout.trim();
    const { arcx } = person({
      ...{ LD_PRELOAD: library, FAKETIME: offset, FAKETIME_DONT_FAKE_MONOTONIC: '1' },
      ...{ ARCX_CERT: pki.path('erin.pem'), ARCX_KEY: pki.path('erin.key') },
    });
    const pin = pinOf(new X509Certificate(own.read('server.pem')));
    const code = `cat # ${'S'.repeat(100_000)}`;
    expect(await arcx(['--pin', pin, own.host, 'sh', code], {}, 'in')).toEqual({ status: 0, stdout: 'in', stderr: '' });
    expect([own.audit('login'), own.audit('start'), own.audit('login_failed')]).toMatchObject([[PROVED], [PROVED], []]);
  },
);

test('a site that demands the proof refuses plain EXTERNAL, on open connections too, and nothing else', async () => {
  const own = await serveCa();
  const [plain, proved] = [await plainSession(own), await own.client('', certificateOptions(erin))];
  await own.reload(rulesWith(DEMAND));
  const message = "this server needs a proof of the client certificate's key; use a newer arcx";
  plain.start(1, ['whoami']);
  expect(await plain.fields(Type.refused)).toEqual({ code: 'denied', message });
  expect(await (await foreignClient(own, { mechanism: 'EXTERNAL' })).say('SASL')).toBe(`ERR ${message}`);
  expect(own.audit('login_failed').at(1)).toMatchObject({ user: 'erin', reason: message });
  expect([(await proved.run(['whoami'])).exitCode, (await own.call(['whoami'])).status]).toEqual([0, 0]);
  expect((await own.tool('explain', ['--mechanism', 'EXTERNAL', 'erin', 'guarded'])).status).toBe(0);
});

test('a rule that demands the proof refuses plain EXTERNAL, is not listed to it, and leaves passwords alone', async () => {
  const plain = await plainSession(daemon);
  plain.start(1, ['guarded']);
  plain.start(2, ['whoami']);
  plain.socket.write(encodeFrame(Type.list, 0));
  expect(await plain.fields(Type.refused, 1)).toEqual({
    code: 'denied',
    message: `erin may not run "guarded" without a proof of the client certificate's key; use a newer arcx`,
  });
  expect((await plain.fields(Type.exit, 2)).status).toBe(0);
  expect((await plain.fields(Type.listing)).commands.map(({ name }) => name)).not.toContain('guarded');
  expect((await daemon.call(['guarded'])).status).toBe(0);
});

test('a site that demands the proof enrols and renews', async () => {
  const site = makeSite(`[tls]\nclient_lifetime = 12s\n${DEMAND}`);
  site.edit('arcxd.conf', 'port = 0', `port = ${await freePort()}`);
  const own = await serve(site);
  const { arcx, hostFile } = person();
  expect((await arcx((await own.tool('user invite', ['erin'])).stdout.trim().split(' ').slice(1))).status).toBe(0);
  const saved = () => JSON.parse(readFileSync(hostFile(own.port), 'utf8')).logins[0].certificate.cert;
  const first = saved();
  const whoami = async () => (await arcx([own.host, 'whoami'])).status;
  await expect.poll(async () => [await whoami(), saved() === first], { interval: 500 }).toEqual([0, false]);
  expect([await whoami(), own.audit('login_failed')]).toEqual([0, []]);
});
