import { existsSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { mayBeSamePerson } from '../../../../src/policy/approval.js';
import { blocksOf } from '../../../support/docs.js';
import { needs } from '../../../support/needs.js';
import { failure } from '../../../support/processes.js';
import { makeSite, startDaemon } from '../../../support/site.js';
import { openTerminal } from '../../../support/terminal.js';

const CLASSES = `[commands]\npending = Arc::Command::Pending\napprove = Arc::Command::Approve\nreject = Arc::Command::Reject
[acl]\npending = *\napprove = *\nreject = *\n`;
const held = (name, run, extra = '') =>
  `[command ${name}]\nrun = ${run}\nallow = alice\napprovers = alice, bob\n${extra}\n`;
const ECHO = held('echo', '/bin/echo {words}', 'args = [words...]\narg.words = (?s).*\naccept_env = COLOUR');
const RULES = [
  CLASSES,
  ECHO,
  held('cat', '/bin/cat'),
  held('feed', '/bin/cat', 'stdin = caller'),
  held('screen', '/bin/cat', 'tty = yes'),
  held('brief', '/bin/true', 'approval_timeout = 200ms'),
  '[command asks]\nclass = ../ask.mjs\nallow = alice\napprovers = bob',
  '[command why]\nrun = /bin/true\nallow = *\nreason = required',
  '[command past]\nrun = /bin/true\nallow = *\nvalid_until = 2020-01-01',
  `[command today]\nrun = /bin/true\nallow = *\nvalid_until = ${new Date(Date.now() + 600_000).toISOString().slice(0, 10)}`,
  '[act_as]\nbob = alice\nalice = bob',
].join('\n');
const ASK = `import { Command } from 'arcx'; export default class extends Command { async execute() { console.log(await this.ask('?')); } }`;
let daemon;
beforeAll(async () => void (daemon = await startDaemon(RULES, { 'ask.mjs': ASK })));

async function ask(own, words, options = {}) {
  const call = own.spawn(words, { input: '', ...options });
  const [, id] = await call.until(/request (\w{8}) waits/, 'stderr');
  return { ...call, id };
}
const as = (user, words, own = daemon, flags = []) => own.call(words, { user, flags });
const trail = (id, own = daemon) =>
  own
    .audit()
    .filter(({ request }) => request?.startsWith(id))
    .map(({ event, action, user }) => `${action ?? event} ${user}`);

test('USR1 does not withdraw a request, and is kept for its command', async () => {
  const call = await ask(daemon, ['feed'], { input: undefined });
  call.child.kill('SIGUSR1');
  await as('bob', ['approve', call.id]);
  expect(await call.done).toMatchObject({ status: 138 });
  expect(trail(call.id)).toContain('start alice');
});

test('a request waits for another person, runs once, and is all on record', async () => {
  const call = await ask(daemon, ['echo', 'hello'], { flags: ['--reason', 'ticket 7'] });
  expect(call.seen).toEqual({ stdout: '', stderr: expect.stringMatching(/15m for approval by alice, bob/) });
  expect((await as('bob', ['pending'])).stdout).toMatch(
    /caller: +alice, from 127.*\nreason: +'ticket 7'\ncommand: +echo hello\n/,
  );
  expect((await as('bob', ['approve', call.id])).status).toBe(0);
  expect(await call.done).toMatchObject({ status: 0, stdout: 'hello\n' });
  expect(await as('bob', ['approve', call.id])).toEqual(failure(/no request .* waits for you/, 1));
  expect(trail(call.id)).toEqual(['requested alice', 'approved bob', 'start alice', 'end alice']);
  expect(daemon.audit('start').find(({ request }) => request.startsWith(call.id))).toMatchObject({
    approved_by: 'bob',
    stated_reason: 'ticket 7',
  });
  expect((await ask(daemon, ['echo', 'hello'])).id).not.toBe(call.id);
});

test('the caller cannot approve under any name, nor can an outsider, who sees nothing', async () => {
  const { id } = await ask(daemon, ['echo']);
  expect(await as('alice', ['approve', id])).toEqual(failure(/of their own/, 1));
  expect(await as('alice', ['approve', id], daemon, ['-A', 'bob'])).toEqual(failure(/of their own/, 1));
  for (const verb of ['approve', 'reject', 'pending'])
    expect(await as('carol', [verb, id])).toEqual(failure(/no request/, 1));
  expect((await as('carol', ['pending'])).stdout).toBe('No request waits for you.\n');
  const disguised = await ask(daemon, ['echo'], { user: 'bob', flags: ['-A', 'alice'] });
  expect(await as('bob', ['approve', disguised.id])).toEqual(failure(/of their own/, 1));
  expect(trail(id)).toEqual(['requested alice', 'approve_failed alice', 'approve_failed bob']);
});

test.each([
  ['Alice', true],
  ['alice/admin', true],
  ['alice@OTHER.ORG', true],
  ['alice2', false],
])('%s may be alice: %s', (user, same) => {
  expect(mayBeSamePerson({ user }, { user: 'alice' })).toBe(same);
});

test('the approver sees exact arguments and variables that cannot steer or fool', async () => {
  const { id } = await ask(daemon, ['echo', 'a\x1b[2J\nb', 'pr\u043ed', 'x\u00a0y', ''], {
    flags: ['--env', 'COLOUR=red', '--reason', 'ok\ncommand: \u202eno'],
  });
  const { stdout } = await as('bob', ['pending', id]);
  expect(stdout).toContain(String.raw`echo $'a\u001b[2J\nb' $'pr\u043ed' $'x\u00a0y' ''`);
  expect(stdout).toContain('COLOUR=red');
  expect(stdout).toMatch(/^[ -~\n]+$/);
  expect(stdout.match(/^command:/gm)).toHaveLength(1);
});

test.each([
  ['rejected bob', ({ id }) => as('bob', ['reject', id, 'not', 'now']), 126, /bob rejected the request: "not now"/],
  ['withdrawn alice', ({ child }) => child.kill('SIGINT'), 130, /withdrawn/],
  ['withdrawn alice', ({ child }) => child.kill('SIGKILL'), 'SIGKILL', /waits/],
])('a request that is %s never runs', async (step, act, status, message) => {
  const call = await ask(daemon, ['echo', 'ran']);
  await act(call);
  expect(await call.done).toEqual(failure(message, status));
  await expect.poll(() => trail(call.id)).toEqual(['requested alice', step, 'refused alice']);
  expect((await as('bob', ['approve', call.id])).status).toBe(1);
});

test('a request that is too long to read is not held', async () => {
  expect(await daemon.call(['echo', 'x'.repeat(4096)])).toEqual(failure(/may have 4096 characters/, 126));
});

test('a request expires', async () => {
  expect(await daemon.call(['brief'])).toEqual(failure(/nobody approved the request within 200ms/, 126));
});

test.each([
  ['cat', ''],
  ['feed', 'data'],
])('%s gets the input "%s"', async (name, stdout) => {
  const call = await ask(daemon, [name], { input: 'data' });
  expect((await as('bob', ['approve', call.id])).stdout.includes('which you cannot see')).toBe(stdout !== '');
  expect(await call.done).toMatchObject({ status: 0, stdout });
  expect(call.seen.stderr.includes('none of your input')).toBe(stdout === '');
});

test('it gets no terminal and no answers, and the library hears that it waits', async () => {
  expect(await daemon.call(['cat'], { flags: ['--tty'] })).toEqual(failure(/may not have a terminal/, 126));
  const [alice, bob] = [await daemon.client(), await daemon.client('bob')];
  let approval;
  const result = await alice.run(['asks'], {
    ask: () => 'unseen',
    waiting: ({ requestId }) => (approval = bob.run(['approve', requestId])),
  });
  expect([result.exitCode, String(result.stdout), (await approval).exitCode]).toEqual([1, '', 0]);
});

needs('tmux')('Ctrl-C withdraws a request for a terminal too', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(`arcx --tty ${daemon.host} screen`);
  await terminal.until(/waits up to/);
  terminal.press('C-c');
  expect(await terminal.until(/the request is withdrawn\s+ready>/)).toBeTruthy();
});

test.each([
  ['the caller is denied', (own) => own.reload(`${CLASSES}${ECHO}deny = alice`), /may not run/],
  ['the caller is locked', (own) => own.tool('user lock', ['alice']), /locked/],
  [
    'the program has changed',
    (own) => own.reload(CLASSES + ECHO.replace('/bin/echo', '/usr/bin/touch')),
    /has changed since/,
  ],
])('an approval starts nothing if meanwhile %s', async (_, change, message) => {
  const own = await startDaemon(CLASSES + ECHO);
  const call = await ask(own, ['echo', own.path('ran')]);
  await change(own);
  await as('bob', ['approve', call.id], own);
  expect(await call.done).toEqual(failure(message, 126));
  expect(existsSync(own.path('ran'))).toBe(false);
});

test('a removed approver cannot approve, waiting requests are limited, and a shutdown refuses them', async () => {
  const own = await startDaemon(`${CLASSES}${ECHO}[limits]\napprovals = 1`);
  const call = await ask(own, ['echo']);
  expect(await own.call(['echo'])).toEqual(failure(/limit of 1 requests/, 126));
  await own.reload(CLASSES + ECHO.replace('alice, bob', 'carol'));
  expect((await as('bob', ['approve', call.id], own)).status).toBe(1);
  await own.stop();
  expect(await call.done).toEqual(failure(/refused: the server is shutting down/, 126));
});

test('an anonymous caller cannot ask', async () => {
  const site = makeSite(
    `${CLASSES}[arcd]\nsasl_mechanisms = ANONYMOUS\n[command x]\nrun = /bin/true\nallow = anonymous\napprovers = bob`,
  );
  expect((await site.tool('explain', ['anonymous', 'x'])).stdout).toMatch(/approver could be the same person/);
});

test('a reason can be required, and a grant can end', async () => {
  expect(await daemon.call(['why'])).toEqual(failure(/needs a reason; give --reason/, 126));
  for (const reason of [' ', 'x'.repeat(1001)])
    expect(await daemon.call(['why'], { flags: ['--reason', reason] })).toEqual(failure(/1 to 1000/));
  expect((await daemon.call(['why'], { flags: ['--reason', 'because'] })).status).toBe(0);
  expect(await daemon.call(['past'])).toEqual(failure(/the grant ended at 2020-01-02T00:00/, 126));
  expect(daemon.audit('refused').at(-1)).toMatchObject({ command: 'past', code: 'denied' });
  expect((await daemon.call(['today'])).status).toBe(0);
  expect((await daemon.call(['help'])).stdout).not.toContain('past');
});

test.each([
  ['run = /bin/true\nvalid_until = 31.01.2030', /is not a time such as/],
  ['run = /bin/true\nvalid_until = 2030-02-30', /is not a time such as/],
  ['run = /bin/true\napprovers =', /list is empty/],
  ['run = /bin/true\napprovers = @nope', /unknown group/],
  ['run = /bin/true\napproval_timeout = 1m', /no effect without/],
  ['class = Arc::Command::Put\nroot = /tmp\napprovers = bob', /would write an empty file/],
  ['run = /bin/true\napprovers = bob', /warning: nobody can approve/],
])('check says what is wrong with %j', async (keys, message) => {
  expect((await makeSite(`[command x]\nallow = *\n${keys}`).tool('check')).stderr).toMatch(message);
});

test('the example in the manual is valid, and explain tells of the approval', async () => {
  const site = makeSite(blocksOf('docs/operations.md', 'Approval', 'ini')[0]);
  expect((await site.tool('explain', ['--reason', 'x', 'alice', 'db', 'drop', 'a'])).stdout).toMatch(
    /allowed[^]*approval: +needed first/,
  );
});
