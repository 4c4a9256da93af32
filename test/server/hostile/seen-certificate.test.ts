import { createHash, generateKeyPairSync, sign, X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { pinOf } from '../../../src/pki/pin.js';
import { needs } from '../../support/needs.js';
import { makePki } from '../../support/openssl.js';
import { withRogue } from '../../support/rogue.js';
import { makeSite, serve } from '../../support/site.js';
import { b64, rawClient } from '../../support/wire.js';

// What a hostile gateway can do with a client certificate, and a proof, that have passed through it.

const test = needs('openssl');
const DEMAND = 'require_key_proof = yes';
const BINDING = b64('b'.repeat(32));
const touch = (session) => ({ type: 'start', session, job: session, request: { argv: ['touch'], env: [] } });

async function gatewayThat(script, { tls = '', rule = '' } = {}) {
  const pki = makePki();
  pki.authority('root');
  const erin = pki.issue('erin', { by: 'root' });
  const { raw } = new X509Certificate(erin.cert);
  const site = makeSite(
    `[command touch]\nrun = /usr/bin/touch $DIR/ran\nallow = erin\n${rule}\n[tls]\nclient_ca = ${pki.path('root.pem')}\n${tls}`,
  );
  const login = (session, data, facts = {}) => [
    { type: 'login', session, mechanism: 'EXTERNAL', address: '127.0.0.1', port: 1 },
    { type: 'sasl', session, data, tls: { binding: BINDING, certificate: { chain: [b64(raw)] }, ...facts } },
  ];
  const proof = (key = erin.key) => {
    // A time before the daemon's start would get a challenge.
    const [pin, time] = [pinOf(new X509Certificate(site.read('server.pem'))), Date.now() + 30_000];
    const text = [
      'arcx key proof 1',
      BINDING,
      pin,
      createHash('sha256').update(raw).digest('base64'),
      '',
      `time ${time}`,
    ].join('\0');
    return b64(JSON.stringify({ pin, as: '', time, signature: b64(sign('sha256', Buffer.from(text), key)) }));
  };
  const daemon = await serve(site, { program: withRogue(site, 'gateway', [script(login, proof)]) });
  return { ...daemon, ran: () => existsSync(site.path('ran')), heard: () => site.read('dist/heard0') };
}

const plainly = (login) => [...login(1, ''), '"accepted"', touch(1)];

test('where nothing demands the proof, it logs in as the holder', async () => {
  await expect.poll((await gatewayThat(plainly)).ran).toBe(true);
});

test('a site that demands the proof refuses it the login', async () => {
  const daemon = await gatewayThat(plainly, { tls: DEMAND });
  await expect.poll(daemon.heard).toContain('"denied"');
  expect([daemon.ran(), daemon.audit()]).toMatchObject([
    false,
    [{ event: 'login_failed', reason: expect.stringContaining('proof') }],
  ]);
});

test('a rule that demands the proof refuses it the command', async () => {
  const daemon = await gatewayThat(plainly, { rule: DEMAND });
  await expect.poll(daemon.heard).toContain('"refused"');
  expect([daemon.ran(), daemon.audit('start')]).toEqual([false, []]);
});

test('it cannot make a proof with another key, nor move one to another channel', async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const daemon = await gatewayThat((login, proof) => [
    ...login(1, proof(privateKey), { provesKey: true }),
    ...login(2, proof(), { provesKey: true, binding: b64('c'.repeat(32)) }),
    ...login(3, '', { provesKey: true }),
    '"challenge"',
    { type: 'sasl', session: 3, data: '' },
  ]);
  await expect.poll(() => daemon.audit().map(({ event }) => event)).toEqual(Array(3).fill('login_failed'));
});

test('a proof that it has seen is good for one login, and then earns only a challenge', async () => {
  const daemon = await gatewayThat(
    (login, proof) => {
      const seen = proof();
      return [
        ...login(1, seen, { provesKey: true }),
        '"accepted"',
        ...login(2, seen, { provesKey: true }),
        '"challenge"',
        { type: 'sasl', session: 2, data: seen },
      ];
    },
    { tls: DEMAND },
  );
  await expect
    .poll(() => daemon.audit())
    .toMatchObject([{ event: 'login', key_proof: true }, { event: 'login_failed' }]);
});

test.each([
  ['login', 'erin@partner.example'],
  ['login_failed', 'erin@corp.example'],
])("its word that a chain is good counts for nothing: %s for %s, under a partner's CA", async (event, email) => {
  const pki = makePki();
  pki.authority('root');
  const limits = 'basicConstraints = critical, CA:TRUE\nnameConstraints = critical, permitted;email:partner.example';
  const partner = pki.authority('partner', { by: 'root', extensions: limits });
  const leaf = pki.issue('erin', {
    by: 'partner',
    extensions: `extendedKeyUsage = clientAuth\nsubjectAltName = email:${email}`,
  });
  const chain = [leaf, partner].map(({ cert }) => b64(new X509Certificate(cert).raw));
  const site = makeSite(`[tls]\nclient_ca = ${pki.path('root.pem')}\nclient_name = email`);
  const script = [
    { type: 'login', session: 1, mechanism: 'EXTERNAL', address: '127.0.0.1', port: 1 },
    { type: 'sasl', session: 1, data: '', tls: { binding: BINDING, certificate: { chain } } },
  ];
  await serve(site, { program: withRogue(site, 'gateway', [script]) });
  const outcome =
    event === 'login' ? { user: email } : { reason: expect.stringContaining('permitted subtree violation') };
  await expect.poll(() => site.audit()).toMatchObject([{ event, ...outcome }]);
});

test.each([
  ['login', 'rsa:2048', 'rsa:2048', { user: 'erin' }],
  ['login_failed', 'rsa:512', 'rsa:2048', { reason: expect.stringContaining('EE certificate key too weak') }],
  ['login_failed', 'rsa:2048', 'rsa:512', { reason: expect.stringContaining('CA certificate key too weak') }],
])('nor can it bring in a key that TLS would refuse: %s with %s under %s', async (event, key, caKey, outcome) => {
  const pki = makePki();
  pki.authority('root');
  const team = pki.authority('team', { by: 'root', key: caKey });
  const chain = [pki.issue('erin', { by: 'team', key }), team].map(({ cert }) => b64(new X509Certificate(cert).raw));
  const site = makeSite(`[tls]\nclient_ca = ${pki.path('root.pem')}`);
  const script = [
    { type: 'login', session: 1, mechanism: 'EXTERNAL', address: '127.0.0.1', port: 1 },
    { type: 'sasl', session: 1, data: '', tls: { binding: BINDING, certificate: { chain } } },
  ];
  await serve(site, { program: withRogue(site, 'gateway', [script]) });
  await expect.poll(() => site.audit()).toMatchObject([{ event, ...outcome }]);
});

test('RSA-1024, which only some releases of Node take in TLS, fares with it as it does there', async () => {
  const pki = makePki();
  pki.authority('root');
  const identity = pki.issue('erin', { by: 'root', key: 'rsa:1024' });
  const site = makeSite(`[tls]\nclient_ca = ${pki.path('root.pem')}`);
  const honest = await serve(site);
  const peer = await rawClient(honest, { ...identity, ciphers: 'TLS_AES_128_GCM_SHA256:DEFAULT:@SECLEVEL=0' });
  peer.send('ARC/3.0', 'AUTHENTICATE EXTERNAL', 'SASL');
  await expect.poll(() => site.audit()).toHaveLength(1);
  await honest.stop();
  const chain = [b64(new X509Certificate(identity.cert).raw)];
  const script = [
    { type: 'login', session: 1, mechanism: 'EXTERNAL', address: '127.0.0.1', port: 1 },
    { type: 'sasl', session: 1, data: '', tls: { binding: BINDING, certificate: { chain } } },
  ];
  await serve(site, { program: withRogue(site, 'gateway', [script]) });
  const [{ event }] = site.audit();
  await expect.poll(() => site.audit().map((record) => record.event)).toEqual([event, event]);
});
