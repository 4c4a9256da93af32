import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { parseProxyHeader } from '../../../../src/protocol/proxy-header.js';
import { blocksOf } from '../../../support/docs.js';
import { needs, programPath } from '../../../support/needs.js';
import { freePort } from '../../../support/ports.js';
import { failure, start } from '../../../support/processes.js';
import { startDaemon } from '../../../support/site.js';
import { listen, peerOn, plainVerdict, rawClient } from '../../../support/wire.js';

const RULES =
  '[command near]\nrun = /bin/true\nallow = *\nfrom = 127.0.0.7\n[legacy]\nenable = yes\n[arcd]\nproxies = 127.0.0.1\n';

const binary = (hex) => Buffer.from(`0d0a0d0a000d0a515549540a${hex}`, 'hex');

/** A port whose connections reach `port` from another loopback address. */
function comingFrom(localAddress, port) {
  return listen(
    createServer((near) =>
      near.pipe(connect({ port, host: '127.0.0.1', localAddress }).on('error', () => near.destroy())).pipe(near),
    ),
  );
}

needs('haproxy')('behind HAProxy, two daemons apply from and bans to the true source, and audit it', async () => {
  const daemons = [await startDaemon(RULES), await startDaemon(RULES)];
  const [one, two] = daemons;
  const port = await freePort();
  const config = blocksOf('docs/operations.md', 'Behind a proxy', 'haproxy')[0]
    .replace('192.0.2.1:4242', `127.0.0.1:${port}`)
    .replace('192.0.2.11:4242', `127.0.0.1:${one.port}`)
    .replace('192.0.2.12:4242 send-proxy-v2', `127.0.0.1:${two.port} send-proxy`);
  one.write('haproxy.cfg', config);
  start([programPath('haproxy'), '-db', '-f', one.path('haproxy.cfg')]);
  const [near, far] = [await comingFrom('127.0.0.7', port), await comingFrom('127.0.0.8', port)];
  const call = async (via) => (await one.client('alice', { port: via })).run(['near']).then(({ exitCode }) => exitCode);
  await expect.poll(() => call(near)).toBe(0);
  for (let count = 0; count < 3; count++) expect(await call(near)).toBe(0);
  await expect(call(far)).rejects.toThrow(/may not run "near" from 127.0.0.8/);
  for (const daemon of daemons) {
    expect(daemon.audit('start').at(-1)).toMatchObject({ source: '127.0.0.7' });
    await daemon.tool('ban add', ['127.0.0.8']);
  }
  await expect(call(far)).rejects.toThrow(/banned/);
  expect(await call(near)).toBe(0);
});

needs('haproxy')(
  "HAProxy's check over TLS finds the server up, though allow_from does not list the proxy",
  async () => {
    const daemon = await startDaemon(`${RULES}allow_from = 192.0.2.0/24`);
    const stats = daemon.path('stats');
    daemon.write(
      'haproxy.cfg',
      `global\n stats socket ${stats}\ndefaults\n mode tcp\n timeout connect 30s\n timeout client 1m\n timeout server 1m
backend arcx\n server one 127.0.0.1:${daemon.port} send-proxy-v2 check check-ssl verify none\n`,
    );
    start([programPath('haproxy'), '-db', '-f', daemon.path('haproxy.cfg')]);
    const state = () => text(connect(stats).end('show stat\n')).catch(() => '');
    await expect.poll(state).toMatch(/^arcx,one,.*,UP,.*,L6OK,/m);
    expect(daemon.audit()).toEqual([]);
  },
);

test("a proxy must name a source, and nobody else's header counts", async () => {
  const daemon = await startDaemon(RULES);
  const open = async (localAddress, header) => {
    const socket = connect({ port: daemon.port, host: '127.0.0.1', localAddress, noDelay: true }).on(
      'error',
      () => undefined,
    );
    await once(socket, 'connect');
    for (const byte of header) await new Promise((resolve) => socket.write(byte, resolve));
    return socket;
  };
  const login = async (...args) =>
    plainVerdict(await rawClient(daemon, { socket: await open(...args) }), '\0alice\0alice-secret');
  const header = 'PROXY TCP6 2001:db8::1 ::1 5000 4242\r\n';
  expect(await login('127.0.0.1', header)).toBe('OK');
  for (const nameless of [['PROXY UNKNOWN\r\n'], [binary('20000000')], [binary('21000000')]]) {
    const peer = await rawClient(daemon, { socket: await open('127.0.0.1', nameless) });
    peer.send('ARC/3.0\r\nAUTHENTICATE PLAIN\r\n');
    expect(await peer.line()).toMatch(/^AUTH /);
    expect(await peer.line()).toBe('ERR the proxy has not said where this connection comes from');
    expect(await peerOn(await open('127.0.0.1', [...nameless, 'ARC/2.1\r\n'])).line()).toMatch(
      /^ERR ARCv2 cannot pass/,
    );
  }
  expect(await daemon.call(['whoami'])).toEqual(failure(/closed the connection/));
  await peerOn(await open('127.0.0.2', [header])).closed;
  expect(await peerOn(await open('127.0.0.1', [`${header}ARC/2.1\r\n`])).line()).toMatch(/^ERR ARCv2 cannot pass/);
  expect(daemon.audit()).toMatchObject([{ event: 'login', source: '2001:db8::1', port: 5000 }]);
});

test.each([
  [Buffer.from('PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n'), { address: '192.0.2.1', port: 1 }],
  [Buffer.from('PROXY TCP6 ::ffff:192.0.2.1 ::1 1 2\r\n'), { address: '192.0.2.1', port: 1 }],
  [binary('21110010c0000201c00002020001000204000100'), { address: '192.0.2.1', port: 1 }],
  [binary(`21210024${'20010db8'.padEnd(31, '0')}1${'0'.repeat(32)}00050006`), { address: '2001:db8::1', port: 5 }],
  [binary('20000000'), undefined],
])('header %# is read, and only when it is whole', (bytes, source) => {
  expect(parseProxyHeader(Buffer.concat([bytes, Buffer.from('rest')]))).toEqual({ length: bytes.length, source });
  for (let end = 0; end < bytes.length; end++) expect(parseProxyHeader(bytes.subarray(0, end))).toBeUndefined();
});

test.each([
  ...[
    'TCP4 ::1 ::1 1 2\r\n',
    'TCP4 010.0.0.1 1.1.1.1 1 2\r\n',
    'TCP4 1.1.1.1 1.1.1.1 70000 2\r\n',
    'x'.repeat(200),
  ].map((text) => Buffer.from(`PROXY ${text}`)),
  ...['11110000', '2111000400000000', '2111ffff', `2112000c${'00'.repeat(12)}`].map(binary),
])('malformed header %# is refused', (bytes) => {
  expect(() => parseProxyHeader(bytes)).toThrow(/no valid PROXY header/);
});
