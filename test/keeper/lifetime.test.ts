import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, inject, test } from 'vitest';
import { later, tempFolder } from '../support/cleanup.js';
import { keeping, LAUNCHER, loginsFromNow, NO_NODE } from '../support/keeper.js';
import { needs, programPath } from '../support/needs.js';
import { endLater, failure, isAlive, run, start, statusField, withoutLauncher } from '../support/processes.js';
import { makeSite, serve, shellRule, startDaemon } from '../support/site.js';
import { cuttableLink, listen } from '../support/wire.js';

const FINE = { status: 0, stdout: expect.stringMatching(/^alice /), stderr: '' };
let daemon;
beforeAll(async () => void (daemon = await startDaemon(shellRule())));

test.each([
  ['the flag', ['--persist', '5m'], {}],
  ['the variable', [], { ARCX_PERSIST: '5m' }],
  ['the key', [], {}],
])('after a call with %s, plain calls need no Node and no login, and each is on record', async (way, flags, env) => {
  const { arcx, home } = keeping({ ...daemon.envOf(), ARCX_PERSIST: '' });
  if (way === 'the key') {
    mkdirSync(join(home, 'arcx'), { mode: 0o700 });
    writeFileSync(join(home, 'arcx/arcx.conf'), '[host local*]\npersist = 5m\n');
  }
  const [logins, ends] = [loginsFromNow(daemon), daemon.audit('end').length];
  expect(await arcx([...flags, daemon.host, 'whoami'], env)).toEqual(FINE);
  expect(await arcx([daemon.host, 'whoami'], NO_NODE)).toEqual(FINE);
  expect(
    await arcx(['--reason', 'why not', '-r', 'in', '--compress', daemon.host, 'sh', 'cat'], NO_NODE),
  ).toMatchObject({ stdout: 'in' });
  expect(daemon.audit('start').at(-1).stated_reason).toBe('why not');
  expect(await arcx([daemon.host, 'whoami'], NO_NODE)).toEqual(FINE);
  expect(daemon.audit('start').at(-1).stated_reason).toBeUndefined();
  expect([logins(), daemon.audit('end').length - ends]).toEqual([1, 4]);
});

test('nothing is kept unless that is asked for, and 0 uses no kept connection', async () => {
  const { arcx, keepers } = keeping({ ...daemon.envOf(), ARCX_PERSIST: '' });
  expect([await arcx([daemon.host, 'whoami']), keepers()]).toEqual([FINE, []]);
  await arcx(['--persist', '5m', daemon.host, 'whoami']);
  const logins = loginsFromNow(daemon);
  expect(await arcx(['--persist', '0', daemon.host, 'whoami'])).toEqual(FINE);
  expect(await arcx([daemon.host, 'whoami'], { ARCX_PERSIST: 'no' })).toEqual(FINE);
  expect(logins()).toBe(2);
  expect(await arcx([daemon.host, 'whoami'], { ARCX_PERSIST: 'yes' })).toEqual(
    failure(/ARCX_PERSIST: "yes" is not a time/),
  );
  expect(await arcx(['--persist', daemon.host, 'whoami'])).toEqual(failure(/--persist.* is not a time/));
  expect(await arcx(['--disconnect', daemon.host, 'whoami'])).toEqual(failure(/takes only a host/));
});

test('without the launcher, and for batches and lists, persist saves the login', async () => {
  const { arcx } = keeping(daemon.envOf(), [join(withoutLauncher(), 'arcx')]);
  const logins = loginsFromNow(daemon);
  expect((await arcx(['-v', daemon.host, 'whoami'])).stderr).toMatch(/is kept by process \d+/);
  expect((await arcx(['-v', daemon.host, 'whoami'])).stderr).toMatch(/as alice with SCRAM.*\n.*was kept by process/);
  expect((await arcx(['--batch', daemon.host], {}, { input: 'whoami\nwhoami\n' })).stdout).toMatch(/^alice .*\nalice /);
  expect((await arcx([`${daemon.host},`, 'whoami'])).stdout).toMatch(/: alice /);
  expect(logins()).toBe(1);
});

test('50 first calls at once leave one keeper and one connection', { timeout: 180_000 }, async () => {
  const { arcx, keepers, sockets } = keeping(daemon.envOf());
  const results = await Promise.all(
    Array.from({ length: 50 }, (_, index) => arcx([daemon.host, 'sh', `echo ${index}`])),
  );
  expect(results).toEqual(results.map((_, index) => ({ status: 0, stdout: `${index}\n`, stderr: '' })));
  expect([keepers().length, sockets().length]).toEqual([1, 1]);
  expect((await arcx(['--disconnect', daemon.host])).stderr).toBe('arcx: closed 1 kept connection\n');
});

needs('flock')('the keeper holds nothing of its first caller', async () => {
  const { script, keepers, home } = keeping({ ...daemon.envOf(), H: daemon.host });
  const code = `exec 5>five 17>more 200>lock; flock 200; x=$(arcx $H whoami 2>&1 30>&1); exec 200>&-; flock -n lock echo free`;
  expect(await script(code)).toEqual({ status: 0, stdout: 'free\n', stderr: '' });
  const [pid] = keepers();
  const held = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`, { encoding: 'utf8' }));
  expect([held.slice(0, 2), held.filter((path) => path.startsWith(home)), readlinkSync(`/proc/${pid}/cwd`)]).toEqual([
    ['/dev/null', '/dev/null'],
    [],
    '/',
  ]);
  expect((await script(`cat /proc/${pid}/environ /proc/${pid}/cmdline`)).stdout).not.toContain('alice-secret');
});

test('it ends when it has been idle, but never under a running command', async () => {
  const { arcx, keepers, sockets } = keeping({ ...daemon.envOf(), ARCX_PERSIST: '200ms' });
  expect(await arcx([daemon.host, 'sh', 'sleep 1; echo whole'])).toEqual({ status: 0, stdout: 'whole\n', stderr: '' });
  await expect.poll(keepers).toEqual([]);
  expect(sockets()).toEqual([]);
});

test("a call with a short time does not cut another's short", async () => {
  const other = await startDaemon();
  const { arcx } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  await arcx(['--persist', '1ms', daemon.host, 'whoami']);
  await arcx(['--persist', '300ms', other.host, 'whoami'], other.envOf());
  await expect.poll(() => other.tool('sessions').then(({ stdout }) => stdout)).not.toContain('alice');
  expect(await arcx([daemon.host, 'whoami'], NO_NODE)).toEqual(FINE);
});

test('calls that race its end all succeed, and each runs once', async () => {
  const { script, home } = keeping({ ...daemon.envOf(), H: daemon.host, ARCX_PERSIST: '10ms' });
  const code =
    'for i in $(seq 10 39); do arcx $H sh "echo $i >>$HOME/ran" || exit; sleep 0.0$((i - 10 < 10 ? 0 : 1))$((i % 10)); done';
  expect(await script(`${code}; seq 10 39 | cmp - ${home}/ran`)).toEqual({ status: 0, stdout: '', stderr: '' });
});

test('--disconnect closes the named host only, and lets a running command finish', async () => {
  const other = await startDaemon(shellRule());
  const { arcx, spawn, keepers } = keeping(daemon.envOf());
  await arcx([other.host, 'whoami'], other.envOf());
  const call = spawn([daemon.host, 'sh', 'echo began; cat']);
  await call.until(/began/);
  expect((await arcx(['--disconnect', daemon.host.toUpperCase()])).stderr).toMatch(/1 kept connection will close when/);
  expect((await arcx([daemon.host, 'whoami'], NO_NODE)).stderr).toMatch(/cannot start node/);
  call.child.stdin.end('rest');
  expect(await call.done).toEqual({ status: 0, stdout: 'began\nrest', stderr: '' });
  expect(await arcx([other.host, 'whoami'], { ...other.envOf(), ...NO_NODE })).toEqual(FINE);
  expect(await arcx(['--disconnect'])).toMatchObject({ status: 0, stderr: expect.stringMatching(/^arcx: closed \d/) });
  await expect.poll(keepers).toEqual([]);
  expect(await arcx(['--disconnect', daemon.host])).toMatchObject({
    status: 0,
    stderr: 'arcx: no connection was kept\n',
  });
});

test('--logout closes it, and the next call has no login', async () => {
  const { arcx, keepers } = keeping();
  await arcx(['--login', daemon.host], daemon.envOf());
  expect(await arcx([daemon.host, 'whoami'])).toEqual(FINE);
  expect((await arcx(['--logout', daemon.host])).stderr).toMatch(/forgot.*\n.*closed 1 kept/);
  await expect.poll(keepers).toEqual([]);
  expect(await arcx([daemon.host, 'whoami'])).toEqual(failure(/is not trusted/));
  await expect.poll(keepers).toEqual([]);
});

test.each(['SIGKILL', 'SIGTERM', 'SIGSTOP'])('after a keeper has got %s, calls go on unnoticed', async (signal) => {
  const { arcx, keepers } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  const [first] = keepers();
  process.kill(first, signal);
  const starts = daemon.audit('start').length;
  expect(await arcx([daemon.host, 'whoami'])).toEqual(FINE);
  // It must not run the call that gave it up.
  if (signal === 'SIGSTOP') process.kill(first, 'SIGCONT');
  expect(await arcx([daemon.host, 'whoami'], NO_NODE)).toEqual(FINE);
  expect([daemon.audit('start').length - starts, keepers().length]).toEqual([2, 1]);
});

test('a connection whose time has passed while no timer ran, as in a sleep, is not used', async () => {
  const clock = join(tempFolder(), 'clock.cjs');
  writeFileSync(
    clock,
    `const { now } = Date; process.on('SIGUSR2', () => { Date.now = () => now() + 600000; process.title = 'awake'; });`,
  );
  const { arcx, keepers } = keeping({ ...daemon.envOf(), NODE_OPTIONS: `--require ${clock}` });
  const logins = loginsFromNow(daemon);
  await arcx([daemon.host, 'whoami']);
  const keeper = endLater(keepers()[0]);
  process.kill(keeper, 'SIGUSR2');
  await expect.poll(() => statusField(keeper, 'Name')).toBe('awake');
  expect([await arcx([daemon.host, 'whoami']), logins()]).toEqual([FINE, 2]);
});

needs('faketime')('a keeper that has long been hanging is replaced, and --disconnect names one', async () => {
  const clock = { FAKETIME: '+0', NO_FAKE_STAT: '1', DONT_FAKE_MONOTONIC: '1' };
  const { stdout: library } = await run([programPath('faketime'), 'now', '/usr/bin/printenv', 'LD_PRELOAD']);
  const { arcx, keepers } = keeping({ ...daemon.envOf(), ...clock, LD_PRELOAD: library.trim() });
  await arcx([daemon.host, 'whoami']);
  const [first] = keepers();
  process.kill(first, 'SIGSTOP');
  expect(await arcx(['--disconnect', daemon.host])).toEqual(failure(/does not answer; end the process arcx-keeper/));
  expect(await arcx(['--logout', daemon.host])).toMatchObject({
    status: 255,
    stderr: expect.stringMatching(/nothing was saved.*\n.*does not answer/),
  });
  expect(await arcx([daemon.host, 'whoami'], { FAKETIME: '+1m' })).toEqual(FINE);
  process.kill(first, 'SIGCONT');
  await expect.poll(() => isAlive(first)).toBe(false);
  expect(await arcx([daemon.host, 'whoami'], NO_NODE)).toEqual(FINE);
});

test("-t bounds the Node client's wait for a server that answers only signs of life", async () => {
  const own = await startDaemon();
  const { arcx } = keeping(own.envOf());
  await arcx([own.host, 'whoami']);
  process.kill(own.pid, 'SIGSTOP');
  const late = await arcx(['-t', '1s', '-l', '32', own.host, 'whoami']).finally(() => process.kill(own.pid, 'SIGCONT'));
  expect([late, own.audit('start').length]).toEqual([failure(/did not let us log in within 1s/), 1]);
  expect(await arcx([own.host, 'whoami'])).toEqual(FINE);
});

test.each([
  ['is waited for', 'SIGCONT', 1],
  ['is given up if the keeper stops', 'SIGSTOP', 2],
])("a keeper's slow login %s", async (_, signal, connections) => {
  const { spawn, keepers } = keeping(daemon.envOf());
  const held = [];
  const port = await listen(createServer((socket) => held.push(socket)));
  const call = spawn([`localhost:${port}`, 'whoami']);
  await expect.poll(() => held.length).toBe(1);
  process.kill(keepers()[0], signal);
  // Longer than a client's patience with a silent keeper.
  await sleep(6000);
  await expect.poll(() => held.length).toBe(connections);
  const last = held.at(-1);
  last.pipe(connect(daemon.port, '127.0.0.1').on('error', () => undefined)).pipe(last);
  expect(await call.done).toEqual(FINE);
});

test('a refusal stands if the link is lost just after it', async () => {
  const own = await startDaemon(
    '[command held]\nrun = /bin/true\nallow = alice\napprovers = bob\n[command reject]\nclass = Arc::Command::Reject\nallow = bob',
  );
  const { arcx, spawn, keepers } = keeping(own.envOf());
  await arcx([own.host, 'whoami']);
  const call = spawn([own.host, 'held']);
  const [, id] = await call.until(/request (\w+) waits/, 'stderr');
  // It finds the refusal and the end of the connection together.
  process.kill(keepers()[0], 'SIGSTOP');
  await own.call(['reject', id], { user: 'bob' });
  await expect.poll(() => own.audit('refused').length).toBe(1);
  await own.stop();
  process.kill(keepers()[0], 'SIGCONT');
  expect(await call.done).toMatchObject({ status: 126, stderr: expect.stringMatching(/refused: .*rejected/) });
});

test('a restarted server, and a link that died in silence, are replaced unnoticed', async () => {
  const site = makeSite();
  const first = await serve(site);
  const link = await cuttableLink(first.port);
  const { arcx } = keeping(first.envOf());
  for (const flags of [[], ['-l', '32']]) {
    expect(await arcx([`localhost:${link.port}`, 'whoami'])).toEqual(FINE);
    link.cutPresent();
    expect(await arcx([...flags, `localhost:${link.port}`, 'whoami'])).toEqual(FINE);
  }
  expect(site.audit('start')).toHaveLength(4);
  await arcx([first.host, 'whoami']);
  await first.stop();
  await serve(site, { flags: ['-p', String(first.port)] });
  expect(await arcx([first.host, 'whoami'])).toEqual(FINE);
});

test.each([
  ['the launcher', []],
  ['the Node client', ['-l', '32']],
])('if the keeper dies under %s, the command is not sent again', async (_, flags) => {
  const { arcx, spawn, keepers } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  const starts = daemon.audit('start').length;
  const call = spawn([...flags, daemon.host, 'sh', 'echo $$; exec sleep 60']);
  const pid = endLater((await call.until(/\d+\n/))[0]);
  process.kill(keepers()[0], 'SIGKILL');
  expect(await call.done).toMatchObject({ status: 255, stderr: expect.stringMatching(/was lost.*may have run/) });
  await expect.poll(() => isAlive(pid)).toBe(false);
  expect(daemon.audit('start').length - starts).toBe(1);
});

test.each(['/dev/null', '/dev/zero'])(
  'a signal ends a call whose keeper hangs, with %s as its input',
  async (input) => {
    const { arcx, env, keepers } = keeping(daemon.envOf());
    await arcx([daemon.host, 'whoami']);
    const code = `exec ${LAUNCHER} ${daemon.host} sh 'head -c 9M >/dev/null; echo began; cat >/dev/null; sleep 60' <${input}`;
    const call = start(['/bin/sh', '-c', code], { env: { ...env, ...NO_NODE } });
    await call.until(/began/);
    process.kill(keepers()[0], 'SIGSTOP');
    await expect.poll(() => statusField(call.child.pid, 'State')).toMatch(/^S/);
    call.child.kill('SIGINT');
    expect(await call.done).toMatchObject({
      status: 255,
      stderr: expect.stringMatching(/does not answer.*may have run/),
    });
  },
);

test('on a slow link, output is a sign of life: for a signal, and for the next call', async () => {
  const slow = createServer((near) => {
    const far = near.pipe(connect(daemon.port, '127.0.0.1')).on('error', () => undefined);
    later(() => far.destroy());
    const timer = setInterval(() => near.write(far.read(Math.min(far.readableLength, 5000)) ?? ''), 50);
    near.on('close', () => clearInterval(timer));
  });
  const host = `localhost:${await listen(slow)}`;
  const { arcx, spawn } = keeping(daemon.envOf());
  const logins = loginsFromNow(daemon);
  await arcx([host, 'whoami']);
  const call = spawn([host, 'sh', 'trap "" TERM; head -c 1000000 /dev/zero; exit 7'], NO_NODE);
  await expect.poll(() => call.seen.stdout.length).toBeGreaterThan(150_000);
  call.child.kill('SIGTERM');
  expect(await arcx([host, 'whoami'], NO_NODE)).toEqual(FINE);
  const { status, stdout } = await call.done;
  expect([status, stdout.length, logins()]).toEqual([7, 1_000_000, 1]);
});

test('a keeper whose socket was removed ends', async () => {
  const { arcx, keepers, home, sockets } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  expect(keepers()).toHaveLength(1);
  rmSync(join(home, 'arcx', sockets()[0]));
  await expect.poll(keepers).toEqual([]);
});

test('more calls at once than one connection may have get a second', async () => {
  const small = await startDaemon(`[limits]\ncommands_per_connection = 2\n${shellRule()}`);
  const { spawn } = keeping(small.envOf());
  const calls = [];
  while (calls.length < 5) await calls[calls.push(spawn([small.host, 'sh', 'echo began; cat'])) - 1].until(/began/);
  for (const { child } of calls) child.stdin.end();
  expect((await Promise.all(calls.map(({ done }) => done))).map(({ status }) => status)).toEqual([0, 0, 0, 0, 0]);
  expect([small.audit('login').length, small.audit('refused')]).toEqual([3, []]);
});

needs('root').each(['open to others', 'a link', "another user's"])(
  'a socket folder that is %s is never used',
  async (fault) => {
    const { arcx, home } = keeping({ ...daemon.envOf(), XDG_CONFIG_HOME: '/dev/null' });
    await arcx([daemon.host, 'whoami']);
    const folder = join(home, 'arcx');
    expect([folder, join(folder, readdirSync(folder)[0])].map((path) => statSync(path).mode & 0o777)).toEqual([
      0o700, 0o600,
    ]);
    if (fault === 'open to others') chmodSync(folder, 0o750);
    else if (fault === "another user's") chownSync(folder, 54321, 54321);
    else {
      renameSync(folder, `${folder}2`);
      symlinkSync(`${folder}2`, folder);
    }
    const logins = loginsFromNow(daemon);
    expect(await arcx([daemon.host, 'whoami'])).toEqual({
      ...FINE,
      stderr: expect.stringMatching(/not kept: cannot use .*mode 0700\n$/),
    });
    expect(logins()).toBe(1);
    if (fault === 'open to others') expect((await arcx(['--disconnect', daemon.host])).stderr).toMatch(/closed 1 kept/);
  },
);

needs('root', 'setpriv')(
  "after su, another user's runtime folder is left alone, and its keeper is out of reach",
  async () => {
    const { user } = inject('unix');
    const own = keeping(daemon.envOf());
    await own.arcx([daemon.host, 'whoami']);
    const become = ['/usr/bin/setpriv', '--reuid', user, '--regid', user, '--clear-groups'];
    const fallback = `/tmp/arcx-${(await run(['/usr/bin/id', '-u', user])).stdout.trim()}`;
    later(() => rmSync(fallback, { recursive: true, force: true }));
    const socket = join(own.home, 'arcx', own.sockets()[0]);
    const knock = `net.connect(${JSON.stringify(socket)}).on('error', (error) => console.log(error.code))`;
    expect((await run([...become, process.execPath, '-e', knock])).stdout).toBe('EACCES\n');

    const other = keeping({ ...daemon.envOf(), XDG_RUNTIME_DIR: own.home, XDG_CONFIG_HOME: tempFolder() }, [
      ...become,
      LAUNCHER,
    ]);
    const logins = loginsFromNow(daemon);
    expect([await other.arcx([daemon.host, 'whoami']), await other.arcx([daemon.host, 'whoami'], NO_NODE)]).toEqual([
      FINE,
      FINE,
    ]);
    expect([logins(), existsSync(fallback), own.sockets().length]).toEqual([1, true, 1]);
    // As from a login session, for a connection that cron has left.
    const session = tempFolder(0o700);
    await run(['/bin/chown', user, session]);
    expect((await other.arcx(['--disconnect'], { XDG_RUNTIME_DIR: session })).stderr).toMatch(/closed 1 kept/);
  },
);
