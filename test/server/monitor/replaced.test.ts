import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../support/cleanup.js';
import { BUILD_ID, EXECUTORS, installWith } from '../../support/executors.js';
import { failure } from '../../support/processes.js';
import { makeSite, serve, shellRule } from '../../support/site.js';

const user = process.getuid() === 0 ? 'user = nobody' : '';
const RULES = `${shellRule('sh', `tty = yes\n${user}`)}
[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0\n[metrics]\nlisten = 127.0.0.1:0`;

/** Writes over these files of dist/ with those of another build. */
function rebuild(top, names) {
  for (const name of names) {
    const path = join(top, 'dist', name);
    writeFileSync(path, readFileSync(path, 'latin1').replaceAll(BUILD_ID, '0'.repeat(16)), 'latin1');
  }
}

async function serveInstalled(executor) {
  const { top, program } = installWith(executor, join(tempFolder(), 'arcx'));
  const daemon = await serve(makeSite(RULES), { program });
  // After this, the resolver runs.
  await daemon.call(['sh', 'true']);
  const [, address] = /metrics on ([\d.:]+)/.exec(daemon.logText());
  const health = () =>
    fetch(`http://${address}/health`).then(async (page) => [page.status, (await page.text()).trim()]);
  return { ...daemon, top, health };
}

describe.each(EXECUTORS.filter((each) => each !== 'sanitized'))('with the %s executor,', (executor) => {
  test.each([
    ['moved', 'moved or removed', (top) => renameSync(top, `${top}.old`)],
    ['removed', 'moved or removed', (top) => rmSync(top, { recursive: true })],
    [
      'replaced',
      'replaced',
      (top) => {
        rmSync(top, { recursive: true });
        installWith(executor, top);
        rebuild(top, readdirSync(join(top, 'dist')));
      },
    ],
  ])('after the package is %s, programs run, classes are refused, and the daemon says why', async (_, how, change) => {
    const daemon = await serveInstalled(executor);
    const why = `arcx has been ${how} since this daemon started; restart it`;
    change(daemon.top);
    expect(await daemon.call(['sh', 'echo ran'])).toEqual({ status: 0, stdout: 'ran\n', stderr: '' });
    expect(await daemon.call(['sh', 'tty'], { flags: ['--tty'] })).toMatchObject({ status: 0 });
    expect(await daemon.call(['test'])).toEqual(failure(why, 126));
    expect(daemon.audit('end').at(-1)).toMatchObject({ status: 126, reason: 'launch_failed', detail: why });
    await expect.poll(daemon.logText).toContain(`cannot start \\"test\\": ${why}`);
    expect((await daemon.tool('status')).stdout).toMatch(new RegExp(`^state: +${why}`));
    expect(await daemon.health()).toEqual([503, why]);
    expect(await daemon.tool('reload')).toEqual(failure(why, 1));
  });

  test('an executor that is written over runs nothing', async () => {
    const daemon = await serveInstalled(executor);
    rebuild(daemon.top, [executor === 'node' ? 'executor.js' : `executor-${process.arch}`]);
    expect(await daemon.call(['sh', 'echo ran'])).toEqual(failure(/arcx has been replaced/, 126));
  });
});

test('the same build, installed anew, serves on', async () => {
  const daemon = await serveInstalled('native');
  rmSync(daemon.top, { recursive: true });
  installWith('native', daemon.top);
  expect([(await daemon.call(['test'])).status, await daemon.health()]).toEqual([0, [200, 'ok']]);
});

test.each([
  ['runner.js', /its process ended before it could run the class/],
  ['run-class.js', /arcx has been replaced/],
])('while only %s has been replaced, no class runs', async (name, cause) => {
  const daemon = await serveInstalled('native');
  rebuild(daemon.top, [name]);
  expect(await daemon.call(['test'])).toEqual(failure(cause, 126));
});

test.each(['gateway', 'authenticator'])('no %s of another build takes the place of one that dies', async (name) => {
  const daemon = await serveInstalled('native');
  rebuild(daemon.top, [`${name}.js`]);
  process.kill(daemon[name](), 'SIGKILL');
  await expect.poll(() => daemon.logged(/^arcx has been replaced/)[0]).toMatchObject({ process: name });
  expect(daemon.logged(new RegExp(`^${name} started`))).toHaveLength(1);
});
