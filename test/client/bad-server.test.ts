import { mkdirSync, writeFileSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { encodeFrame, Type } from '../../src/protocol/frames.js';
import { jsonFrame } from '../../src/protocol/payloads.js';
import { STDOUT } from '../../src/protocol/streams.js';
import { ARCX, failure, memoryCap, person, run, start } from '../support/processes.js';
import { library, makeSite } from '../support/site.js';
import { b64, fakeServer } from '../support/wire.js';

let site;
beforeAll(() => void (site = makeSite()));

async function callAgainst(script, flags = []) {
  const port = await fakeServer(site, script);
  return run([ARCX, ...flags, '--ca', site.path('ca.pem'), `alice@localhost:${port}`, 'x'], {
    env: { ARCX_PASSWORD: 'secret' },
  });
}

/** Plays the login up to the client's first SASL message, and returns that. */
async function greet(peer, mechanism) {
  await peer.line();
  peer.send(`AUTH ${mechanism}`);
  // A client whose guess was wrong comes again.
  if ((await peer.line()) !== `AUTHENTICATE ${mechanism}`) await new Promise(() => undefined);
  peer.send(`AUTHTYPE ${mechanism}`);
  return Buffer.from((await peer.line()).slice(5), 'base64').toString();
}

async function untilStart(peer) {
  await greet(peer, 'PLAIN');
  peer.send('OK');
  peer.socket.write(jsonFrame(Type.hello, 0, {}));
  await expect.poll(() => peer.frames().some(({ type }) => type === Type.start)).toBe(true);
}

function afterStart(...frames) {
  return async (peer) => {
    await untilStart(peer);
    peer.socket.end(Buffer.concat(frames));
  };
}

test.each([1, 4095, 4_000_000_000])('a server that asks for %i SCRAM rounds is refused', async (rounds) => {
  const result = await callAgainst(async (peer) => {
    const [, nonce] = (await greet(peer, 'SCRAM-SHA-256')).match(/^y,,n=alice,r=(.*)/);
    peer.send(`SASL ${b64(`r=${nonce}x,s=AAAA,i=${rounds}`)}`);
  });
  expect(result).toMatchObject({ status: 255, stderr: expect.stringContaining(`${rounds} SCRAM rounds`) });
});

test.each([
  ['skips the SCRAM proof', async (peer) => (await greet(peer, 'SCRAM-SHA-256')) && peer.send('OK'), 'could not prove'],
  ['offers nothing that we have', (peer) => peer.send('AUTH CRAM-MD5'), 'it offers CRAM-MD5'],
  ['speaks something else', (peer) => peer.send('HTTP/1.1 400'), 'does not speak ARC/3.0'],
  ['sends an endless line', (peer) => peer.socket.write('A'.repeat(200_000)), 'longer than the limit'],
  ['closes', (peer) => peer.socket.end(), 'closed the connection'],
  ['puts escapes into an error', (peer) => peer.send('ERR \x1b]0;owned\x07\u009b2J'), '\\u001b]0;owned'],
  ['puts escapes into a goodbye', afterStart(jsonFrame(Type.goodbye, 0, { message: '\x1b[2J' })), '\\u001b[2J'],
  ['closes without an exit', afterStart(encodeFrame(Type.eof, 1, STDOUT)), 'may have run'],
  ['sends an exit without a status', afterStart(jsonFrame(Type.exit, 1, { status: 256 })), 'no exit status'],
  ['names a channel that is not open', afterStart(jsonFrame(Type.exit, 2, { status: 0 })), 'broke the protocol'],
  [
    'sends a compression bomb',
    afterStart(encodeFrame(Type.deflated, 1, STDOUT, deflateRawSync(Buffer.alloc(100 << 20)))),
    'expands to more than',
  ],
  ['sends an unknown frame', afterStart(encodeFrame(200, 1)), 'broke the protocol'],
])('a server that %s gives 255 and one clean line', async (_, script, cause) => {
  const { status, stderr } = await callAgainst(script);
  expect([status, stderr]).toEqual([255, expect.stringMatching(/^arcx: [ -~]+\n$/)]);
  expect(stderr).toContain(cause);
});

const ESCAPES = '\x1b]0;owned\x07\u009b2J\r\u202e';

test.each([
  ['a notice', jsonFrame(Type.notice, 0, { kind: 'wall', message: ESCAPES })],
  ['a refusal', jsonFrame(Type.refused, 1, { code: 'denied', message: ESCAPES })],
  ['a failure', jsonFrame(Type.exit, 1, { status: 0, failure: ESCAPES })],
])('%s cannot steer the terminal', async (_, frame) => {
  const { stderr } = await callAgainst(afterStart(frame));
  expect([stderr.includes('owned'), stderr]).toEqual([true, expect.stringMatching(/^[ -~\n]+$/)]);
});

test('neither can a question or the word that a request waits', async () => {
  const seen = [];
  const port = await fakeServer(site, async (peer) => {
    await untilStart(peer);
    peer.socket.write(
      Buffer.concat([
        jsonFrame(Type.waiting, 1, { request: ESCAPES, message: ESCAPES }),
        jsonFrame(Type.ask, 1, { prompt: ESCAPES }),
      ]),
    );
  });
  const client = new library.Client({
    server: 'localhost',
    port,
    user: 'alice',
    password: 'secret',
    ca: site.read('ca.pem'),
  });
  await client.startSession();
  client.spawn(['x'], {
    waiting: (each) => seen.push(...Object.values(each)),
    ask: ({ prompt }) => String(seen.push(prompt)),
  });
  await expect.poll(() => seen).toEqual(Array(3).fill(expect.stringMatching(/^[ -~]*owned[ -~]*$/)));
});

test.each([
  ['is not the one that the pin names', ['--pin', `sha256/${'A'.repeat(43)}=`], 'PLAIN', /does not match the pin/],
  ['has used SCRAM, and now offers only PLAIN', [], 'PLAIN', /has used SCRAM before/],
  ['refuses SCRAM, and hints at PLAIN', [], 'SCRAM-SHA-256-PLUS,PLAIN', /needs PLAIN/],
])('a server that %s never gets the password', async (_, flags, offer, cause) => {
  const heard = [];
  const port = await fakeServer(site, (peer) => {
    peer.socket.on('data', (chunk) => heard.push(chunk));
    peer.send(`AUTH ${offer}`, 'ERR wrong user name or password; a system password needs PLAIN');
  });
  const { home, arcx } = person({ ARCX_PASSWORD: 'secret', ARCX_CA: site.path('ca.pem') });
  mkdirSync(`${home}/arcx/habits`, { recursive: true });
  writeFileSync(`${home}/arcx/habits/localhost_${port}.json`, '{"version":1,"usedScram":true,"plainUsers":[]}', {
    mode: 0o600,
  });
  expect(await arcx([...flags, `alice@localhost:${port}`, 'x'])).toEqual(failure(cause));
  expect(heard.join('')).not.toMatch(new RegExp(`PLAIN|secret|${b64('\0alice\0secret')}`));
});

const many = (frame) => Buffer.concat(Array(Math.ceil(2 ** 20 / frame.length)).fill(frame));

test.each([
  ['pings, and never reads', many(encodeFrame(Type.ping, 0)), 40],
  ['sends notices', many(jsonFrame(Type.notice, 0, { message: 'x'.repeat(60_000) })), 600],
  ['sends listings', jsonFrame(Type.listing, 0, { commands: [], padding: 'x'.repeat(15e6) }), 40],
  ['sends output without credit', many(encodeFrame(Type.data, 1, STDOUT, Buffer.alloc(2 ** 18))), 600],
])('a server that %s without end costs bounded memory', async (_, bytes, times) => {
  const port = await fakeServer(site, async (peer) => {
    await untilStart(peer);
    peer.socket.pause();
    for (let count = 0; count < times && peer.socket.writable; count++)
      await new Promise((resolve) => peer.socket.write(bytes, resolve));
    peer.socket.end();
  });
  const words = [...memoryCap(350), ARCX, '--ca', site.path('ca.pem'), `alice@localhost:${port}`, 'x'];
  const script = '"$@" >/dev/null 2>log; echo $?; tail -c 200 log';
  const { stdout } = await run(['/bin/sh', '-c', script, 'sh', ...words], {
    env: { ARCX_PASSWORD: 'secret' },
    cwd: site.dir,
  });
  expect(stdout).toMatch(/^255\n[^]*(?:was lost|broke the protocol)/);
});

test('a request that went out with the login is never reported as not run', async () => {
  const result = await callAgainst(async (peer) => {
    const [, nonce] = (await greet(peer, 'SCRAM-SHA-256-PLUS')).match(/,r=(.*)/);
    peer.send(`SASL ${b64(`r=${nonce}x,s=AAAA,i=4096`)}`);
    await peer.line();
    peer.socket.end();
  });
  expect(result).toEqual(failure(/may have run/));
});

test('a server without user-signals is sent no USR1, which it would take for a fault', async () => {
  let server;
  const port = await fakeServer(site, async (peer) => {
    await untilStart(peer);
    peer.socket.write(encodeFrame(Type.data, 1, STDOUT, Buffer.from('ready')));
    server = peer;
  });
  const call = start([ARCX, '--ca', site.path('ca.pem'), `alice@localhost:${port}`, 'x'], {
    env: { ARCX_PASSWORD: 'secret' },
  });
  await call.until(/ready/);
  call.child.kill('SIGUSR1');
  await call.until(/too old to pass on SIGUSR1/, 'stderr');
  server.socket.write(jsonFrame(Type.exit, 1, { status: 3 }));
  expect([(await call.done).status, server.frames().filter(({ type }) => type === Type.signal)]).toEqual([3, []]);
});
