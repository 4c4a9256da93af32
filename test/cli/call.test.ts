import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { spawn } from 'node:child_process';
import { beforeAll, expect, test } from 'vitest';
import { freePort } from '../support/ports.js';
import { ARCX, BASE_ENV, endLater, isAlive, run, settled } from '../support/processes.js';
import { shellRule, startDaemon } from '../support/site.js';
import { listen } from '../support/wire.js';

let daemon;
beforeAll(async () => {
  daemon = await startDaemon(
    `${shellRule()}[command cat]\nrun = /bin/cat\nallow = *\n[command secret]\nsummary = For bob\nrun = /bin/true {a}\nargs = [a]\narg.a = x|y\nallow = bob`,
  );
});

test('the standard classes print what ARCv2 printed', async () => {
  expect((await daemon.call(['uptime'])).stdout).toMatch(/^ \d\d:\d\d:\d\d up .*load average: /);
  expect((await daemon.call(['whoami'])).stdout).toMatch(/^alice coming from localhost \[127\.0\.0\.1\] Port \d+\n$/);
  expect((await daemon.call(['test', 'a', 'b'], { input: 'hallo\ndata' })).stdout).toBe(
    'Command line arguments: a|b\nall\nat\n',
  );
});

test('help lists only what this caller may run, with usage and summary', async () => {
  expect((await daemon.call(['help'])).stdout).not.toContain('secret');
  expect((await daemon.call(['help'], { user: 'bob' })).stdout).toMatch(/^secret \[a\] +For bob$/m);
  expect((await daemon.call(['help', 'secret'], { user: 'bob' })).stdout).toMatch(
    /^usage: secret \[a\]\n\nFor bob\n\n {2}a {2}optional; must match x\|y\n$/,
  );
  expect(await daemon.call(['help', 'secret'])).toMatchObject({ status: 1, stdout: '' });
});

test('stderr stays separate, and exit statuses pass through', async () => {
  expect(await daemon.call(['sh', 'echo out; echo err >&2; exit 42'])).toEqual({
    status: 42,
    stdout: 'out\n',
    stderr: 'err\n',
  });
  expect(await daemon.call(['sh', 'kill -KILL $$'])).toEqual({ status: 137, stdout: '', stderr: '' });
});

test('a call returns while its stdin is an open pipe', async () => {
  expect((await daemon.spawn(['uptime']).done).status).toBe(0);
});

test('1 GiB of random bytes comes back from cat identical', { timeout: 300_000 }, async () => {
  const child = spawn(ARCX, [daemon.host, 'cat'], { env: { ...BASE_ENV, ...daemon.envOf() }, detached: true });
  endLater(child.pid);
  const [sent, received] = [createHash('sha256'), createHash('sha256')];
  child.stdout.on('data', (chunk) => received.update(chunk));
  const closed = once(child, 'close');
  for (let count = 0; count < 1024; count++) {
    const block = randomBytes(1 << 20);
    sent.update(block);
    if (!child.stdin.write(block)) await once(child.stdin, 'drain');
  }
  child.stdin.end();
  expect([(await closed)[0], received.digest('hex')]).toEqual([0, sent.digest('hex')]);
});

test('a reader that stalls stops the writer at the other end of the chain, in both directions', async () => {
  const script = spawn('/bin/bash', ['--norc', '-c', `exec arcx $H cat < <(echo $BASHPID >&2; exec cat /dev/zero)`], {
    env: { ...BASE_ENV, ...daemon.envOf(), H: daemon.host },
    detached: true,
  });
  endLater(script.pid);
  const writer = endLater(String((await once(script.stderr, 'data'))[0]));
  await once(script.stdout, 'readable');
  // All that the writer has got rid of is held somewhere on the way, so this bounds every process's share.
  const held = await settled(() => Number(readFileSync(`/proc/${writer}/io`, 'utf8').match(/wchar: (\d+)/)[1]));
  expect(held).toBeLessThan(16 << 20);
});

test('a reader that leaves ends the command promptly and quietly', async () => {
  expect(await daemon.script('arcx $H sh "exec yes" | head -1; echo ${PIPESTATUS[0]}')).toEqual({
    status: 0,
    stdout: 'y\n141\n',
    stderr: '',
  });
  expect(daemon.audit('end').at(-1).signal).toBe('SIGPIPE');
  expect(await daemon.script('yes hallo | arcx $H test | head -1')).toEqual({ status: 0, stdout: 'all\n', stderr: '' });
  expect(daemon.logged(/./).filter(({ level }) => level === 'error')).toEqual([]);
});

test('a command that stops reading does not fail the call', async () => {
  expect(await daemon.script('yes | arcx $H sh "head -1; exec <&-; sleep 0.2; echo done"')).toEqual({
    status: 0,
    stdout: 'y\ndone\n',
    stderr: '',
  });
});

test('--no-stdin and -r leave the stdin of a loop alone', async () => {
  const { stdout } = await daemon.script(
    'printf "a\\nb\\n" | while read x; do arcx --no-stdin $H cat; arcx -r "got $x," $H cat; done',
  );
  expect(stdout).toBe('got a,got b,');
});

test('a failed write to stdout is an error, and ends the command', async () => {
  expect(await daemon.script('arcx $H sh "echo hi" >/dev/full')).toMatchObject({
    status: 255,
    stderr: expect.stringMatching(/^arcx: cannot write to stdout: no space left/),
  });
  const { status, stderr } = await daemon.script('arcx $H sh "exec yes" >/dev/full');
  expect([status, stderr]).toEqual([255, expect.stringContaining('no space left')]);
  await expect.poll(() => daemon.audit('end').at(-1).reason).toBe('disconnect');
});

test('stdin that cannot be read is never an end of input', async () => {
  expect(await daemon.script('arcx $H sh "cat; echo whole" </')).toMatchObject({
    status: 255,
    stdout: '',
    stderr: expect.stringContaining('cannot read stdin'),
  });
});

test('no output is lost to a slow reader, though a daemon holds the pipe', async () => {
  const { stdout, stderr } = await daemon.script(
    'arcx $H sh "sleep 60 & echo \\$! >&2; head -c 3000000 /dev/zero" | (sleep 2; wc -c)',
  );
  expect([stdout, isAlive(endLater(stderr))]).toEqual(['3000000\n', true]);
});

test('the host may be given with -h, -p and a user', async () => {
  const env = { ...daemon.envOf('bob'), ARCX_USER: '' };
  expect((await run([ARCX, '-U', 'bob', '-p', daemon.port, '-h', 'localhost', 'whoami'], { env })).stdout).toMatch(
    /^bob /,
  );
  expect((await run([ARCX, `bob@127.0.0.1:${daemon.port}`, 'test', '-h', '--help'], { env })).stdout).toBe(
    'Command line arguments: -h|--help\n',
  );
  expect(await run([ARCX, '-n', '-v', `bob@${daemon.host}`], { env })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(
      /TLSv1.3, TLS_AES_128_GCM_SHA256\n.*CN=localhost, from CN=arcx CA.*\n.*sha256.*\n.*as bob with SCRAM-SHA-256-PLUS/,
    ),
  });
});

test('each failure has its exit status, and one line that names the cause', async () => {
  const closedPort = await freePort();
  const silent = await listen(createServer());
  const chatty = await listen(createServer((socket) => socket.end('SSH-2.0-OpenSSH\r\n')));
  const arcx = (args, env = {}) => run([ARCX, ...args], { env: { ...daemon.envOf(), ...env } });
  for (const [args, env, status, cause] of [
    [[daemon.host, 'secret'], {}, 126, 'alice may not run "secret"'],
    [[daemon.host, 'nope\x1b'], {}, 127, 'no such command: "nope\\u001b"'],
    [[daemon.host, 'uptime'], { ARCX_PASSWORD: 'wrong' }, 255, 'wrong user name or password'],
    [[daemon.host, 'uptime'], { ARCX_PASSWORD: '' }, 255, 'no password is at hand'],
    [[daemon.host, 'uptime'], { ARCX_CA: '/no/such' }, 255, 'cannot read the CA file'],
    [[daemon.host, 'uptime'], { ARCX_CA: daemon.config }, 255, 'not PEM'],
    [[`localhost:${closedPort}`, 'uptime'], {}, 255, 'connection refused'],
    [[`127.0.0.1:${chatty}`, 'uptime'], {}, 255, 'does not speak TLS'],
    [['-t', '0.3', `127.0.0.1:${silent}`, 'uptime'], {}, 255, 'within 300ms'],
    [[], {}, 255, 'no host given'],
    [['--bogus', daemon.host], {}, 255, "unknown option '--bogus'"],
    [['localhost:99999', 'x'], {}, 255, 'is not a port'],
    [['-p', '1', daemon.host, 'x'], {}, 255, 'different ports'],
    [['--pin', 'abc', daemon.host, 'x'], {}, 255, 'a pin is'],
    [['-s', 'CRAM-MD5', daemon.host, 'x'], {}, 255, 'unknown mechanism'],
    [['--env', 'A', daemon.host, 'x'], {}, 255, 'NAME=VALUE'],
    [['-w', daemon.host, 'x'], {}, 255, 'there is none'],
  ]) {
    const result = await arcx(args, env);
    expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/^arcx: [^\n]+\n$/) });
    expect(result.stderr).toContain(cause);
  }
});
