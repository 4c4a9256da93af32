import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { FrameReader, Type } from '../../../src/protocol/frames.js';
import { creditFrame } from '../../../src/protocol/payloads.js';
import { STDOUT } from '../../../src/protocol/streams.js';
import { later } from '../../support/cleanup.js';
import { needs } from '../../support/needs.js';
import { ARCX, isAlive, settled, start, statusField } from '../../support/processes.js';
import { shellRule, startDaemon } from '../../support/site.js';
import { waitUntil } from '../../support/wait.js';
import { b64, peerOn, rawSession } from '../../support/wire.js';

const RULES = `[arcd]\nkill_grace = 200ms\ndrain_timeout = 0\n[recording]\nfolder = $DIR/casts\n[limits]\ncommands = 1
[legacy]\nenable = yes\nallow_plaintext = yes
${shellRule('sh', 'cwd = $DIR')}${shellRule('brief', 'cwd = $DIR\ntimeout = 1s\ntty = yes')}${shellRule('longer', 'timeout = 4s')}${shellRule('taped', 'timeout = 1s\nrecord = yes')}
[command flood]\nrun = /usr/bin/yes\ntimeout = 1s\nallow = *\n[command endless]\nrun = /bin/sh -c 'echo $$ >pid; exec yes'\ncwd = $DIR\nallow = *\n`;
/** More than a caller's first credit, and less than that and a pipe: the command exits, with a part undelivered. */
const SIZE = 120_000;
const EXITS = `echo $$ >pid; exec head -c ${SIZE} /dev/zero`;

async function endOf(daemon) {
  await waitUntil(() => daemon.audit('end').length > 0);
  return daemon.audit('end')[0];
}

async function pidOf(daemon) {
  await waitUntil(() => daemon.read('pid').endsWith('\n'));
  return Number(daemon.read('pid'));
}

async function exited(daemon) {
  const pid = await pidOf(daemon);
  await waitUntil(() => statusField(pid, 'State') === undefined);
}

/** Waits until the command can write no more. */
async function blocked(daemon) {
  const pid = await pidOf(daemon);
  await settled(() => readFileSync(`/proc/${pid}/io`, 'utf8'));
}

async function killFirst(daemon) {
  await waitUntil(() => daemon.audit('start').length > 0);
  expect((await daemon.tool('kill', [daemon.audit('start')[0].request])).status).toBe(0);
}

/** arcx, writing into a pipe that nobody reads until `read` is called. */
function stalledCall(daemon, words) {
  const script = '"$@" | { until [ -e go ]; do sleep 0.05; done; wc -c; }; exit ${PIPESTATUS[0]}';
  const call = start(['/bin/bash', '--norc', '-c', script, '-', ARCX, '--no-stdin', daemon.host, ...words], {
    env: daemon.envOf(),
    cwd: daemon.dir,
  });
  return { read: () => (daemon.write('go', ''), call.done) };
}

test.each([
  ['pipes', ['brief', 'exec yes'], {}],
  ['both pipes', ['brief', 'yes >&2 & exec yes'], {}],
  ['a terminal', ['brief', 'exec yes'], { tty: { columns: 80, rows: 24 } }],
  ['a recording', ['taped', 'exec yes'], {}],
  ['compression', ['brief', 'exec yes'], { compress: true }],
])('a timeout with %s frees the slot while nobody reads, and keeps the last output', async (_, words, options) => {
  const daemon = await startDaemon(RULES);
  const client = await daemon.client();
  const job = client.spawn(words, options);
  const end = await endOf(daemon);
  expect(end).toMatchObject({ status: 124, reason: 'timeout' });
  expect('recording_sha256' in end).toBe(words[0] === 'taped');
  expect((await client.run(['whoami'])).exitCode).toBe(0);
  const [stdout, stderr, exit] = await Promise.all([buffer(job.stdout), buffer(job.stderr), job.exit]);
  expect([stdout.length, stderr.length, exit.timedOut]).toEqual([end.bytes.stdout, end.bytes.stderr, true]);
  expect(stdout.length).toBeGreaterThan(65_536);
});

test('arcx gives a late reader all that a timed-out command wrote, and 124', async () => {
  const daemon = await startDaemon(RULES);
  const call = stalledCall(daemon, ['flood']);
  const { bytes } = await endOf(daemon);
  expect(await call.read()).toEqual({
    status: 124,
    stdout: `${bytes.stdout}\n`,
    stderr: expect.stringContaining('timeout'),
  });
});

test('the timeout of a command that has exited frees its slot, and the caller still gets its whole result', async () => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(['brief', EXITS]);
  expect(await endOf(daemon)).toMatchObject({ status: 0, reason: 'exit', bytes: { stdout: SIZE } });
  expect([(await buffer(job.stdout)).length, (await job.exit).exitCode]).toEqual([SIZE, 0]);
});

test('a kill ends the wait for the caller of a command that has exited, and that is no success', async () => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(['sh', EXITS]);
  await exited(daemon);
  await killFirst(daemon);
  await expect(job.exit).rejects.toThrow(/an operator has ended the command, .* output was dropped/);
  await expect(buffer(job.stdout)).rejects.toThrow('output was dropped');
  expect(await endOf(daemon)).toMatchObject({ status: 143, reason: 'killed', own_status: 0 });
});

test('arcx says that a kill has dropped output', async () => {
  const daemon = await startDaemon(RULES);
  const call = stalledCall(daemon, ['endless']);
  await blocked(daemon);
  await killFirst(daemon);
  expect(await endOf(daemon)).toMatchObject({ reason: 'killed' });
  expect(await call.read()).toMatchObject({ status: 255, stderr: expect.stringContaining('output was dropped') });
});

test('a signal ends the wait too, with its own status', async () => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(['brief', EXITS]);
  await endOf(daemon);
  job.kill('SIGINT');
  expect(await job.exit).toMatchObject({ exitCode: 130, signal: 'SIGINT' });
});

test('a signal frees the slot of a command that has exited', async () => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(['sh', EXITS]);
  await exited(daemon);
  job.kill('SIGINT');
  expect(await endOf(daemon)).toMatchObject({ status: 0, reason: 'exit' });
});

test('a class over its memory limit ends while nobody reads', async () => {
  const hog = `import { Command } from 'arcx';
    export default class extends Command {
      execute() { this.stdout.write(Buffer.alloc(${SIZE})); for (const all = []; ; ) all.push(Buffer.alloc(1 << 20, 1)); }
    }`;
  const daemon = await startDaemon(`[limits]\nclass_memory = 128M\n[command hog]\nclass = $DIR/hog.mjs\nallow = *`, {
    'hog.mjs': hog,
  });
  const job = (await daemon.client()).spawn(['hog']);
  expect(await endOf(daemon)).toMatchObject({ status: 137, reason: 'memory' });
  expect([(await buffer(job.stdout)).length, (await job.exit).exitCode]).toEqual([SIZE, 137]);
});

test('a command whose recording is full ends while nobody reads', async () => {
  const daemon = await startDaemon(
    `[recording]\nfolder = $DIR/casts\nmax_size = 150K\n${shellRule('sh', 'record = yes')}`,
  );
  const job = (await daemon.client()).spawn(['sh', `yes 1234567 | head -c ${SIZE}; exec yes >&2`]);
  expect(await endOf(daemon)).toMatchObject({ reason: 'recording' });
  for (const output of [job.stdout, job.stderr]) output.resume();
  await expect(job.exit).rejects.toThrow('its recording failed');
});

needs('perl')('a caller who was stopped with Ctrl-Z holds no slot after the timeout, and learns of it', async () => {
  const daemon = await startDaemon(RULES);
  const call = daemon.spawn(['brief', "trap 'head -c 100000 /dev/zero; exit' TERM; echo in; sleep 30 & wait"], {
    job: true,
  });
  await call.until(/in/);
  call.child.kill('SIGTSTP');
  expect(await endOf(daemon)).toMatchObject({ reason: 'timeout', bytes: { stdout: 100_003 } });
  call.child.kill('SIGCONT');
  const { status, stdout } = await call.done;
  expect([status, stdout.length]).toEqual([124, 100_003]);
});

test('a caller who grants credit but takes nothing from the socket holds no slot', async () => {
  const daemon = await startDaemon(RULES);
  const peer = await rawSession(daemon);
  peer.socket.pause();
  peer.start(1, ['flood']);
  peer.socket.write(creditFrame(1, STDOUT, 2 ** 32 - 1));
  expect(await endOf(daemon)).toMatchObject({ reason: 'timeout', bytes: { stderr: 0 } });
});

test('a shutdown never passes cut output for a result', async () => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(['brief', EXITS]);
  await endOf(daemon);
  await daemon.stop();
  await expect(job.exit).rejects.toThrow('shutting down');
});

test('kept output is bounded: the oldest is dropped, and its caller is told', async () => {
  const daemon = await startDaemon(shellRule('sh', 'timeout = 2s'));
  const peer = await rawSession(daemon);
  // A pipe that has carried 1 MiB grows to that size, and fills up once the credit is spent.
  const channels = Array.from({ length: 120 }, (_, index) => index + 1);
  const exits = [];
  const reader = new FrameReader(() => Infinity);
  peer.socket.removeAllListeners('data').on('data', (chunk) => {
    for (const { type, channel, payload } of reader.read(chunk))
      if (type === Type.exit) exits[channel] = JSON.parse(payload);
  });
  for (const last of [30, 60, 90, 120]) {
    for (const channel of channels.slice(last - 30, last)) {
      peer.start(channel, ['sh', 'exec yes']);
      peer.socket.write(creditFrame(channel, STDOUT, 2 ** 20));
    }
    await waitUntil(() => daemon.audit('end').length === last);
  }
  peer.socket.write(creditFrame(120, STDOUT, 2 ** 30));
  await expect.poll(() => exits[120]).toEqual({ status: 124, signal: 'SIGTERM', reason: 'timeout' });
  expect(exits[1].failure).toMatch(/timeout, and the rest of its output was dropped/);
});

/** Calls as an ARCv2 client that reads only after the end record. `whole` is whether it then gets all the output. */
async function unreadLegacyCall(name, meanwhile = undefined) {
  const daemon = await startDaemon(RULES);
  const peer = peerOn(connect(daemon.port, '127.0.0.1'));
  peer.send('ARC/2.1', 'AUTHENTICATE PLAIN', `SASL ${b64('alice\0alice\0alice-secret')}`, `CMD ${name}`);
  const port = Number([await peer.line(), await peer.line(), await peer.line()][2].split(':')[1]);
  const data = connect({ port, host: '127.0.0.1' }).on('error', () => undefined);
  const closed = new Promise((resolve) => data.on('close', resolve));
  later(() => data.destroy());
  await meanwhile?.(daemon);
  const { reason, bytes } = await endOf(daemon);
  data.resume();
  const [told] = await Promise.all([peer.line(), closed]);
  return { reason, told, whole: data.bytesRead === bytes.stdout };
}

test('an ARCv2 client that does not read holds no slot after "timeout", and is told', async () => {
  expect(await unreadLegacyCall('flood')).toMatchObject({
    reason: 'timeout',
    told: expect.stringMatching(/^CMDERR exit status 124: .*timeout/),
  });
});

test('an ARCv2 client that does not read holds no slot after "killed", and is told', async () => {
  const call = () => unreadLegacyCall('endless', (daemon) => blocked(daemon).then(() => killFirst(daemon)));
  let outcome = await call();
  // A command also blocks while its gateway waits for a processor. The sockets may then have room for all the rest.
  for (let more = 3; more > 0 && outcome.told.startsWith('CMDERR'); more--) {
    expect(outcome).toEqual({ reason: 'killed', told: 'CMDERR exit status 143', whole: true });
    outcome = await call();
  }
  expect(outcome).toMatchObject({
    reason: 'killed',
    told: expect.stringMatching(/^ERR an operator has ended the command, .*dropped/),
  });
});

test.each([
  ['timeout', ['longer', 'sleep 30']],
  ['killed', ['sh', 'sleep 30']],
])('a gateway that hangs does not hold up the end record after "%s"', async (reason, words) => {
  const daemon = await startDaemon(RULES);
  const job = (await daemon.client()).spawn(words);
  await job.started;
  const gateway = daemon.gateway();
  process.kill(gateway, 'SIGSTOP');
  later(() => isAlive(gateway) && process.kill(gateway, 'SIGCONT'));
  if (reason === 'killed') await killFirst(daemon);
  expect(await endOf(daemon)).toMatchObject({ reason, bytes: null });
  process.kill(gateway, 'SIGCONT');
  expect(await job.exit.then(({ exitCode }) => exitCode, String)).toEqual(
    reason === 'timeout' ? 124 : expect.toBeOneOf([143, expect.stringContaining('an operator has ended')]),
  );
});
