import { existsSync, renameSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { beforeAll, describe, expect, test } from 'vitest';
import { needs } from '../../support/needs.js';
import { childrenOf, endLater, failure, isAlive, statusField } from '../../support/processes.js';
import { firstText, jsonLines, makeSite, serve, startDaemon } from '../../support/site.js';
import { listen } from '../../support/wire.js';

/** Prints its process id, and then runs its argument as code. */
const EVAL = `import * as child from 'node:child_process';
import * as fs from 'node:fs';
import { once } from 'node:events';
import { stdin } from 'node:process';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'arcx';
export default class extends Command {
  execute([code = '']) { console.log(String(process.pid)); return eval('(async () => {' + code + '})()'); }
}`;
const rule = (name, extra = '') => `[command ${name}]\nclass = ../eval.mjs\nreuse = yes\nallow = *\n${extra}\n`;
const RULES = [
  rule('eval', 'accept_env = A\ntty = yes\ncwd = $DIR'),
  rule('brief', 'timeout = 2s'),
  process.getuid() === 0 ? rule('other', 'user = nobody\nwritable = /dev/null') : '',
  '[command once]\nclass = ../eval.mjs\nallow = *\n',
].join('');
let daemon;
let client;

beforeAll(async () => {
  daemon = await startDaemon(RULES, { 'eval.mjs': EVAL });
  client = await daemon.client();
});

async function call(code = '', { name = 'eval', by = client, ...options } = {}) {
  const { exitCode, stdout, stderr } = await by.run([name, code], options);
  const [, pid, rest] = /^(\d+)\r?\n([^]*)/.exec(stdout);
  return { pid: Number(pid), status: exitCode, stdout: rest, stderr: String(stderr) };
}

test('one process serves requests in turn, each with its own stdio, status and records', async () => {
  const { pid } = await call();
  const code =
    'this.stdout.write(await text(this.stdin)); console.error(this.requestId === process.env.ARC_REQUEST_ID); return 3';
  for (const input of ['one', 'x'.repeat(3e6), '']) {
    expect(await call(code, { input })).toEqual({ pid, status: 3, stdout: input, stderr: 'true\n' });
    expect(daemon.audit('end').at(-1)).toMatchObject({ status: 3, reason: 'exit', bytes: { stdin: input.length } });
  }
  const inherits =
    "child.execSync('cat /dev/stdin; exec >&2; ls /proc/$$/fd', { stdio: 'inherit' }); fs.writeSync(1, '!')";
  expect(await call(inherits, { input: 'in' })).toEqual({ pid, status: 0, stdout: 'in!', stderr: '0\n1\n2\n' });
  for (let round = 0; round < 12; round++)
    expect(await call('await pipeline(process.stdin, process.stdout)', { input: 'a' })).toEqual({
      pid,
      status: 0,
      stdout: 'a',
      stderr: '',
    });
});

test('without the key, a class is used once', async () => {
  expect((await call('', { name: 'once' })).pid).not.toBe((await call('', { name: 'once' })).pid);
});

test('no other rule, caller or terminal shares the process', async () => {
  const tty = { columns: 80, rows: 24 };
  const others = [{}, { name: 'brief' }, { by: await daemon.client('bob') }, { tty }, { tty }];
  const pids = [];
  for (const options of others) pids.push((await call('', options)).pid);
  expect([new Set(pids).size, (await call()).pid]).toEqual([others.length, pids[0]]);
});

needs('root')('a reused process keeps its user and its confinement', async () => {
  const code = "child.execSync('id -un >/dev/stdout; touch /tmp 2>/dev/null || echo held', { stdio: 'inherit' })";
  const first = await call(code, { name: 'other' });
  expect([first.stdout, await call(code, { name: 'other' })]).toEqual(['nobody\nheld\n', first]);
});

needs('root')('a writable folder that is replaced gets a new process', async () => {
  const own = await startDaemon(rule('eval', 'writable = ../release'), { 'eval.mjs': EVAL, 'release/old': '' });
  const by = await own.client();
  const write = (path) => call(`fs.writeFileSync('${own.path(path)}', '')`, { by });
  const { pid } = await write('release/a');
  expect(await write('release/b')).toMatchObject({ pid, status: 0 });
  renameSync(own.path('release'), own.path('earlier'));
  own.write('release/new', '');
  expect([(await write('release/a')).status, (await write('earlier/c')).status]).toEqual([0, 1]);
});

test('variables, the folder, the mask and the exit code start anew', async () => {
  const change =
    "process.env.B = 'b'; process.chdir('/'); process.umask(0); process.exitCode = 4; process.stdout.setDefaultEncoding('hex')";
  const { pid, status } = await call(change, { env: { A: 'a' } });
  const next = await call('console.log(process.env.A, process.env.B, process.cwd(), process.umask())');
  expect([status, next]).toEqual([4, { pid, status: 0, stdout: `undefined undefined ${daemon.dir} 18\n`, stderr: '' }]);
});

test.each(['', "await once(this.stdin, 'readable')", "await once(process.stdin, 'data')"])(
  'input that is left unread after "%s" does not reach the next request',
  async (code) => {
    const { pid } = await call(code, { input: 'secret'.repeat(1e5) });
    expect(await call('console.log(await text(this.stdin))', { input: 'mine' })).toMatchObject({
      pid,
      stdout: 'mine\n',
    });
  },
);

describe('a connection that an earlier request has kept', () => {
  let echo;

  beforeAll(async () => {
    echo = await listen(createServer((socket) => socket.on('error', () => undefined).pipe(socket)));
  });

  /** Its callback runs `action` in the middle of the next request. */
  async function nextAfter(action) {
    const keep = `const socket = (globalThis.kept = (await import('node:net')).connect(${echo}, '127.0.0.1'));
      await once(socket, 'connect');
      socket.unref().once('data', () => { setImmediate(() => socket.destroy()); ${action} })`;
    const { pid } = await call(keep, { input: 'secret' });
    const use = "kept.ref().write('x'); await once(kept, 'close'); console.log(await text(this.stdin))";
    const next = await call(`${use}; this.log.info('over ' + process.pid + this.requestId)`, { input: 'mine' });
    expect(next.pid).toBe(pid);
    return next;
  }

  test.each([
    "this.stdout.write('secret'); this.stderr.write('secret')",
    'this.stdin.resume()',
    "this.log.error('secret'); this.ask('secret').catch(() => {})",
  ])('does not reach the next with %s', async (action) => {
    const { pid, ...result } = await nextAfter(action);
    expect(result).toEqual({ status: 0, stdout: 'mine\n', stderr: '' });
    await expect.poll(daemon.logText).toContain(`over ${pid}${daemon.audit('end').at(-1).request}`);
    expect([daemon.logText().includes('secret'), (await call()).pid]).toEqual([false, pid]);
  });

  test.each([
    ["console.log('secret')", 'has printed; that is dropped', 0],
    ["throw new Error('secret')", 'has thrown', 1],
    ["Promise.reject(new Error('secret'))", 'has thrown', 1],
    ['text(process.stdin)', 'has read stdin', 1],
    ['process.exit(0)', 'has called process.exit', 1],
  ])('does not reach the next with %s, and retires the process', async (action, deed, status) => {
    const { pid, ...result } = await nextAfter(action);
    const warning = `a callback of an earlier request ${deed}`;
    expect(result).toEqual({ status, stdout: status ? '' : 'mine\n', stderr: `eval: warning: ${warning}\n` });
    await expect
      .poll(() => daemon.logged(new RegExp(warning)).at(-1)?.request)
      .toBe(daemon.audit('end').at(-1).request);
    expect((await call()).pid).not.toBe(pid);
  });

  test('retires the process if it throws between two requests', async () => {
    const sockets = [];
    const port = await listen(createServer((socket) => sockets.push(socket.on('error', () => undefined))));
    const { pid } = await call(`const socket = (await import('node:net')).connect(${port}, '127.0.0.1');
      await once(socket, 'connect'); socket.unref().on('data', () => { throw new Error('secret'); })`);
    await expect.poll(() => sockets[0]?.write('x')).toBeDefined();
    await expect.poll(() => existsSync(`/proc/${pid}`)).toBe(false);
    await expect.poll(() => daemon.logged(/has thrown/).at(-1)?.request).toBe(daemon.audit('end').at(-1).request);
    expect((await call()).status).toBe(0);
  });

  test.each([
    ['fetch', 'console.log(await (await fetch(url)).text())'],
    ['the HTTP agent', "console.log(await text((await once((await import('node:http')).get(url), 'response'))[0]))"],
  ])('is used again by %s', async (_, code) => {
    const server = createHttpServer((request, response) => response.end(String(request.socket.remotePort)));
    const url = `const url = 'http://127.0.0.1:${await listen(server)}/';`;
    const results = [];
    for (let count = 0; count < 4; count++) results.push(await call(url + code));
    expect(results).toEqual(
      Array(4).fill({ ...results[0], status: 0, stdout: expect.stringMatching(/^\d+\n$/), stderr: '' }),
    );
    expect(new Set(results.map(({ stdout }) => stdout)).size).toBeLessThan(4);
  });
});

test('a class that keeps the stream of its first request is told so', async () => {
  const code = "(globalThis.first ??= this.stdout).write('a')";
  const { pid, stdout } = await call(code);
  const stderr = 'eval: warning: it has written to the stream of an earlier request; that is dropped\n';
  expect([stdout, await call(code)]).toEqual(['a', { pid, status: 0, stdout: '', stderr }]);
  expect((await call()).pid).not.toBe(pid);
});

test('timers that have fired or were cleared are no leftovers', async () => {
  const { pid } = await call('await sleep(1); clearTimeout(setTimeout(() => {}, 9999)); AbortSignal.timeout(9999)');
  expect((await call()).pid).toBe(pid);
});

test.each([
  'for await (const chunk of stdin) process.stdout.write(chunk)',
  "for await (const line of (await import('node:readline')).createInterface({ input: stdin })) console.log(line)",
  'await pipeline(fs.createReadStream(null, { fd: 0, autoClose: false }), fs.createWriteStream(null, { fd: 1, autoClose: false }))',
])('each request has its own input with %s', async (code) => {
  const { pid } = await call();
  for (const input of ['one\n', `${'two'.repeat(1e5)}\n`])
    expect(await call(code, { input })).toEqual({ pid, status: 0, stdout: input, stderr: '' });
});

test.each([
  ['a throw', "throw new Error('no luck')", 1],
  ['an exit', 'process.exit(5)', 5],
  ['a timer', "setTimeout(() => console.log('secret'), 60_000); return 2", 2],
  ['an unreferenced timer', "setInterval(() => fs.write(1, 'secret', () => {}), 200).unref()", 0],
  ['an unreferenced sleep', 'sleep(60_000, 0, { ref: false }).then(() => process.exit(0))', 0],
  ['an unreferenced immediate', 'const again = () => setImmediate(again).unref(); again()', 0],
  ['an exit handler', "process.on('exit', () => console.log('secret'))", 0],
  ['a signal handler', "process.on('SIGINT', () => {})", 0],
  ['a closed stdout', "await once(fs.createWriteStream(null, { fd: 1 }).end('x'), 'close')", 0],
  ['an open /dev/stderr', "fs.openSync('/dev/stderr', 'w')", 0],
  ['an open /dev/stdin', "fs.openSync('/proc/self/fd/0', fs.constants.O_NONBLOCK)", 0],
  [
    'a job of crypto',
    "(await import('node:crypto')).pbkdf2('a', 'b', 3e6, 32, 'sha256', () => fs.writeSync(1, 'secret'))",
    0,
  ],
  [
    'a job of zlib',
    "(await import('node:zlib')).brotliCompress((await import('node:crypto')).randomBytes(2e6), () => fs.writeSync(1, 'secret'))",
    0,
  ],
  ...(process.getuid() === 0
    ? [
        ['a change of user', 'process.seteuid(65534)', 0],
        ['a change of groups', 'process.setgroups([65534])', 0],
      ]
    : []),
  ['an open server', "(await import('node:net')).createServer().listen(0, '127.0.0.1')", 0],
  ['a question without an answer', "this.listCommands(); this.ask('secret').catch(() => {})", 0],
  ['output that is held back', "process.stdout.cork(); process.stdout.write('secret')", 0],
  ['a wait for nothing', 'await new Promise(() => {})', 1],
  ['much memory', 'globalThis.kept = Buffer.alloc(300e6, 1)', 0],
])('the process is retired after %s', async (_, code, status) => {
  const { pid } = await call();
  const first = await call(code);
  expect(first.pid).toBe(pid);
  const next = await call();
  expect([first.status, next]).toEqual([status, { pid: expect.any(Number), status: 0, stdout: '', stderr: '' }]);
  await expect.poll(() => isAlive(first.pid)).toBe(false);
});

test.each([
  ['a child', "const c = child.spawn('sleep', ['60'], { stdio: 'ignore' }); c.unref(); console.log(c.pid)"],
  ['a daemon', "child.execSync('setsid sleep 60 >/dev/null 2>&1 & echo $!', { stdio: 'inherit' })"],
])('after %s is left, the process is retired, and that is left in peace', async (_, code) => {
  const { pid, stdout } = await call(code);
  const left = endLater(stdout);
  await expect.poll(() => isAlive(pid)).toBe(false);
  expect([(await call()).status, isAlive(left)]).toEqual([0, true]);
});

test.each([
  ['SIGINT', '', 130],
  ['SIGINT', 'this.signal;', 130],
  ['SIGQUIT', "process.once('SIGQUIT', () => done());", 0],
])('the process is retired after %s, with "%s"', async (signal, first, status) => {
  const { pid } = await call();
  const code = `let done; const alive = setInterval(() => {}, 1000); ${first}
    await new Promise((resolve) => { done = resolve; ${first === 'this.signal;' ? 'this.signal.onabort = done;' : ''} console.error('in'); });
    clearInterval(alive)`;
  const job = client.spawn(['eval', code]);
  await firstText(job.stderr);
  job.stdout.resume();
  job.kill(signal);
  expect([(await job.exit).exitCode, (await call()).pid === pid]).toEqual([status, false]);
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test('a timeout ends only the request that it belongs to', async () => {
  const { pid } = await call('this.signal', { name: 'brief' });
  expect(await call('for (;;);', { name: 'brief' })).toMatchObject({ pid, status: 124 });
  expect(await call('', { name: 'brief' })).toMatchObject({ status: 0 });
});

test('a request that waits for its input holds up no other for long, and requests at once get their own bytes', async () => {
  const waiting = client.spawn(['eval', 'console.log(await text(this.stdin))']);
  await firstText(waiting.stdout);
  const inputs = Array.from({ length: 8 }, (_, index) => `input ${index}`);
  const results = await Promise.all(
    inputs.map((input) => call('this.stdout.write(await text(this.stdin))', { input })),
  );
  expect(results.map(({ stdout }) => stdout)).toEqual(inputs);
  waiting.stdin.end();
  waiting.stdout.resume();
  expect((await waiting.exit).exitCode).toBe(0);
});

test('the process is retired after 1,000 requests, a reload, a change of its file, or its daemon', async () => {
  const own = await startDaemon(RULES, { 'eval.mjs': EVAL });
  const by = await own.client();
  const pids = [];
  for (let count = 0; count <= 1000; count++) pids.push((await call('', { by })).pid);
  expect([pids.lastIndexOf(pids[0]), isAlive(pids[0])]).toEqual([999, false]);

  await own.reload();
  await expect.poll(() => isAlive(pids[1000])).toBe(false);
  await call('', { by });
  own.write('eval.mjs', EVAL.replace('console.log(String(process.pid));', "console.log(process.pid + '\\nnew');"));
  const { pid, stdout } = await call('', { by });
  expect(stdout).toBe('new\n');
  await own.stop('SIGKILL');
  await expect.poll(() => isAlive(pid)).toBe(false);
}, 120_000);

needs('keyctl')('a key that one request leaves is not there for the next', async () => {
  expect((await call("child.execSync('keyctl add user left secret @s')")).status).toBe(0);
  expect((await call("child.execSync('keyctl rlist @s', { stdio: 'inherit' })")).stdout).toBe('\n');
});

test('requests that all wait for their input get a process each', async () => {
  const jobs = Array.from({ length: 4 }, () => client.spawn(['eval', 'await text(this.stdin)']));
  const pids = await Promise.all(jobs.map((job) => firstText(job.stdout)));
  for (const job of jobs) job.stdin.end();
  for (const job of jobs) job.stdout.resume();
  const ends = await Promise.all(jobs.map((job) => job.exit));
  expect([new Set(pids).size, ends.map(({ exitCode }) => exitCode)]).toEqual([4, [0, 0, 0, 0]]);
});

test('an ordinary file may stay open, and finished work of the thread pool is no leftover', async () => {
  const { pid } = await call(`globalThis.file = fs.openSync('/dev/null', 'w');
    await new Promise(async (done) => (await import('node:zlib')).gzip('a', done))`);
  expect((await call()).pid).toBe(pid);
});

test('a log on /dev/stderr that the file opens at its top reaches each request', async () => {
  const logging = `import { createWriteStream } from 'node:fs'; import { Command } from 'arcx';
    const log = createWriteStream('/dev/stderr');
    export default class extends Command { async execute([word]) { await new Promise((done) => log.write(word, done)); } }`;
  const by = await (await startDaemon(rule('eval'), { 'eval.mjs': logging })).client();
  const results = await Promise.all(['one', 'two', 'three'].map((word) => by.run(['eval', word])));
  expect(results.map(({ stderr }) => String(stderr))).toEqual(['one', 'two', 'three']);
});

describe('behind a process that hangs in its start,', () => {
  /** The first request gets the one spare, which is stopped. The second would leave a file. */
  async function queueUp() {
    const own = await startDaemon(rule('eval', 'cwd = $DIR'), { 'eval.mjs': EVAL });
    const spares = () => childrenOf(own.pid).filter((pid) => statusField(pid, 'Name') === 'arcxd-runner');
    await expect.poll(spares).toHaveLength(1);
    const [spare] = spares();
    process.kill(spare, 'SIGSTOP');
    const first = (await own.client()).spawn(['eval', 'await text(this.stdin)']);
    for (const output of [first.stdout, first.stderr]) output.resume();
    await expect.poll(() => own.audit('start')).toHaveLength(1);
    const second = own.spawn(['eval', "fs.writeFileSync('ran', '')"]);
    await expect.poll(() => own.audit('start')).toHaveLength(2);
    const finish = async () => {
      process.kill(spare, 'SIGCONT');
      first.stdin.end();
      await first.exit;
      await own.call(['eval']);
      return existsSync(own.path('ran'));
    };
    return { own, first, second, finish };
  }

  test('Ctrl-C withdraws a request at once, and it never runs', async () => {
    const { own, second, finish } = await queueUp();
    // The request goes out with the login, before arcx passes signals on. Node itself does not catch QUIT.
    await expect.poll(() => BigInt(`0x${statusField(second.child.pid, 'SigCgt')}`) & 4n).toBe(4n);
    second.child.kill('SIGINT');
    expect(await second.done).toMatchObject({ status: 130, stderr: 'arcx: the request is withdrawn\n' });
    expect(own.audit('end')).toMatchObject([{ reason: 'launch_failed', detail: 'the caller withdrew the request' }]);
    expect(await finish()).toBe(false);
    expect(own.logged(/cannot start/).filter(({ level }) => level === 'error')).toEqual([]);
  });

  test('an operator sees a request, and can end it', async () => {
    const { own, second, finish } = await queueUp();
    const queued = jsonLines((await own.tool('sessions', ['--json'])).stdout).filter(({ state }) => state === 'queued');
    expect(queued).toMatchObject([{ id: own.audit('start')[1].request, user: 'alice' }]);
    expect((await own.tool('kill', [queued[0].id])).status).toBe(0);
    expect(await second.done).toEqual(failure(/an operator has ended the request/, 126));
    expect(await finish()).toBe(false);
  });

  test('the end of its session is not put down to the caller', async () => {
    const { own, second, finish } = await queueUp();
    const sessions = jsonLines((await own.tool('sessions', ['--json'])).stdout).filter(
      ({ state }) => state === 'session',
    );
    expect((await own.tool('kill', [sessions.at(-1).id])).status).toBe(0);
    await second.done;
    expect(own.audit('end')).toMatchObject([{ reason: 'launch_failed', detail: 'an operator has ended this session' }]);
    expect(await finish()).toBe(false);
  });

  test('a request gets its turn once the first caller has signalled in vain', async () => {
    const { own, first, second } = await queueUp();
    first.kill('SIGINT');
    expect([(await first.exit).exitCode, (await second.done).status]).toEqual([143, 0]);
    expect(existsSync(own.path('ran'))).toBe(true);
  });
});

test('standard classes that are signalled before their turn still end with a status', async () => {
  const jobs = Array.from({ length: 4 }, () => client.spawn(['whoami']));
  for (const job of jobs) {
    for (const output of [job.stdout, job.stderr]) output.resume();
    job.kill('SIGTERM');
  }
  for (const { exitCode } of await Promise.all(jobs.map((job) => job.exit))) expect([0, 143]).toContain(exitCode);
});

test('a command that runs after its caller has signalled in vain still delivers its output', async () => {
  const deaf = `process.on('SIGINT', () => {}); ${EVAL}`;
  const own = await startDaemon(rule('eval', 'on_disconnect = finish'), { 'eval.mjs': deaf });
  const pid = parseInt((await own.call(['eval'])).stdout);
  process.kill(pid, 'SIGSTOP');
  const job = (await own.client()).spawn(['eval']);
  await expect.poll(() => own.audit('start')).toHaveLength(2);
  job.kill('SIGINT');
  expect([await firstText(job.stdout), (await job.exit).exitCode]).toEqual([String(pid), 0]);
});

test('a request that uses up its files succeeds, and is the last of its process', async () => {
  const own = await startDaemon(rule('eval', 'limit.nofile = 64'), { 'eval.mjs': EVAL });
  const first = await own.call(['eval', "try { for (;;) fs.openSync('/dev/null') } catch {}"]);
  expect(first).toMatchObject({ status: 0, stderr: '' });
  expect((await own.call(['eval'])).stdout).not.toBe(first.stdout);
});

test('a caller who is lost leaves nothing running, not even what waited for its turn', async () => {
  const own = await startDaemon(RULES, { 'eval.mjs': EVAL });
  const far = connect(own.port, '127.0.0.1').on('error', () => undefined);
  const by = await own.client('alice', { port: await listen(createServer((near) => near.pipe(far).pipe(near))) });
  await call('', { by });
  for (let count = 0; count < 3; count++) by.run(['eval', 'await sleep(600_000)']).catch(() => undefined);
  await expect.poll(() => own.audit('start')).toHaveLength(4);
  far.destroy();
  await expect.poll(() => own.audit('end')).toHaveLength(4);
});

test('the log says what a request has left', async () => {
  await call('setTimeout(() => {}, 9999).unref()');
  await expect
    .poll(() => daemon.logged(/not reused/).at(-1))
    .toMatchObject({
      msg: 'the process is not reused: the request has left a timer',
      request: daemon.audit('end').at(-1).request,
    });
});

test('anonymous callers share no process', async () => {
  const own = await startDaemon(
    `${RULES.replace('allow = *', 'allow = anonymous')}[arcd]\nsasl_mechanisms = ANONYMOUS`,
    { 'eval.mjs': EVAL },
  );
  const by = await own.client(undefined, { user: undefined, password: undefined, mechanism: 'ANONYMOUS' });
  expect((await call('', { by })).pid).not.toBe((await call('', { by })).pid);
});

test('an idle process that is killed is replaced', async () => {
  const { pid } = await call();
  process.kill(pid, 'SIGKILL');
  await expect.poll(() => existsSync(`/proc/${pid}`)).toBe(false);
  expect((await call()).status).toBe(0);
});

describe('the standard classes', () => {
  /** How many processes the daemon starts while these run, and what they print. */
  async function startsFor(rules, words) {
    const site = makeSite(`${rules}\n[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0`, { uptime: 'no program' });
    const own = await serve(site, {
      prefix: ['strace', '-D', '-f', '--seccomp-bpf', '-s', '999', '-e', 'trace=execve', '-o', site.path('trace')],
    });
    const printed = [];
    for (const user of ['alice', 'bob', 'alice']) printed.push((await own.call(words, { user })).stdout);
    return { runners: site.read('trace').match(/execve\(.*runner\.js/g)?.length ?? 0, printed, own };
  }

  needs('strace')('whoami serves all callers from one process, each with their own answer', async () => {
    const { runners, printed } = await startsFor('', ['whoami']);
    expect([runners, printed.map((line) => line.split(' ')[0])]).toEqual([1, ['alice', 'bob', 'alice']]);
  });

  needs('strace')('help does too', async () => {
    const { runners, printed } = await startsFor('[command hidden]\nrun = /bin/true\nallow = alice', ['help']);
    expect([runners, printed.map((text) => text.includes('hidden'))]).toEqual([1, [true, false, true]]);
  });

  needs('strace')('reuse = no gives each request a process', async () => {
    expect((await startsFor('[command me]\nclass = Arc::Command::Whoami\nreuse = no\nallow = *', ['me'])).runners).toBe(
      3,
    );
  });

  needs('strace', 'uptime')('uptime needs no runner, and is on record as the class', async () => {
    const { runners, printed, own } = await startsFor('', ['uptime', '--help']);
    expect([runners, printed[0]]).toEqual([0, expect.stringMatching(/ up .* users?, .*load average/)]);
    expect(own.audit('start')[0]).toMatchObject({ class: 'Arc::Command::Uptime' });
  });

  needs('strace')('without that program, it makes the line itself', async () => {
    const { runners, printed } = await startsFor(
      '[command up]\nclass = Arc::Command::Uptime\nenv.PATH = $DIR:/nowhere\nallow = *',
      ['up'],
    );
    expect([runners, printed[2]]).toEqual([1, expect.stringMatching(/ up .*\d, {2}load average/)]);
  });
});

test('help that finds nothing fails, and the next call works', async () => {
  expect(await daemon.call(['help', 'nothing'])).toEqual(failure(/^help: you may run no command of that name/, 1));
  expect((await daemon.call(['help'])).stdout).toContain('whoami');
});
