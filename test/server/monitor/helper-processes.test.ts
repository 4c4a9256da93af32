import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { expect, inject, test } from 'vitest';
import { PENDING } from '../../support/audit.js';
import { readPage } from '../../support/docs.js';
import { withOwnEtc } from '../../support/etc.js';
import { needs } from '../../support/needs.js';
import { ARCXD, failure, ROOT, run, start } from '../../support/processes.js';
import { copyDaemon } from '../../support/rogue.js';
import { makeSite, serve, startDaemon } from '../../support/site.js';

const TOUCH = '[command touch]\nrun = /usr/bin/touch $DIR/ran\n';

async function serveCopy(rules, files = {}) {
  const site = makeSite(rules, files);
  return serve(site, { program: copyDaemon(site) });
}

needs('root')('the name service is asked by a process of its own, which is replaced when it dies', async () => {
  const { user, group } = inject('unix');
  const daemon = await startDaemon(`[command id]\nrun = /usr/bin/id -un\nuser = ${user}\nallow = unix:${group}`);
  const call = () => daemon.call(['id'], { user });
  expect((await call()).stdout).toBe(`${user}\n`);
  const [{ resolver }] = daemon.logged(/^resolver started/);
  process.kill(resolver, 'SIGKILL');
  await expect.poll(daemon.logText).toContain('the resolver ended with signal 9');
  expect([(await call()).stdout, (await daemon.call(['id'])).status]).toEqual([`${user}\n`, 126]);
});

needs('root', 'unshare')(
  'a membership that only root can see still denies, and is among the groups of its user',
  async () => {
    const { user } = inject('unix');
    const site = makeSite(
      `${TOUCH}allow = *\ndeny = unix:hidden\n[command id]\nrun = /usr/bin/id -G\nuser = ${user}\nallow = *`,
    );
    site.write('etc/group', `${readFileSync('/etc/group', 'utf8')}hidden:x:61200:${user}\n`, 0o600);
    const daemon = await serve(site, { prefix: withOwnEtc(site) });
    expect([(await daemon.call(['touch'], { user })).status, (await daemon.call(['touch'])).status]).toEqual([126, 0]);
    expect(daemon.audit('refused')[0].detail).toMatch(/^denied by unix:hidden/);
    expect((await daemon.call(['id'])).stdout).toContain('61200');
  },
);

test('a config that needs no name service has no resolver', async () => {
  const daemon = await startDaemon(`${TOUCH}allow = alice`);
  expect([(await daemon.call(['touch'])).status, daemon.logged(/^resolver/)]).toEqual([0, []]);
});

test('without a resolver, a deny that names a group refuses, and other rules go on', async () => {
  const site = makeSite(`${TOUCH}allow = *\ndeny = unix:root`);
  const program = copyDaemon(site);
  site.write('dist/resolver.js', 'process.exit(3)');
  const daemon = await serve(site, { program });
  expect(await daemon.call(['touch'])).toEqual(failure(/cannot read one of its access lists/, 126));
  expect([existsSync(site.path('ran')), (await daemon.call(['whoami'])).status]).toEqual([false, 0]);
});

test('a task that crashes fails its reload, and the old config stays', async () => {
  const daemon = await serveCopy(`${TOUCH}allow = alice`);
  daemon.write('dist/task.js', "process.kill(process.pid, 'SIGKILL')");
  expect(await daemon.reload('')).toMatch(/^reload failed/);
  expect(daemon.audit('control')).toMatchObject([
    { action: 'reload_failed', reason: 'the load task ended without a result' },
  ]);
  expect((await daemon.call(['touch'])).status).toBe(0);
});

test("after the package is replaced, no policy comes from the new one's tasks, but tools are still on record", async () => {
  const daemon = await serveCopy(`${TOUCH}allow = *\ndeny = file:$DIR/denied`, { denied: 'bob\n' });
  const [, build] = /ARCXD_BUILD !== "(\w{16})"/.exec(daemon.read('dist/task.js'));
  daemon.write('dist/task.js', daemon.read('dist/task.js').replaceAll(build, 'another'));
  expect(await daemon.tool('reload')).toEqual(
    failure(/arcx has been replaced since this daemon started; restart it/, 1),
  );
  expect((await daemon.call(['touch'])).status).toBe(0);
  daemon.write('denied', 'bob\ncarol\n');
  expect(await daemon.call(['touch'])).toEqual(failure(/cannot read one of its access lists/, 126));
  expect(await daemon.tool('user lock', ['bob'])).toMatchObject({ status: 0, stderr: '' });
  expect(daemon.audit('account')).toMatchObject([{ action: 'lock', target: 'bob' }]);
});

needs('strace')('a start record that does not reach the disk starts nothing', async () => {
  const site = makeSite(`${TOUCH}allow = *\n[audit]\nfsync = yes`);
  const prefix = ['strace', '-D', '-f', '-o', '/dev/null', '-e', 'trace=fdatasync', '-e', 'inject=fdatasync:error=EIO'];
  const daemon = await serve(site, { prefix });
  expect(await daemon.call(['touch'])).toEqual(failure(/cannot write its audit log/, 126));
  expect([existsSync(site.path('ran')), daemon.logged(/cannot write the audit log.*i\/o error/).length > 0]).toEqual([
    false,
    true,
  ]);
});

test.each([
  ['SIGHUP', 'reloaded'],
  ['SIGTERM', 'stopped'],
])('a %s that comes while the config is read takes effect once the daemon serves', async (signal, effect) => {
  const site = makeSite('[arcd]\npid_file = $DIR/pid');
  // While this has the tools' turn at the audit log, the start cannot end.
  mkdirSync(site.path(PENDING), { mode: 0o700 });
  const turn = start(['/usr/bin/flock', site.path(PENDING), 'sh', '-c', 'echo taken; cat']);
  await turn.until(/taken/);
  const daemon = start([ARCXD, '-c', site.config]);
  await expect.poll(() => existsSync(site.path('pid'))).toBe(true);
  daemon.child.kill(signal);
  turn.child.stdin.end();
  await daemon.until(new RegExp(`listening on[^]*"${effect}"`), 'stderr');
  if (signal === 'SIGHUP') daemon.child.kill('SIGTERM');
  expect([(await daemon.done).status, existsSync(site.path('pid'))]).toEqual([0, false]);
});

test('an embedding program that finds a pending record starts, stops, and goes on', async () => {
  const site = makeSite();
  site.write(`${PENDING}/1.json`, readPage('test/formats/v1-pending/change.json'), 0o600);
  const code = `const server = new (require(${JSON.stringify(ROOT)}).Server)({ arcd: { port: 0 }, logging: { level: 0 } });
    server.start().then(() => server.stop()).then(() => console.log('on'));`;
  expect(await run([process.execPath, '-e', code], { cwd: site.dir })).toEqual({
    status: 0,
    stdout: 'on\n',
    stderr: '',
  });
  expect(site.audit('account')).toHaveLength(1);
});

needs('root')("a change of a user's groups holds for the very next command", async () => {
  const site = makeSite('[command id]\nrun = /usr/bin/id -G\nuser = nobody\nallow = *');
  const groups = readFileSync('/etc/group', 'utf8');
  site.write('etc/group', groups);
  const client = await (await serve(site, { prefix: withOwnEtc(site) })).client();
  for (const gid of [61201, 61202, 61203]) {
    site.write('etc/group', `${groups}extra:x:${gid}:nobody\n`);
    for (let call = 0; call < 30; call++) expect(String((await client.run(['id'])).stdout)).toBe(`65534 ${gid}\n`);
  }
});
