import { beforeAll, expect, inject, test } from 'vitest';
import { runCommand } from '../../../src/testing.js';
import { needs } from '../../support/needs.js';
import { childrenOf, isAlive, statusField } from '../../support/processes.js';
import { firstText, library, makeSite, startDaemon } from '../../support/site.js';
import { openTerminal } from '../../support/terminal.js';

const BODIES = {
  context:
    'console.log(JSON.stringify([args, this.caller, this.command, this.params, this.options, this.requestId, this.params.constructor]))',
  print:
    "console.log('a'); (await import('node:child_process')).execSync('echo b; echo e >&2', { stdio: 'inherit' }); this.stdout.write('c\\n'); console.error('f'); return 4",
  pipeline: "await (await import('node:stream/promises')).pipeline(this.stdin, this.stdout); console.log('after')",
  much: 'this.stdout.write(Buffer.alloc(5e6)); process.exit(3)',
  throws: "throw new Error('no \\x1b luck')",
  late: "setTimeout(() => { throw new Error('later'); }); await new Promise((done) => setTimeout(done, 5000))",
  rejects: "Promise.reject(new Error('dropped')); await new Promise((done) => setTimeout(done, 5000))",
  stalls: 'await new Promise(() => {})',
  odd: "return 'fine'",
  timer: 'setInterval(() => {}, 1000)',
  spins: "console.log('in'); for (;;);",
  heap: 'const all = []; for (;;) all.push({ a: Array(1000).fill(Math.random()) })',
  buffers:
    'const all = []; while (all.length < 100) { all.push(Buffer.alloc(1e7, 1)); await new Promise((done) => setTimeout(done, 20)); }',
  babbles: "(await import('node:fs')).writeSync(3, 'not a message'); console.log('still here')",
  aborts:
    "const aborted = new Promise((done) => this.signal.addEventListener('abort', done)); console.log('in'); await aborted; console.log('tidy')",
  secret:
    "console.log('in'); await new Promise((done) => process.stdin.once('data', done)); process.stdin.pause(); console.log('got', await this.ask('Secret?'))",
  logs: "this.log.info('hello\\nlog')",
  asks: "const [a, b] = await Promise.all([this.ask('Name?\\x1b[2J'), this.ask('Secret?', { hidden: true })]); let input = ''; for await (const chunk of this.stdin) input += chunk; console.log('got', a, b.length, input.trim())",
};
const source = (body) =>
  `import { Command } from 'arcx';\nexport default class extends Command { async execute(args) { ${body} } }`;
const rule = (name, file, extra = '') => `[command ${name}]\nclass = ../${file}\nallow = *\n${extra}\n`;
const EXTRA = { context: 'args = a [b] [rest...]\noption.Colour = red', aborts: 'timeout = 3s', secret: 'tty = yes' };
let daemon;
let client;

beforeAll(async () => {
  const files = {
    ...Object.fromEntries(Object.entries(BODIES).map(([name, body]) => [`${name}.mjs`, source(body)])),
    'common.cjs':
      "module.exports = class extends require('arcx').Command { execute() { console.log(this.caller.user); } };",
    'compiled.js':
      "exports.__esModule = true; exports.default = class extends require('arcx').Command { execute() { console.log(this.caller.user); } };",
    'syntax.mjs': 'export default class {',
    'nothing.mjs': 'export default 5;',
    'ids.mjs': `console.log(process.getuid(), process.env.USER);\n${source('')}`,
  };
  const rules = Object.keys(files).map((file) => rule(file.split('.')[0], file, EXTRA[file.split('.')[0]]));
  const asUser = process.getuid() === 0 ? rule('ids other', 'ids.mjs', `user = ${inject('unix').user}`) : '';
  daemon = await startDaemon(`[limits]\nclass_memory = 200M\n${rules.join('')}${asUser}`, files);
  client = await daemon.client();
});

test('a class sees its caller, name, parameters and options', async () => {
  const { stdout, requestId } = await client.run(['context', 'x']);
  const caller = {
    user: 'alice',
    realm: '',
    mechanism: 'SCRAM-SHA-256-PLUS',
    address: '127.0.0.1',
    port: expect.any(Number),
  };
  expect(JSON.parse(stdout)).toEqual([
    ['x'],
    caller,
    'context',
    { a: 'x', rest: [] },
    { Colour: 'red' },
    requestId,
    null,
  ]);
  expect(JSON.parse((await client.run(['context', '1', '2', '3', '4'])).stdout)[3]).toEqual({
    a: '1',
    b: '2',
    rest: ['3', '4'],
  });
});

test.each([
  ['print', 4, 'a\nb\nc\n', 'e\nf\n'],
  ['pipeline', 0, 'in\nafter\n', ''],
  ['common', 0, 'alice\n', ''],
  ['compiled', 0, 'alice\n', ''],
  ['timer', 0, '', ''],
  ['babbles', 0, 'still here\n', ''],
  ['throws', 1, '', 'throws: no \\u001b luck\n'],
  ['late', 1, '', 'late: later\n'],
  ['rejects', 1, '', 'rejects: dropped\n'],
  ['stalls', 1, '', 'stalls: the command waits for something that can never happen\n'],
  ['odd', 1, '', 'odd: the command returned something other than an exit status from 0 to 255\n'],
  ['syntax', 1, '', 'syntax: cannot load the class: Unexpected end of input\n'],
  ['nothing', 1, '', 'nothing: cannot load the class: the export "default" is not a class with an execute method\n'],
  ['asks', 1, '', 'asks: this command needs to ask a question, but its caller has no terminal, or gave no answer\n'],
])('the class "%s" exits %i', async (name, status, stdout, stderr) => {
  expect(await daemon.call([name], { input: 'in\n' })).toEqual({ status, stdout, stderr });
});

test('a class that exits at once loses no output', async () => {
  const { exitCode, stdout } = await client.run(['much']);
  expect([exitCode, stdout.length]).toEqual([3, 5e6]);
});

test('a class that spins or runs out of memory harms only its own request', async () => {
  const spinner = client.spawn(['spins']);
  await firstText(spinner.stdout);
  for (const name of ['heap', 'buffers']) {
    expect(await daemon.call([name])).toEqual({
      status: 137,
      stdout: '',
      stderr: expect.stringMatching(/^arcx: .*memory limit.*\n$/),
    });
  }
  expect((await client.run(['whoami'])).exitCode).toBe(0);
  spinner.kill('SIGINT');
  expect((await spinner.exit).exitCode).toBe(130);
});

test('a timeout aborts the signal, and the class can tidy up', async () => {
  expect(await daemon.call(['aborts'])).toMatchObject({ status: 124, stdout: 'in\ntidy\n' });
});

test('the logger writes to the daemon’s log, with the request', async () => {
  const { requestId, stdout, stderr } = await client.run(['logs']);
  await expect.poll(() => daemon.logged(/^hello\nlog$/)).toMatchObject([{ request: requestId, command: 'logs' }]);
  expect(stdout.length + stderr.length).toBe(0);
});

needs('root')('the rule’s user applies before any module code runs', async () => {
  expect(String((await client.run(['ids', 'other'])).stdout)).toMatch(
    new RegExp(`^[1-9]\\d* ${inject('unix').user}\n$`),
  );
});

test('TypeScript runs where Node can load it, and is a clear error elsewhere', async () => {
  const files = { 'typed.mts': source('const n: number = 7; return n;') };
  if (process.features.typescript)
    expect((await (await startDaemon(rule('typed', 'typed.mts'), files)).call(['typed'])).status).toBe(7);
  else
    expect((await makeSite(rule('typed', 'typed.mts'), files).tool('check')).stderr).toContain(
      'cannot load TypeScript',
    );
});

needs('tmux')(
  'questions go to the terminal, marked as the server’s, while stdin is a pipe or that terminal',
  async () => {
    const terminal = await openTerminal(daemon.envOf());
    for (const [line, input] of [
      [`echo piped | arcx ${daemon.host} asks >out 2>err; cat out`, 'piped'],
      [`clear; arcx ${daemon.host} asks`, 'typed'],
    ]) {
      terminal.enter(line);
      await terminal.until(/^\[localhost:\d+ asks\] Name\?\\u001b\[2J(?![^])/m);
      terminal.enter('erin');
      await terminal.until(/asks\] Secret\?$/);
      terminal.enter('hunter2');
      if (input === 'typed') {
        await expect.poll(() => terminal.tmux('display', '-p', '#{cursor_x}')).toBe('0\n');
        terminal.type('typed\r\x04');
      }
      await terminal.until(new RegExp(`got erin 7 ${input}`));
      expect(terminal.screen() + daemon.read('audit.log') + daemon.logText()).not.toContain('hunter2');
    }
    terminal.enter(`sh -c 'trap : INT; arcx ${daemon.host} asks; echo status $?'`);
    await terminal.until(/2J$/);
    terminal.press('C-c');
    await terminal.until(/status 130/);
  },
);

needs('tmux')('with --tty, a question gets every key, and Ctrl-C at it ends the call', async () => {
  const terminal = await openTerminal(daemon.envOf());
  const reachQuestion = async () => {
    terminal.enter(`clear; sh -c 'trap : INT; arcx --tty ${daemon.host} secret; echo status $?'`);
    await terminal.until(/^in$/m);
    terminal.enter('');
    await terminal.until(/asks\] Secret\?$/);
  };
  await reachQuestion();
  for (const typed of ['a', 'ab', 'abc', 'abcd']) {
    terminal.type(typed.at(-1));
    await terminal.until(new RegExp(`Secret\\? ${typed}$`));
  }
  terminal.enter('');
  await terminal.until(/got abcd\nstatus 0/);
  terminal.enter('clear');
  await terminal.until(/ready>$/);
  terminal.tmux('clear-history');
  await reachQuestion();
  terminal.press('C-c');
  await terminal.until(/status 130/);
});

test('the pool keeps its least size, grows no further than its most, and is renewed on a reload', async () => {
  const own = await startDaemon('[arcd]\nmin_spare_servers = 2\nmax_spare_servers = 3');
  const spares = () => childrenOf(own.pid).filter((pid) => statusField(pid, 'Name') === 'arcxd-runner' && isAlive(pid));
  await expect.poll(spares).toHaveLength(2);
  const busy = await own.client();
  await Promise.all(Array.from({ length: 6 }, () => busy.run(['test'])));
  await expect.poll(spares).toHaveLength(3);
  const old = spares();
  await own.reload('[arcd]\nmin_spare_servers = 1');
  await expect.poll(() => [old.filter(isAlive), spares().length]).toEqual([[], 1]);

  const [last] = spares();
  process.kill(last, 'SIGKILL');
  await expect.poll(() => spares().filter((pid) => pid !== last)).toHaveLength(1);
  await own.reload('[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0');
  expect([(await busy.run(['test'])).exitCode, spares()]).toEqual([0, []]);
});

test('arcx/testing runs classes side by side, with no server', async () => {
  class Echo extends library.Command {
    greeting = this.options.greeting;

    async execute(args) {
      const answer = await this.ask('Sure?', { hidden: true });
      for await (const chunk of this.stdin)
        console.log(this.greeting, args[0], answer, String(chunk), this.caller.user);
      this.log.warn('done');
      return 2;
    }
  }
  const { log } = console;
  const given = (word) => ({
    args: [word],
    input: 'in',
    options: { greeting: 'hi' },
    answers: ['y'],
    caller: { user: 'bob' },
  });
  const [one, two, mute] = await Promise.all([
    runCommand(Echo, given('1')),
    runCommand(Echo, given('2')),
    runCommand(Echo),
  ]);
  expect(one).toMatchObject({
    exitCode: 2,
    questions: [{ prompt: 'Sure?', hidden: true }],
    log: [{ level: 'warn', message: 'done' }],
  });
  expect([String(one.stdout), String(two.stdout), console.log]).toEqual(['hi 1 y in bob\n', 'hi 2 y in bob\n', log]);
  expect([mute.exitCode, String(mute.stderr), mute.error.message]).toEqual([
    1,
    expect.stringMatching(/^test: /),
    expect.stringContaining('no terminal'),
  ]);
  expect(() => new Echo()).toThrow('only arcxd and arcx/testing');
});
