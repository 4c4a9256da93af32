import { beforeAll, expect, test } from 'vitest';
import { failure } from '../../../support/processes.js';
import { firstText, jsonLines, shellRule, startDaemon } from '../../../support/site.js';

const CLASSES = ['Status', 'Sessions', 'Kill', 'Reload', 'Wall', 'Accounts', 'Bans', 'Audit'];
const RULES = `${CLASSES.map((name) => `[command ${name.toLowerCase()}]\nclass = Arc::Command::${name}\nallow = alice\n`).join('')}${shellRule()}
[command big]\nrun = /bin/true\nallow = bob, admin-*, file:../list\ndeny = admin-fired
[command held]\nrun = /bin/true\nallow = *\napprovers = lead
[command strong]\nrun = /bin/true\nallow = alice, keyholder\nmechanisms = EXTERNAL
[command sneak]\nclass = ../sneak.mjs\nallow = *
[act_as]\nbob = deputy\n`;
const SNEAK = `import { Command } from 'arcx'; export default class extends Command { async execute() { console.log(await this.operate('x')); } }`;
let daemon;
let alice;
beforeAll(async () => {
  daemon = await startDaemon(RULES, { 'sneak.mjs': SNEAK, list: 'listed\n' });
  alice = await daemon.client();
});

async function ask(line, input = '') {
  const { exitCode, stdout, stderr } = await alice.run(line.split(' '), { input });
  return { status: exitCode, stdout: String(stdout), stderr: String(stderr) };
}

test('a delegate sees, kills, reloads and walls, each under their own name, and nobody else can', async () => {
  const heard = [];
  const job = (await daemon.client('bob', { onNotice: ({ message }) => heard.push(message) })).spawn([
    'sh',
    'echo up; sleep 30',
  ]);
  await firstText(job.stdout);
  expect(JSON.parse((await ask('status json')).stdout).sessions).toBe(2);
  const { id } = jsonLines((await ask('sessions json')).stdout).find(
    ({ user, state }) => user === 'bob' && state === 'running',
  );
  await ask(`kill ${id}`);
  expect((await job.exit).signal).toBe('SIGTERM');
  await ask('wall hello all');
  await expect.poll(() => heard).toEqual(['message from alice: hello all']);
  expect((await ask('reload')).stdout).toMatch(/^Reloaded/);
  expect(daemon.audit('control')).toMatchObject(
    ['kill', 'wall', 'reload'].map((action) => ({ action, user: 'alice' })),
  );
  expect(await daemon.call(['status'], { user: 'bob' })).toEqual(failure(/may not run/, 126));
  expect(await ask('sneak')).toEqual(failure(/only the standard classes/, 1));
});

test('a delegate manages an account that may do no more than they', async () => {
  expect((await ask('accounts add dave', 'first\n')).stdout).toBe('Added dave.\n');
  await ask('accounts passwd dave', 'dave-secret\n');
  await ask('accounts lock dave');
  expect((await ask('accounts list')).stdout).toContain('dave (locked)');
  await ask('accounts unlock dave');
  expect((await daemon.call(['whoami'], { user: 'dave' })).status).toBe(0);
  await ask('accounts remove dave');
  expect(daemon.audit('account').map(({ user, action, target }) => `${user} ${action} ${target}`)).toEqual(
    ['add', 'passwd', 'lock', 'unlock', 'remove'].map((action) => `alice ${action} dave`),
  );
  expect(daemon.read('audit.log')).not.toContain('dave-secret');
  expect((await ask('accounts add admin-fired', 'x\n')).status).toBe(0);
});

test.each([
  ['passwd bob', /may run a command that you may not/],
  ['passwd \uff42ob', /may run a command/],
  ['remove bob', /may run a command/],
  ['lock bob', /may run a command/],
  ['unlock bob', /may run a command/],
  ['add admin-new', /may run a command/],
  ['add listed', /may run a command/],
  ['add keyholder', /may run a command/],
  ['add lead', /is an approver/],
  ['add deputy', /may act as "bob"/],
  ['add carol', /exists already/],
  ['promote carol', /expected "list"/],
])('accounts %s is refused, and changes nothing', async (line, why) => {
  const before = daemon.read('accounts.json');
  expect(await ask(`accounts ${line}`, 'stolen\n')).toEqual(failure(why, 1));
  expect(daemon.read('accounts.json')).toBe(before);
});

test('a delegate who has lost the right meanwhile changes nothing', async () => {
  const own = await startDaemon('[command accounts]\nclass = Arc::Command::Accounts\nallow = alice');
  const call = own.spawn(['accounts', 'add', 'dave']);
  await expect.poll(() => own.audit('start')).toHaveLength(1);
  await own.reload('[command accounts]\nclass = Arc::Command::Accounts\nallow = bob');
  call.child.stdin.end('password\n');
  expect(await call.done).toEqual(failure(/may not run/, 1));
});

test('nor does one who loses it while the authenticator takes its time', async () => {
  const own = await startDaemon('[command accounts]\nclass = Arc::Command::Accounts\nallow = file:$DIR/list', {
    list: 'alice\n',
  });
  const call = own.spawn(['accounts', 'add', 'dave']);
  await expect.poll(() => own.audit('start')).toHaveLength(1);
  await own.tool('ban add', ['192.0.2.1']);
  const pid = own.authenticator();
  process.kill(pid, 'SIGSTOP');
  call.child.stdin.end('password\n');
  // This waits out the two seconds that a status gives the authenticator.
  await own.tool('status');
  own.write('list', 'bob\n');
  process.kill(pid, 'SIGCONT');
  expect(await call.done).toEqual(failure(/may not run/, 1));
});

test.each(['status', 'sessions'])('%s takes no word but json', async (name) => {
  expect(await ask(`${name} yaml`)).toEqual(failure(/its only argument is "json"/, 1));
});

test('where the files are is told only to the tools, and only in JSON', async () => {
  expect(JSON.parse((await daemon.tool('status', ['--json'])).stdout).files.bans).toBe(daemon.path('bans.json'));
  expect((await daemon.tool('status')).stdout).not.toContain('files');
  expect(JSON.parse((await ask('status json')).stdout)).not.toHaveProperty('files');
});

test('a delegate manages bans', async () => {
  await ask('bans add 192.0.2.0/24 1h');
  expect((await ask('bans list')).stdout).toMatch(/192.0.2.0\/24 .* set by alice/);
  expect((await ask('bans remove 192.0.2.0/24')).stdout).toBe('Lifted 1 ban.\n');
  expect(await ask('bans add nonsense')).toEqual(failure(/is not an address/, 1));
});

test('a delegate reads the newest records that match', async () => {
  for (const status of [1, 2, 3]) await ask(`sh exit\t${status}`);
  expect(jsonLines((await ask('audit user=alice command=sh result=failed last=2 json')).stdout)).toMatchObject([
    { status: 2 },
    { status: 3 },
  ]);
  expect((await ask('audit since=1h last=1')).stdout).toMatch(/^TIME .*\n.* start .*\n$/);
  expect(await ask('audit file=/etc/shadow')).toEqual(failure(/is not "json" or one of/, 1));
});
