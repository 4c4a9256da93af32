import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { ARCX, arcxd, run } from '../support/processes.js';
import { startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

const RULES = `[command service restart]\nrun = /bin/echo {unit}\nargs = unit\narg.unit = nginx|php-fpm|web\\d+\nallow = alice
[command service status]\nrun = /bin/true\nallow = alice
[command vm {id} console]\nrun = /usr/bin/tty\narg.id = (?:db1|db2)\ntty = yes\nallow = alice
[command vm {id} passwd]\nrun = /bin/true {word}\nargs = word\narg.id = db1\narg.word = hush|quiet\nmask = word\nallow = alice
[command shutdown]\nrun = /bin/true\nallow = bob
[command why]\nrun = /bin/echo done\nreason = required\nallow = alice`;
let daemon;
beforeAll(async () => void (daemon = await startDaemon(RULES)));

test.each([
  ['servce restart nginx', '"service restart"'],
  ['service restrat nginx', '"service restart"'],
  ['Service', '"service restart" or "service status"'],
  ['vm db1 consloe', '"vm {id} console"'],
  ['shutdwn', undefined],
  ['elephant', undefined],
])('for %s, arcx suggests %s', async (typed, meant) => {
  const { status, stderr } = await daemon.call(typed.split(' '));
  expect([status, /\narcx: did you mean (.*)\?\n$/.exec(stderr)?.[1]]).toEqual([127, meant]);
});

test('each caller gets suggestions of their own, at the prompt, in a batch and for a list too', async () => {
  expect((await daemon.call(['shutdwn'], { user: 'bob' })).stderr).toContain('did you mean "shutdown"?');
  for (const line of ['arcx $H <<<uptme', 'arcx --batch $H <<<uptme', 'arcx $H, uptme'])
    expect(await daemon.script(line)).toMatchObject({
      status: 127,
      stderr: expect.stringContaining('did you mean "uptime"?'),
    });
});

test('at the prompt, help takes a value in the place of a parameter', async () => {
  expect((await daemon.script('arcx $H <<<"? vm db1 console"')).stdout).toMatch(/^usage: vm \{id\} console/);
});

test('arcxd suggests its nearest subcommand', async () => {
  expect(await arcxd(['chek'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('(did you mean "check"?)'),
  });
  expect((await arcxd(['user', 'ad'])).stderr).toMatch(/did you mean add/i);
  expect((await arcxd(['elephant'])).stderr).not.toMatch(/did you mean/i);
});

test.each([
  ['service restart ', 'nginx php-fpm'],
  ['service restart p', 'php-fpm'],
  ['service restart nginx ', ''],
  ['vm ', 'db1 db2'],
  ['vm db7 ', 'console passwd'],
  ['vm db1 passwd ', ''],
])('completion of "%s" offers "%s"', async (typed, offered) => {
  const { stdout } = await run([ARCX, '--complete', daemon.host, ...typed.split(' ')], { env: daemon.envOf() });
  expect(stdout.trim().replaceAll('\n', ' ')).toBe(offered);
});

test.each(['', '--batch'])('a line for arcx %s can give a reason of its own', async (flag) => {
  const { stdout, stderr } = await daemon.script(
    `arcx ${flag} $H <<<$'--reason "disk full" why\\nwhy\\n--reason=x why\\n--reason why'`,
  );
  expect([
    stdout,
    daemon
      .audit('start')
      .slice(-2)
      .map((each) => each.stated_reason),
  ]).toEqual(['done\ndone\n', ['disk full', 'x']]);
  expect(stderr).toMatch(/needs a reason.*\n.*--reason needs its text, and then a command/);
});

needs('tmux')(
  'at the prompt, a name with a parameter gets its terminal and its history, but no secret does',
  async () => {
    const terminal = await openTerminal(daemon.envOf());
    terminal.enter(`arcx --tty ${daemon.host}`);
    await terminal.until(/ARC>$/);
    terminal.type('--reason "a b" vm db1 con\t');
    await terminal.until(/console$/);
    terminal.enter('');
    await terminal.until(/\/dev\/pts\/\d+\nARC>$/);
    terminal.enter('vm db1 passwd hush');
    await terminal.until(/hush\nARC>$/);
    expect(readFileSync(join(terminal.home, 'arcx/history'), 'utf8')).toBe(
      '# arcx history 1\n--reason "a b" vm db1 console\nvm\n',
    );
  },
);
