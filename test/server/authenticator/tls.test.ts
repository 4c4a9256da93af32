import { once } from 'node:events';
import { createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { connect } from 'node:tls';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { Dialer } from '../../../src/client/dialer.js';
import { peekHello, serverNameIn } from '../../../src/server/gateway/client-hello.js';
import { needs, programPath } from '../../support/needs.js';
import { makePki } from '../../support/openssl.js';
import { failure, person } from '../../support/processes.js';
import { makeSite, serve, startDaemon } from '../../support/site.js';
import { fakeServer, listen, rawClient } from '../../support/wire.js';

const forHost = (name) => `extendedKeyUsage = serverAuth\nsubjectAltName = DNS:${name}`;
let pki;

beforeAll(() => {
  if (!programPath('openssl')) return;
  pki = makePki();
  pki.authority('root');
  pki.authority('middle', { by: 'root' });
});

function siteWith(names, rules = '', files = {}) {
  const site = makeSite(rules, files);
  site.edit(
    'arcxd.conf',
    /certificate = .*\nkey = .*/,
    `certificate = ${names.map((name) => pki.path(`${name}.pem`))}\nkey = ${names.map((name) => pki.path(`${name}.key`))}`,
  );
  return site;
}

needs('openssl')(
  'a client gets the certificate for the name that it asks for, and can still send its own',
  async () => {
    pki.issue('first', { by: 'root', extensions: forHost('db1.test') });
    pki.issue('second', { by: 'root', extensions: forHost('localhost, DNS:*.web.test'), key: 'rsa:2048' });
    const daemon = await serve(siteWith(['first', 'second'], `[tls]\nclient_ca = ${pki.path('root.pem')}`));
    const subject = async (servername) =>
      (await rawClient(daemon, { servername, rejectUnauthorized: false })).socket.getPeerX509Certificate().subject;
    expect(await Promise.all(['db1.test', 'a.web.test', 'other.test', ''].map(subject))).toEqual([
      'CN=first',
      'CN=second',
      'CN=first',
      'CN=first',
    ]);
    const client = await daemon.client('erin', {
      ca: pki.read('root.pem'),
      password: undefined,
      ...pki.issue('erin', { by: 'root' }),
    });
    expect((await client.run(['whoami'])).exitCode).toBe(0);
  },
);

needs('openssl')(
  'a chain file and a key with a passphrase serve, and a reload brings new ones without ending a session',
  async () => {
    const daemon = await startDaemon();
    const open = await daemon.client();
    pki.issue('leaf', { by: 'middle', extensions: forHost('localhost') });
    daemon.write('server.pem', pki.read('leaf.pem') + pki.read('middle.pem'));
    daemon.write(
      'server.key',
      String(pki.openssl('pkey', '-in', 'leaf.key', '-aes256', '-passout', 'pass:open sesame')),
    );
    expect((await daemon.tool('check')).stderr).toContain('it is encrypted; set [tls] passphrase_file');
    daemon.setRules('[tls]\npassphrase_file = ../phrase');
    daemon.write('phrase', 'wrong\n', 0o600);
    expect((await daemon.tool('check')).stderr).toContain('the passphrase does not open it');
    daemon.write('phrase', 'open sesame\r\n');
    expect(await daemon.reload()).toBe('reloaded');
    await daemon.client('alice', { ca: pki.read('root.pem') });
    expect([(await open.run(['whoami'])).exitCode, (await daemon.tool('cert renew')).stderr]).toEqual([
      0,
      expect.stringContaining("not from this server's own CA"),
    ]);
  },
);

needs('openssl').each([
  [{ by: 'root', until: -1000 }, /has expired/],
  [{ by: 'root', from: 86_400_000 }, /not valid yet; check the clocks/],
  [{}, /is self-signed/],
  [{ by: 'middle' }, /CA that is not trusted/],
  [
    { by: 'root', extensions: 'extendedKeyUsage = clientAuth\nsubjectAltName = DNS:localhost' },
    /not meant for this use/,
  ],
  [{ by: 'root', extensions: '', subject: '/CN=localhost' }, /not for the host name localhost, but for no host/],
])('a server certificate made with %j is refused in plain words', async (options, cause) => {
  const { cert, key } = pki.issue('bad', { extensions: forHost('localhost'), ...options });
  const port = await fakeServer({ read: (name) => (name === 'server.pem' ? cert : key) }, () => undefined);
  expect(await person().arcx(['--ca', pki.path('root.pem'), `localhost:${port}`, 'x'])).toEqual(failure(cause));
});

test('the cipher suites are the config’s', async () => {
  const daemon = await startDaemon('[tls]\nciphers = tls_chacha20_poly1305_sha256');
  expect((await daemon.call([], { flags: ['-nv'] })).stderr).toContain('TLS_CHACHA20_POLY1305_SHA256');
  await expect(rawClient(daemon, { ciphers: 'TLS_AES_128_GCM_SHA256' })).rejects.toThrow(/handshake failure/);
  expect((await makeSite('[tls]\nciphers = RC4-MD5').tool('check')).stderr).toContain('unknown TLS 1.3 cipher suite');
});

test.each([
  ['yes', true],
  ['no', false],
])('with resumption = %s, the library resumes on any gateway: %s', async (setting, resumed) => {
  const daemon = await startDaemon(`[tls]\nresumption = ${setting}\n[arcd]\ngateways = 2`);
  const dialer = new Dialer(daemon.clientOptions());
  const reused = [];
  for (let count = 0; count < 6; count++) {
    const { session, tls } = await dialer.dial();
    reused.push(tls.resumed);
    await session.close();
  }
  expect(reused).toEqual([false, ...Array(5).fill(resumed)]);
});

test('a resumed session is not logged in, and none outlives a reload', async () => {
  const daemon = await startDaemon();
  const [session] = await once((await rawClient(daemon)).socket, 'session');
  const peer = await rawClient(daemon, { session });
  peer.send('whoami');
  expect([peer.socket.isSessionReused(), await peer.line()]).toEqual([true, expect.stringMatching(/^ERR /)]);
  await daemon.reload();
  await expect.poll(async () => (await rawClient(daemon, { session })).socket.isSessionReused()).toBe(false);
});

test('it listens on several addresses and ports', async () => {
  const site = makeSite();
  site.edit('arcxd.conf', 'host = 127.0.0.1\nport = 0', 'host = 127.0.0.1, [::1]:0\nport = 0, 0');
  const daemon = await serve(site);
  await expect.poll(() => daemon.logged(/^listening/)).toHaveLength(3);
  for (const { host, port } of daemon.logged(/^listening/)) await daemon.client('alice', { server: host, port });
});

test('the server name is found in a real ClientHello, however it is cut, and no damage throws', async () => {
  const server = createServer();
  connect({ port: await listen(server), host: '127.0.0.1', servername: 'db1.test' }).on('error', () => undefined);
  const [hello] = await once((await once(server, 'connection'))[0], 'data');
  await fc.assert(
    fc.asyncProperty(fc.nat(hello.length - 1), fc.nat(255), async (at, byte) => {
      const stream = new PassThrough();
      const name = new Promise((resolve) => peekHello(stream, resolve)).then(serverNameIn);
      for (const piece of [hello.subarray(0, at), hello.subarray(at)]) stream.write(piece);
      expect([await name, stream.read()]).toEqual(['db1.test', hello]);
      expect(serverNameIn(Buffer.from(hello).fill(byte, at, at + 1)) ?? 'none').toMatch(/^[\w.-]+$/);
    }),
  );
});
