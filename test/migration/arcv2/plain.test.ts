import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../support/ports.js';
import { endLater, failure, isAlive, person } from '../../support/processes.js';
import { startDaemon } from '../../support/site.js';
import { b64, listen, peerOn } from '../../support/wire.js';

const RULES = `[command cat]\nrun = /bin/cat\nallow = alice
[command noisy]\nrun = /bin/sh -c 'printf "a\\033b\\n" >&2; head -c 70000 /dev/zero | tr "\\0" x >&2'\nallow = *
[command commit]\nrun = /bin/sh -c 'trap "" TERM; echo $$; cat; touch committed'\ncwd = $DIR\nallow = *\n[arcd]\nkill_grace = 200ms\n`;
const LAX = `${RULES}[legacy]\nenable = yes\nallow_plaintext = yes\n`;
let daemon;
beforeAll(async () => void (daemon = await startDaemon(LAX)));

function dial(own, ...lines) {
  const peer = peerOn(connect(own.port, '127.0.0.1'));
  peer.send(...lines);
  return peer;
}

/** Sends a whole login and a command at once, as ARCv2 does after PLAIN, and gives the reply to the command. */
async function command(own, line, user = 'alice') {
  const peer = dial(
    own,
    'ARC/2.1',
    'AUTHENTICATE PLAIN',
    `SASL ${b64(`${user}\0${user}\0${user}-secret`)}`,
    `CMD ${line}`,
  );
  const reply = [await peer.line(), await peer.line(), await peer.line()][2];
  return { peer, reply, port: Number(reply.split(':')[1]) };
}

const attach = (port, localAddress = '127.0.0.1') =>
  connect({ port, host: '127.0.0.1', localAddress, allowHalfOpen: true }).on('error', () => undefined);

describe('the server', () => {
  test('with legacy off, tells an old client why', async () => {
    expect(await dial(await startDaemon(), 'ARC/2.1').line()).toMatch(
      /^ERR this server speaks ARC\/3.0 over TLS; .*\[legacy\] enable/,
    );
  });

  test('without allow_plaintext offers no PLAIN, and a reload takes it from an open session; check warns of it', async () => {
    const own = await startDaemon(LAX);
    expect((await own.tool('check')).stderr).toContain('warning: allow_plaintext');
    const { peer } = await command(own, 'nope');
    await own.reload('[legacy]\nenable = yes');
    peer.send('CMD whoami');
    expect([await peer.line(), await peer.line()]).toEqual(['DONE', 'ERR refused: PLAIN is not allowed over ARC/2.1']);
    expect([await dial(own, 'ARC/2.1').line(), (await own.tool('check')).stderr]).toEqual([
      expect.stringMatching(/^ERR .*no way to log in/),
      expect.stringContaining('no ARCv2 client can log in'),
    ]);
  });

  test.each([
    ['cat', 'bob', /^ERR refused: bob may not run/],
    ['cat x', 'alice', /^ERR refused: .*too many arguments/],
    ['test a\0b', 'alice', /^ERR refused: .*not UTF-8 text without NUL/],
    [`test${' x'.repeat(4096)}`, 'alice', /^ERR refused: .*over the server's limit/],
    ['cat', 'zed', /^ERR SASL: Negotiation failed. wrong user name or password/],
  ])('applies the same policy and limits (%#)', async (line, user, reply) => {
    expect((await command(daemon, line, user)).reply).toMatch(reply);
    expect(daemon.audit().at(-1)).toMatchObject({
      event: expect.stringMatching(/refused|login_failed/),
      protocol: 'ARC/2.1',
    });
  });

  test.each([
    [['ARC/1.0']],
    [['ARC/2.1', 'CMD cat']],
    [['ARC/2.1', 'AUTHENTICATE SCRAM-SHA-256']],
    [['ARC/2.1', 'AUTHENTICATE PLAIN', 'SASL !']],
  ])('answers %j with ERR, and closes', async (lines) => {
    const socket = connect(daemon.port, '127.0.0.1');
    socket.write(lines.map((line) => `${line}\r\n`).join(''));
    expect(await text(socket)).toMatch(/^ERR .*\r\n$/m);
  });

  test('sends stderr as bounded, printable lines', async () => {
    const { peer, port } = await command(daemon, 'noisy');
    await text(attach(port).end());
    const lines = [];
    while (lines.at(-1) !== 'DONE') lines.push(await peer.line());
    expect([lines[0], lines.at(-2), Math.max(...lines.map(({ length }) => length))]).toEqual([
      'CMDERR a\\u001bb',
      'CMDERR (4468 more bytes of stderr were dropped)',
      507,
    ]);
  });

  test('takes one command connection, from the same address, in its range, for a short time', async () => {
    const only = await freePort();
    const own = await startDaemon(`${LAX}passive_ports = ${only}-${only}\npassive_timeout = 3s`);
    const { port, peer } = await command(own, 'cat');
    expect([port, (await command(own, 'cat')).reply, own.audit('start').length]).toEqual([
      only,
      expect.stringMatching(/^ERR no port is free/),
      1,
    ]);
    expect(await text(attach(port, '127.0.0.2').end('intruder')).catch(() => '')).toBe('');
    const data = attach(port);
    data.write('mine');
    await once(data, 'readable');
    expect((await once(attach(port), 'error'))[0].code).toBe('ECONNREFUSED');
    expect([await text(data.end()), await peer.line()]).toEqual(['mine', 'DONE']);

    expect(await (await command(own, 'cat')).peer.line()).toMatch(/^ERR no command connection came in time/);
    await expect.poll(() => own.audit('end').at(-1).reason).toBe('disconnect');
  });

  test('takes a killed client for lost, not for the end of its input', async () => {
    const call = daemon.spawn(['commit'], { flags: ['--legacy'] });
    const pid = endLater((await call.until(/\d+\n/))[0]);
    call.child.kill('SIGKILL');
    await expect.poll(() => isAlive(pid)).toBe(false);
    expect(existsSync(daemon.path('committed'))).toBe(false);
  });
});

describe('the client', () => {
  const call = (words, options = {}) =>
    daemon.call(words, { ...options, flags: ['--legacy', ...(options.flags ?? [])] });

  test('gives the statuses that the old protocol allows', async () => {
    expect(await call(['test', 'a', 'b'], { input: 'hallo\n' })).toEqual({
      status: 0,
      stdout: 'Command line arguments: a|b\nall\n',
      stderr: '',
    });
    expect(await call(['help', 'nope'])).toEqual(failure(/\nexit status 1\n$/, 1));
    expect([await call(['nope']), await call(['cat'], { user: 'bob' })]).toEqual([
      failure(/^arcx: no such command: "nope"; [^;]*$/, 127),
      failure(/^arcx: refused: bob may not/, 126),
    ]);
    for (const words of [[], ['cat']])
      expect(await call(words, { flags: words.length ? [] : ['-n'], env: { ARCX_PASSWORD: 'x' } })).toEqual(
        failure(/login to .* wrong user name/),
      );
    const waiting = daemon.spawn(['commit'], { flags: ['-0'] });
    await waiting.until(/\d/);
    waiting.child.kill('SIGTERM');
    expect([(await waiting.done).status, daemon.audit('start').at(-1).protocol]).toEqual([143, 'ARC/2.0']);
  });

  test.each([
    [['test', 'a b'], []],
    [['test', ''], []],
    [['test', 'x'.repeat(4000)], []],
    [['test'], ['--tty']],
    [['test'], ['--ca', '/dev/null']],
    [[], ['--login']],
  ])('refuses what it cannot carry (%#)', async (words, flags) => {
    expect(await call(words, { flags })).toEqual(failure(/ARCv2/));
  });

  test('as a library, runs commands in turn on one session', async () => {
    const client = await daemon.client('alice', { ca: undefined, legacy: true });
    const results = await Promise.all(
      ['one', 'two'.repeat(1e6), 'three'].map((input) => client.run(['cat'], { input })),
    );
    expect(results.map(({ stdout }) => stdout.length)).toEqual([3, 3e6, 5]);
    await client.commandStart('test');
    await client.commandWrite('hallo\n');
    expect([await client.commandRead(), (await client.commandEnd()).exitCode]).toEqual(['all\n', 0]);
  });

  test('never falls back to the old protocol, and sends no password unasked', async () => {
    let received = '';
    const old = (socket) =>
      socket.on('data', (chunk) =>
        (received += chunk).startsWith('ARC/2.1') ? socket.write('AUTH PLAIN\r\n') : socket.end(),
      );
    const host = `127.0.0.1:${await listen(createServer(old))}`;
    expect(await person({ ARCX_PASSWORD: 'secret' }).arcx([host, 'x'])).toEqual(failure(/needs --legacy/));
    expect(received).not.toContain('ARC/2');
    received = '';
    expect([await person().arcx(['--legacy', host, 'x']), received]).toEqual([
      failure(/ask for one with -s/),
      'ARC/2.1\r\n',
    ]);
  });
});
