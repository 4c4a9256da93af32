import { readFileSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { encodeFrame, Type } from '../../../src/protocol/frames.js';
import { creditFrame, encodeRequest, jsonFrame } from '../../../src/protocol/payloads.js';
import { STDIN, STDOUT } from '../../../src/protocol/streams.js';
import { settled } from '../../support/processes.js';
import { firstText, shellRule, startDaemon } from '../../support/site.js';
import { b64, rawClient, rawSession } from '../../support/wire.js';

let daemon;
beforeAll(async () => void (daemon = await startDaemon(shellRule())));

const startFrame = (channel, ...argv) => encodeFrame(Type.start, channel, 0, encodeRequest({ argv, env: [] }));
const sleeper = startFrame(1, 'sh', 'exec sleep 60');

test('a whole call may be sent without waiting for any reply', async () => {
  const peer = await rawClient(daemon);
  const login = Buffer.from(`ARC/3.0\r\nAUTHENTICATE PLAIN\r\nSASL ${b64('\0alice\0alice-secret')}\r\n`);
  peer.socket.write(
    Buffer.concat([
      login,
      startFrame(1, 'test'),
      encodeFrame(Type.data, 1, STDIN, Buffer.from('hallo\n')),
      encodeFrame(Type.eof, 1, STDIN),
    ]),
  );
  for (const verb of ['AUTH', 'AUTHTYPE', 'OK']) expect((await peer.line()).split(' ')[0]).toBe(verb);
  expect(await peer.fields(Type.exit)).toEqual({ status: 0, signal: null, reason: 'exit' });
  expect(String(peer.frames().find(({ type }) => type === Type.data).payload)).toBe('all\n');
});

test.each([
  [
    'ignores flow control',
    [sleeper, ...Array(20).fill(encodeFrame(Type.data, 1, STDIN, Buffer.alloc(200_000)))],
    'credit',
  ],
  [
    'sends data after its end',
    [sleeper, encodeFrame(Type.eof, 1, STDIN), encodeFrame(Type.data, 1, STDIN, Buffer.of(1))],
    'follows the end',
  ],
  ['writes to stdout', [sleeper, encodeFrame(Type.data, 1, STDOUT, Buffer.of(1))], 'may not send'],
  [
    'sends a forbidden signal',
    [sleeper, encodeFrame(Type.signal, 1, 0, Buffer.from('SIGSEGV'))],
    'no signal that a caller may send',
  ],
  ['sends a short credit', [sleeper, encodeFrame(Type.credit, 1, STDOUT, Buffer.of(1))], 'four bytes'],
  ['reuses a channel', [sleeper, sleeper], 'higher channel number'],
  ['names a channel that it never started', [encodeFrame(Type.eof, 5, STDIN)], 'never started'],
  ['announces a huge frame', [Buffer.from('13000000000100ffffff', 'hex')], 'over the limit'],
  [
    'sends a compression bomb',
    [sleeper, encodeFrame(Type.deflated, 1, STDIN, deflateRawSync(Buffer.alloc(100 << 20)))],
    'expands to more than',
  ],
  [
    'compresses its way past its credit',
    [sleeper, ...Array(20).fill(encodeFrame(Type.deflated, 1, STDIN, deflateRawSync(Buffer.alloc(200_000))))],
    'credit',
  ],
  ['sends a size of nothing', [sleeper, jsonFrame(Type.resize, 1, { columns: 0, rows: 1 })], 'holds no size'],
  ['sends an answer that is no text', [sleeper, jsonFrame(Type.answer, 1, { answer: {} })], 'an answer is not text'],
  ['asks for two lists at once', [encodeFrame(Type.list, 0), encodeFrame(Type.list, 0)], 'a second LIST'],
  ['sends a broken HELLO', [encodeFrame(Type.hello, 0, 0, Buffer.from('['))], 'JSON'],
])('a client that %s is told why and dropped', async (_, frames, cause) => {
  const peer = await rawSession(daemon);
  peer.socket.write(Buffer.concat(frames));
  expect((await peer.fields(Type.goodbye)).message).toContain(cause);
  await peer.closed;
  expect(daemon.logged(/^gateway started/)).toHaveLength(1);
});

test.each([
  ['{"future":true}\0whoami\0', 'an option that this server does not know'],
  ['{}\0who\xffami\0', 'not UTF-8'],
  ['{"env":{"A":"\\u0000"}}\0whoami\0', 'without NUL'],
  ['{"tty":{"columns":1,"rows":1,"term":"../x"}}\0whoami\0', 'an option'],
  ['{}\0', 'no such command'],
])('the request %j is refused on record', async (payload, cause) => {
  const peer = await rawSession(daemon);
  peer.socket.write(encodeFrame(Type.start, 1, 0, Buffer.from(payload, 'latin1')));
  expect((await peer.fields(Type.refused)).message).toContain(cause);
  expect(daemon.audit().at(-1).reason).toContain(cause);
});

test('a shutdown is announced with a notice, and then a goodbye', async () => {
  const own = await startDaemon();
  const peer = await rawSession(own);
  await own.stop();
  await peer.closed;
  expect(peer.frames().map(({ type }) => type)).toEqual([Type.hello, Type.notice, Type.goodbye]);
});

test('a request may have 4,096 words and 1 MiB, and no more', async () => {
  const client = await daemon.client();
  const words = (count) => ['test', ...Array(count - 1).fill('x')];
  const bytes = (count) => ['test', 'x'.repeat(count - '{}.test..'.length)];
  for (const argv of [words(4096), bytes(1 << 20)]) expect((await client.run(argv)).exitCode).toBe(0);
  for (const argv of [words(4097), words(40_960), bytes((1 << 20) + 1), bytes(10 << 20)])
    await expect(client.run(argv)).rejects.toThrow("over the server's limit");
});

test('commands at once are bounded for each connection and in all', async () => {
  const own = await startDaemon(`[limits]\ncommands_per_connection = 2\ncommands = 3\n${shellRule()}`);
  const [alice, bob] = [await own.client(), await own.client('bob')];
  const hold = (client) => firstText(client.spawn(['sh', 'echo in; cat']).stdout);
  await Promise.all([hold(alice), hold(alice)]);
  const flood = await Promise.allSettled(Array.from({ length: 200 }, () => alice.run(['whoami'])));
  expect(new Set(flood.map(({ reason }) => reason.message))).toEqual(
    new Set(['refused: this connection is at its limit of 2 commands at once']),
  );
  await hold(bob);
  await expect(bob.run(['whoami'])).rejects.toThrow('the server is at its limit of 3');
});

test('a client that grants credit but never reads stops its command, and delays nobody else', async () => {
  const peer = await rawSession(daemon);
  peer.socket.pause();
  peer.socket.write(
    Buffer.concat([
      startFrame(1, 'sh', `echo $$ >${daemon.path('pid')}; exec yes`),
      creditFrame(1, STDOUT, 2 ** 32 - 1),
    ]),
  );
  await expect.poll(() => daemon.read('pid')).toMatch(/\n/);
  const written = await settled(() =>
    Number(readFileSync(`/proc/${Number(daemon.read('pid'))}/io`, 'utf8').match(/wchar: (\d+)/)[1]),
  );
  expect(written).toBeLessThan(64 << 20);
  expect((await daemon.call(['whoami'])).status).toBe(0);
});
