import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect } from 'vitest';
import { parseRevocationLists } from '../../../src/pki/revocation.js';
import { needs, programPath } from '../../support/needs.js';
import { makePki } from '../../support/openssl.js';
import { failure, person } from '../../support/processes.js';
import { makeSite, serve, startDaemon } from '../../support/site.js';
import { rawClient } from '../../support/wire.js';

const test = needs('openssl');
let pki;
let daemon;

const serveCa = (extra = '', files = {}) => startDaemon(`[tls]\nclient_ca = ${pki.path('root.pem')}\n${extra}`, files);
const login = (own, identity) => own.client('', { user: undefined, password: undefined, ...identity });
const whoami = async (client) => String((await client.run(['whoami'])).stdout).split(' ')[0];
const verdict = (own, identity) => login(own, identity).then(whoami, ({ message }) => message);
const viaMiddle = (name) => {
  const { cert, key } = pki.issue(name, { by: 'middle' });
  return { cert: cert + pki.read('middle.pem'), key };
};

beforeAll(async () => {
  if (!programPath('openssl')) return;
  pki = makePki();
  pki.authority('root');
  pki.authority('middle', { by: 'root' });
  pki.authority('stranger', { subject: '/CN=root' });
  daemon = await serveCa();
});

test('a certificate from client_ca logs in, by flags or environment, with its key encrypted or not', async () => {
  pki.issue('erin', { by: 'root', subject: '/O=Acme/CN=erin', key: 'rsa:2048' });
  pki.openssl('pkey', '-in', 'erin.key', '-aes256', '-passout', 'pass:open', '-out', 'shut.key');
  const { arcx } = person({ ARCX_CA: daemon.path('ca.pem') });
  const call = (key, env = {}, host = daemon.host) =>
    arcx(['--cert', pki.path('erin.pem'), '--key', pki.path(key), host, 'whoami'], env);
  expect((await call('erin.key')).stdout).toMatch(/^erin /);
  expect(
    (await arcx([daemon.host, 'whoami'], { ARCX_CERT: pki.path('erin.pem'), ARCX_KEY: pki.path('erin.key') })).stdout,
  ).toMatch(/^erin /);
  expect((await call('shut.key', { ARCX_KEY_PASSPHRASE: 'open' })).stdout).toMatch(/^erin /);
  expect(await call('shut.key')).toEqual(failure(/passphrase is missing or wrong/));
  expect(await call('root.key')).toEqual(failure(/does not belong to the certificate/));
  expect(await call('erin.key', {}, `bob@${daemon.host}`)).toEqual(failure(/erin may not act as "bob"/));
  expect(await arcx(['-s', 'EXTERNAL', daemon.host, 'whoami'])).toEqual(failure(/needs a client certificate/));
});

test.each([
  ['a chain', () => viaMiddle('frank'), /^frank$/],
  ['one without any extension', () => pki.issue('gail', { by: 'root', extensions: '' }), /^gail$/],
  ['a chain without its middle', () => pki.issue('x', { by: 'middle' }), /CA that is not trusted/],
  ['another CA of the same name', () => pki.issue('x', { by: 'stranger' }), /not trusted|signature/],
  ['a self-signed one', () => pki.issue('x'), /self-signed/],
  ['an expired one', () => pki.issue('x', { by: 'root', until: -1000 }), /has expired/],
  ['one from the future', () => pki.issue('x', { by: 'root', from: 86_400_000 }), /not valid yet/],
  [
    'one that a user has issued',
    () => ({ ...pki.issue('x', { by: 'gail' }), cert: pki.read('x.pem') + pki.read('gail.pem') }),
    /is no CA|not trusted/,
  ],
  [
    "the server's own",
    () => ({ cert: daemon.read('server.pem'), key: daemon.read('server.key') }),
    /not meant for this use/,
  ],
  [
    "a server's that may also be a client",
    () => pki.issue('x', { by: 'root', extensions: 'extendedKeyUsage = serverAuth, clientAuth' }),
    /no client identity/,
  ],
  [
    "a server's without any stated use",
    () => pki.issue('x', { by: 'root', extensions: 'subjectAltName = DNS:db1' }),
    /no client identity/,
  ],
  ["a CA's", () => pki.issue('x', { by: 'root', extensions: 'basicConstraints = CA:TRUE' }), /no client identity/],
  ['two names', () => pki.issue('x', { by: 'root', subject: '/CN=bob/CN=alice' }), /more than one cn/],
  ['no name', () => pki.issue('x', { by: 'root', subject: '/O=Acme' }), /has no cn/],
  ['the name anonymous', () => pki.issue('x', { by: 'root', subject: '/CN=anonymous' }), /reserved/],
  [
    'a name that no deny could spell',
    () => pki.issue('x', { by: 'root', subject: '/CN=Bob Smith' }),
    /cannot be an account name/,
  ],
])('%s', async (_, make, outcome) => {
  expect(await verdict(daemon, make())).toMatch(outcome);
});

test.each([
  ['client_name = email\nclient_pattern = (.*)@example\\.org', /^erin$/],
  ['client_name = email\nclient_pattern = (.*)@example\\.com', /has no email/],
  ['client_name = email', /more than one email/],
  ['client_name = uri\nclient_pattern = spiffe://acme/(\\w+)', /^deploy$/],
  ['client_name = dns', /^cron\.example\.org$/],
  ['client_name = subject\nclient_pattern = O=Acme, UID=(\\w+), CN=.*', /^es$/],
])('the mapping %j', async (mapping, outcome) => {
  const extensions =
    'extendedKeyUsage = clientAuth\nsubjectAltName = email:erin@example.org, email:bob@example.org.evil, URI:spiffe://acme/deploy, DNS:cron.example.org';
  expect(
    await verdict(
      await serveCa(mapping),
      pki.issue('x', { by: 'root', subject: '/O=Acme/UID=es/CN=Erin S', extensions }),
    ),
  ).toMatch(outcome);
});

test('a chain through an intermediate CA resumes on a gateway that has never seen it', async () => {
  const own = await serveCa();
  const first = await rawClient(own, viaMiddle('harry'));
  const ticket = once(first.socket, 'session');
  const outcome = async (peer) => {
    peer.send('ARC/3.0', 'AUTHENTICATE EXTERNAL', 'SASL');
    return [peer.socket.isSessionReused(), await peer.line(), await peer.line(), await peer.line()].toSpliced(1, 2);
  };
  expect(await outcome(first)).toEqual([false, 'OK']);
  const [session] = await ticket;
  const old = own.gateway();
  process.kill(old, 'SIGKILL');
  await expect.poll(own.gateway).not.toBe(old);
  expect(await outcome(await rawClient(own, { session }))).toEqual([true, 'OK']);
});

test('a CA that is certified ahead under a new root is not yet in the way, nor a way round a CRL', async () => {
  pki.authority('old');
  pki.authority('new');
  pki.authority('team', { by: 'old' });
  pki.openssl('req', '-new', '-key', 'team.key', '-subj', '/CN=team', '-out', 'request');
  const tomorrow = new Date(Date.now() + 86_400_000).toISOString().replace(/[-:T]|\.\d+/g, '');
  const ahead = ['-in', 'request', '-extfile', 'team.ext', '-startdate', tomorrow, '-days', '400', '-notext'];
  const next = String(pki.openssl('ca', '-batch', '-config', 'new.cnf', ...ahead));
  const own = await startDaemon('[tls]\nclient_ca = ../cas.pem\ncrl = ../all.crl', {
    'cas.pem': pki.read('new.pem') + next + pki.read('old.pem') + pki.read('team.pem'),
    'all.crl': pki.crl('team') + pki.crl('new') + pki.crl('old'),
  });
  const identity = pki.issue('jo', { by: 'team' });
  expect(await whoami(await login(own, identity))).toBe('jo');
  pki.revoke('old', 'team');
  own.write('all.crl', pki.crl('team') + pki.crl('new') + pki.crl('old'));
  await expect(login(own, identity)).rejects.toThrow('revoked');
});

test('a CRL takes effect at once, on open connections and on resumed sessions, for a user and for a CA', async () => {
  const own = await serveCa('crl = ../root.crl, ../middle.crl', {
    'root.crl': pki.crl('root'),
    'middle.crl': pki.crl('middle'),
  });
  const [harry, ivy] = [viaMiddle('harry'), viaMiddle('ivy')];
  const [open, other] = [await login(own, harry), await login(own, ivy)];
  const [session] = await once((await rawClient(own, harry)).socket, 'session');
  const resume = async () => {
    const peer = await rawClient(own, { session });
    peer.send('ARC/3.0', 'AUTHENTICATE EXTERNAL', 'SASL');
    return [peer.socket.isSessionReused(), await peer.line(), await peer.line(), await peer.line()].toSpliced(1, 2);
  };
  expect(await resume()).toEqual([true, 'OK']);

  pki.revoke('middle', 'harry');
  own.write('middle.crl', pki.crl('middle'));
  await expect(whoami(open)).rejects.toThrow('was revoked');
  expect([await resume(), await whoami(other)]).toEqual([[true, 'ERR the client certificate was revoked'], 'ivy']);
  pki.revoke('root', 'middle');
  own.write('root.crl', pki.crl('root'));
  await expect(whoami(other)).rejects.toThrow('comes from a CA that was revoked');
});

test('a CRL that is stale, forged or broken lets nobody of its CA in', async () => {
  const own = await serveCa('crl = ../list', { list: pki.crl('root') });
  const jo = pki.issue('jo', { by: 'root' });
  for (const [list, outcome] of [
    [pki.crl('root', -1000), /no current CRL/],
    [pki.crl('stranger'), /no current CRL/],
    ['junk', /cannot check logins/],
  ]) {
    own.write('list', list);
    expect(await verdict(own, jo)).toMatch(outcome);
  }
  const revoked = (index) =>
    `R\t400101000000Z\t250101000000Z\t${(0x10000000 + index).toString(16).toUpperCase()}\tunknown\t/CN=u${index}\n`;
  appendFileSync(pki.path('root.index'), Array.from({ length: 20_000 }, (_, index) => revoked(index)).join(''));
  own.write('list', Buffer.from(pki.crl('root').replace(/-----.*/g, ''), 'base64'));
  expect(await verdict(own, jo)).toBe('jo');
});

test('expiry, a lock, and a CA that is no longer trusted each reach an open connection', async () => {
  const own = await serveCa();
  const [brief, kim] = [
    await login(own, pki.issue('brief', { by: 'root', until: 6000 })),
    await login(own, pki.issue('kim', { by: 'root' })),
  ];
  expect((await own.tool('user lock', ['kim'])).stdout).toContain('has no account here');
  await expect(whoami(kim)).rejects.toThrow('locked');
  await own.tool('user unlock', ['kim']);
  expect(await whoami(kim)).toBe('kim');
  await expect.poll(() => whoami(brief).catch(({ message }) => message), { interval: 300 }).toContain('has expired');
  await own.reload('');
  await expect(whoami(kim)).rejects.toThrow('not trusted');
});

test.each([
  ['[tls]\nclient_ca = ../ca.pem\n[arcd]\nsasl_mechanisms = PLAIN', 'add EXTERNAL'],
  ['[tls]\nclient_ca = ../ca.key', 'does not hold a certificate'],
  ['[tls]\ncrl = ../ca.pem', 'client_ca, which is not set'],
  ['[tls]\nca_key = ../server.key', 'it is not the key of'],
])('the config %j is refused', async (rules, cause) => {
  await expect(serve(makeSite(rules))).rejects.toThrow(cause);
});

test('no change to a CRL takes back a revocation, or gives anything but a clear error', () => {
  pki.authority('small', { key: 'ec' });
  const gone = new X509Certificate(pki.issue('gone', { by: 'small' }).cert);
  pki.revoke('small', 'gone');
  const der = Buffer.from(pki.crl('small').replace(/-----.*/g, ''), 'base64');
  const issuer = new X509Certificate(pki.read('small.pem'));
  const judge = (bytes) => {
    try {
      const [list] = parseRevocationLists(bytes);
      return list.isSignedBy(issuer) ? `revoked: ${list.has(gone)}, ${list.has(issuer)}` : 'not signed';
    } catch (error) {
      return error.message;
    }
  };
  expect(judge(der)).toBe('revoked: true, false');
  fc.assert(
    fc.property(fc.nat(der.length - 1), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      expect(judge(Buffer.from(der).fill(der[at] ^ flip, at, at + 1))).toMatch(
        /^(?:not signed|it does not hold a CRL|its signature|revoked: true, false)/,
      );
    }),
    { numRuns: 2000 },
  );
});
