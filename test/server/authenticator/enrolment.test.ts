import { X509Certificate } from 'node:crypto';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { Type } from '../../../src/protocol/frames.js';
import { newKey } from '../../../src/pki/certificates.js';
import { formatToken, parseToken } from '../../../src/pki/token.js';
import { enrolmentMessage } from '../../../src/sasl/enrolment.js';
import { needs } from '../../support/needs.js';
import { freePort } from '../../support/ports.js';
import { failure, person, run } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';
import { fakeServer, rawClient } from '../../support/wire.js';

async function serveOnKnownPort(rules = '') {
  const site = makeSite(rules);
  site.edit('arcxd.conf', 'port = 0', `port = ${await freePort()}`);
  return serve(site);
}

let daemon;
beforeAll(async () => void (daemon = await serveOnKnownPort()));

const invite = async (name, flags = [], own = daemon) =>
  (await own.tool('user invite', [name, ...flags])).stdout.match(/^arcx --enroll ([\w.-]+)\n$/)[1];

async function enrolled(name, own = daemon) {
  const user = person();
  expect((await user.arcx(['--enroll', await invite(name, [], own)])).status).toBe(0);
  const saved = () => JSON.parse(readFileSync(user.hostFile(own.port), 'utf8')).logins[0].certificate;
  return { ...user, saved, whoami: () => user.arcx([own.host, 'whoami']) };
}

test('one line enrols a user, whose calls then need no option, under each name of the server', async () => {
  const token = await invite('erin');
  expect(daemon.read('accounts.json') + daemon.read('audit.log')).not.toContain(parseToken(token).secret);
  const { arcx, hostFile } = person();
  expect(await arcx(['--enroll', '-'], {}, `arcx --enroll ${token}\r\n`)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('enrolled as erin'),
  });
  for (const host of [daemon.host, `127.0.0.1:${daemon.port}`])
    expect((await arcx([host, 'whoami'])).stdout).toMatch(/^erin /);
  const { key } = JSON.parse(readFileSync(hostFile(daemon.port), 'utf8')).logins[0].certificate;
  expect([
    statSync(hostFile(daemon.port)).mode & 0o777,
    daemon.read('accounts.json').includes(key.split('\n')[1]),
  ]).toEqual([0o600, false]);
  expect(daemon.audit('account')).toMatchObject([
    { target: 'erin', action: 'invite' },
    { user: 'erin', action: 'enrol' },
  ]);
  await arcx(['--logout', `127.0.0.1:${daemon.port}`]);
  expect(await arcx([daemon.host, 'whoami'])).toEqual(failure(/not trusted/));
});

test('a token works once, even when several try at once', async () => {
  const token = await invite('frank');
  const results = await Promise.all([1, 2, 3].map(() => person().arcx(['--enroll', token])));
  expect(results.map(({ status }) => status).sort()).toEqual([0, 255, 255]);
  expect(results.find(({ status }) => status).stderr).toContain('has been used');
});

test('a token that is expired, replaced, cut or of a removed account is refused', async () => {
  const tokens = [await invite('gail', ['--expires', '1ms']), await invite('harry'), await invite('ivy')];
  const whole = await invite('harry');
  await daemon.tool('user remove', ['ivy']);
  for (const token of tokens) expect(await person().arcx(['--enroll', token])).toEqual(failure(/ask for a new one/));
  expect(await person().arcx(['--enroll', whole.slice(0, -9)])).toEqual(failure(/not a whole enrolment token/));
  expect(await person().arcx(['--enroll', whole], { XDG_CONFIG_HOME: '/dev/null/x' })).toEqual(failure(/cannot write/));
  expect((await person().arcx(['--enroll', whole])).status).toBe(0);
});

test('a token is never sent to a server with another key, and never replaces a saved one', async () => {
  let received = '';
  const port = await fakeServer(daemon, ({ socket }) => socket.on('data', (chunk) => (received += chunk)));
  const forged = { ...parseToken(await invite('jo')), pin: `sha256/${Buffer.alloc(32).toString('base64')}` };
  expect([await person().arcx(['--enroll', formatToken({ ...forged, port })]), received]).toEqual([
    failure(/does not match the pin/),
    '',
  ]);
  expect(await (await enrolled('kim')).arcx(['--enroll', formatToken(forged)])).toEqual(failure(/another key for/));
});

test('an enrolment must prove its key on this channel, and runs no command', async () => {
  const { secret } = parseToken(await invite('lee'));
  const attempt = async (bindingOf) => {
    const peer = await rawClient(daemon);
    peer.send(
      'ARC/3.0',
      'AUTHENTICATE X-ARCX-ENROL',
      `SASL ${enrolmentMessage(secret, newKey(), bindingOf(peer.socket)).toString('base64')}`,
    );
    return { peer, verdict: [await peer.line(), await peer.line(), await peer.line()][2] };
  };
  expect((await attempt(() => Buffer.alloc(32))).verdict).toContain('signature on this channel');
  const { peer } = await attempt((socket) => socket.exportKeyingMaterial(32, 'EXPORTER-Channel-Binding'));
  peer.start(1, ['whoami']);
  expect((await peer.fields(Type.refused)).message).toContain('runs no command');
});

test('a token parses back, and a damaged one is refused or still has the right shape', () => {
  const token = {
    hosts: ['db1', '::1'],
    port: 4242,
    pin: `sha256/${Buffer.alloc(32).toString('base64')}`,
    secret: 's',
  };
  const text = formatToken(token);
  expect(parseToken(text)).toEqual(token);
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(3), fc.string({ maxLength: 2 }), (at, cut, insert) => {
      let outcome;
      try {
        outcome = parseToken(text.slice(0, at) + insert + text.slice(at + cut)).hosts.join();
      } catch (error) {
        outcome = error.code;
      }
      expect(outcome).toMatch(/^[\w.:,-]+$/);
    }),
  );
});

test.each([
  ['cert revoke', /was revoked/],
  ['user lock', /is locked/],
  ['user remove', /was revoked/],
])('%s ends an open connection’s rights, and those of a resumed session', async (tool, cause) => {
  const name = tool.replace(' ', '-');
  const client = await daemon.client('', { user: undefined, password: undefined, ...(await enrolled(name)).saved() });
  await client.run(['whoami']);
  expect((await daemon.tool(tool, [name])).status).toBe(0);
  await expect(client.run(['whoami'])).rejects.toThrow(cause);
  await client.quit();
  await expect(client.startSession()).rejects.toThrow(cause);
});

test('a removed user’s certificate stays dead, though the name returns and the CA is also client_ca', async () => {
  const own = await serveOnKnownPort('[tls]\nclient_ca = ../ca.pem');
  const old = await enrolled('erin', own);
  await own.tool('user remove', ['erin']);
  await enrolled('erin', own);
  expect(await old.whoami()).toEqual(failure(/was revoked/));
});

test('an enrolled certificate renews itself in the second half of its life', async () => {
  const own = await serveOnKnownPort('[tls]\nclient_lifetime = 16s');
  const user = await enrolled('erin', own);
  const first = user.saved();
  await expect
    .poll(async () => [(await user.whoami()).status, user.saved().cert === first.cert], { interval: 500 })
    .toEqual([0, false]);
  expect([user.saved().key, (await user.whoami()).status, own.audit('account').map(({ action }) => action)]).toEqual([
    first.key,
    0,
    ['invite', 'enrol', 'renew'],
  ]);
  await own.tool('cert revoke', [new X509Certificate(first.cert).serialNumber.toLowerCase()]);
  expect(await user.whoami()).toEqual(failure(/was revoked/));
});

test('cert issues, lists, shows, renews and revokes', async () => {
  const cert = (name, ...args) => daemon.tool(`cert ${name}`, args, { cwd: daemon.dir });
  const call = (file) =>
    person().arcx([
      '--ca',
      daemon.path('ca.pem'),
      '--cert',
      daemon.path(file),
      '--key',
      daemon.path('cron.key'),
      daemon.host,
      'whoami',
    ]);
  const [serial] = (await cert('issue', 'cron', '--lifetime', '10d')).stdout.match(/[\dA-F]{32}/);
  expect([(await call('cron.pem')).stdout.split(' ')[0], statSync(daemon.path('cron.key')).mode & 0o777]).toEqual([
    'cron',
    0o600,
  ]);
  expect((await cert('issue', 'cron')).stderr).toContain('exists already');
  expect((await cert('list')).stdout).toMatch(
    new RegExp(` ca +valid[^]* server +valid .* localhost[^]*${serial} +client +valid +\\S+ +cron\n`),
  );
  expect((await cert('show', serial)).stdout).toContain(daemon.read('cron.pem'));
  expect((await daemon.tool('check')).stderr).toMatch(/warning: the certificate of cron expires on .*cert renew/);

  writeFileSync(daemon.path('next.pem'), (await cert('renew', serial)).stdout);
  expect([(await call('next.pem')).status, (await daemon.tool('check')).stderr]).toEqual([0, '']);
  expect((await cert('revoke', serial)).stdout).toBe('Revoked 2 certificates.\n');
  expect(await call('next.pem')).toEqual(failure(/was revoked/));
  for (const args of [
    ['renew', serial],
    ['issue', 'again', '--public-key', 'cron.pem'],
  ])
    expect((await cert(...args)).stderr).toContain('has been revoked');
  for (const name of ['show', 'revoke', 'renew'])
    expect(await cert(name, 'nobody')).toEqual(failure(/no certificate has/, 1));
});

test('renewing the server’s certificate and its CA breaks no pin, no old copy of the CA, and no enrolment', async () => {
  const own = await serveOnKnownPort();
  const [user, oldCa, oldCert] = [await enrolled('erin', own), own.read('ca.pem'), own.read('server.pem')];
  await own.tool('cert renew', ['ca']);
  await own.tool('cert renew', ['--host', 'localhost', '--host', 'db2']);
  await own.reload();
  expect([own.read('ca.pem') === oldCa, own.read('server.pem') === oldCert, (await user.whoami()).status]).toEqual([
    false,
    false,
    0,
  ]);
  await own.client('alice', { ca: oldCa });
  expect((await rawClient(own, { servername: 'db2' })).socket.getPeerX509Certificate().subjectAltName).toBe(
    'DNS:localhost, DNS:db2',
  );
});

needs('openssl')('check warns of a server certificate near its end, and the daemon renews it', async () => {
  const site = makeSite();
  const request = 'openssl req -new -key server.key -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1';
  await run(
    [
      'sh',
      '-c',
      `${request} | openssl x509 -req -copy_extensions copy -CA ca.pem -CAkey ca.key -days 5 -out short.pem`,
    ],
    { cwd: site.dir },
  );
  site.write('server.pem', site.read('short.pem'));
  const before = await site.tool('check');
  expect(before.stderr).toMatch(/warning: the certificate "CN=localhost" expires on/);
  const own = await serve(site);
  expect(Date.parse((await rawClient(own)).socket.getPeerX509Certificate().validTo) - Date.now()).toBeGreaterThan(
    365 * 86_400_000,
  );
  expect(await site.tool('check')).toMatchObject({
    stderr: '',
    stdout: expect.stringContaining(before.stdout.match(/sha256\S+/)[0]),
  });
});

test('invite says what it lacks', async () => {
  expect(await makeSite().tool('user invite', ['erin'])).toEqual(failure(/give --host/, 1));
  expect(await makeSite('[arcd]\nsasl_mechanisms = PLAIN').tool('user invite', ['erin'])).toEqual(
    failure(/add EXTERNAL/, 1),
  );
  const keyless = makeSite();
  rmSync(keyless.path('ca.key'));
  expect(await keyless.tool('user invite', ['erin'])).toEqual(failure(/no CA of its own/, 1));
});
