import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { childrenOf, endLater, isAlive } from '../../support/processes.js';
import { serve, shellRule, startDaemon } from '../../support/site.js';

const RULES = `[arcd]\nkill_grace = 500ms\n${shellRule('sh', 'cwd = $DIR')}${shellRule('brief', 'cwd = $DIR\ntimeout = 700ms')}${shellRule('finish', 'cwd = $DIR\non_disconnect = finish\ntimeout = 3s')}`;
const STUBBORN = `(trap 'echo term >>got' TERM; sh -c 'echo $PPID'; while :; do sleep 0.05; done) 2>&- & wait`;
/** It would act on its input at an end of file, and TERM does not stop it. */
const COMMITS = `trap '' TERM; head -c 4 >/dev/null; echo $$; cat >/dev/null; touch committed`;
const WAIT_FOR_GO = 'echo $$; while [ ! -e go ]; do sleep 0.05; done';

async function begin(daemon, words, input = '') {
  const call = daemon.spawn(words);
  call.child.stdin.write(input);
  return { ...call, pid: endLater((await call.until(/\d+\n/))[0]) };
}

const LOSSES = {
  client: (daemon, call) => call.child.kill('SIGKILL'),
  gateway: (daemon) => process.kill(daemon.gateway(), 'SIGKILL'),
};

test('a timeout ends the whole group with TERM and then KILL, and gives 124', async () => {
  const daemon = await startDaemon(RULES);
  const call = await begin(daemon, ['brief', STUBBORN]);
  expect(await call.done).toMatchObject({ status: 124, stderr: expect.stringContaining('timeout') });
  await expect.poll(() => isAlive(call.pid)).toBe(false);
  expect([daemon.read('got'), daemon.audit('end')[0].reason]).toEqual(['term\n', 'timeout']);
});

test.each(Object.keys(LOSSES))('a lost %s ends the whole group with TERM and then KILL', async (lost) => {
  const daemon = await startDaemon(RULES);
  const call = await begin(daemon, ['sh', STUBBORN]);
  LOSSES[lost](daemon, call);
  await expect.poll(() => isAlive(call.pid)).toBe(false);
  await expect.poll(() => daemon.audit('end')).toMatchObject([{ reason: 'disconnect', signal: 'SIGTERM' }]);
  expect(daemon.read('got')).toBe('term\n');
});

test.each(
  Object.keys(LOSSES).flatMap((lost) => [
    [lost, 'sh'],
    [lost, 'finish'],
  ]),
)('a lost %s is no end of input for the rule %s', async (lost, rule) => {
  const daemon = await startDaemon(RULES);
  const call = await begin(daemon, [rule, COMMITS], 'half');
  LOSSES[lost](daemon, call);
  await expect.poll(() => daemon.audit('end')).toMatchObject([{ signal: 'SIGKILL' }]);
  expect(existsSync(daemon.path('committed'))).toBe(false);
});

test('a lost client is no end of input for a process that has left the group', async () => {
  const daemon = await startDaemon(RULES);
  const call = await begin(daemon, ['sh', `setsid -w sh -c "${COMMITS.replace('$$', '\\$\\$')}"; :`], 'half');
  for (const pid of childrenOf(call.pid)) endLater(pid);
  call.child.kill('SIGKILL');
  await expect.poll(() => daemon.audit('end')).toHaveLength(1);
  await daemon.call(['sh', 'sleep 1.5']);
  expect([isAlive(call.pid), existsSync(daemon.path('committed'))]).toEqual([true, false]);
});

test.each(Object.keys(LOSSES))(
  'with on_disconnect = finish, a command outlives its %s, and its result is audited',
  async (lost) => {
    const daemon = await startDaemon(RULES);
    const call = await begin(daemon, ['finish', `${WAIT_FOR_GO}; head -c 5000000 /dev/zero && exit 5`]);
    LOSSES[lost](daemon, call);
    await call.done;
    await daemon.call(['sh', 'touch go']);
    await expect
      .poll(() => daemon.audit('end').find(({ command }) => command === 'finish'))
      .toMatchObject({ status: 5, reason: 'exit', disconnected: true });
  },
);

test('a dead gateway fails its callers clearly, and is replaced', async () => {
  const daemon = await startDaemon(RULES);
  const [call, first] = [await begin(daemon, ['sh', WAIT_FOR_GO]), daemon.gateway()];
  process.kill(first, 'SIGKILL');
  expect(await call.done).toMatchObject({
    status: 255,
    stderr: expect.stringMatching(/^arcx: the connection .* was lost/),
  });
  expect((await daemon.call(['whoami'])).status).toBe(0);
  expect(daemon.gateway()).not.toBe(first);
});

test('a dead monitor fails its callers, gives no end of input, and frees the port', async () => {
  const daemon = await startDaemon(RULES);
  const call = await begin(daemon, ['sh', COMMITS], 'half');
  const gateway = endLater(daemon.gateway());
  await daemon.stop('SIGKILL');
  expect(await call.done).toMatchObject({ status: 255, stderr: expect.stringContaining('monitor process has died') });
  const again = await serve(daemon, { flags: ['-p', String(daemon.port)] });
  expect([(await again.call(['sh', 'sleep 1.5'])).status, existsSync(daemon.path('committed'))]).toEqual([0, false]);
  process.kill(-call.pid, 'SIGKILL');
  await expect.poll(() => isAlive(gateway)).toBe(false);
});

test('a daemon that a command starts neither hangs the caller nor dies, though it goes on printing', async () => {
  const daemon = await startDaemon(RULES);
  const { status, stdout } = await daemon.call([
    'sh',
    '(while :; do echo tick && echo tock >&2 && echo >>beats; sleep 0.02; done) & echo pid $!',
  ]);
  const pid = endLater(stdout.match(/pid (\d+)/)[1]);
  await daemon.stop();
  const beats = daemon.read('beats').length;
  await expect.poll(() => daemon.read('beats').length).toBeGreaterThan(beats + 10);
  expect([status, isAlive(pid)]).toEqual([0, true]);
});

test('a daemon that floods its output does not hang the caller', async () => {
  const daemon = await startDaemon(RULES);
  const { status, stderr } = await daemon.script('arcx $H sh "yes & echo \\$! >&2" >/dev/null');
  expect([status, isAlive(endLater(stderr))]).toEqual([0, true]);
});

test('SIGTERM ends commands, tells their callers, records that, and leaves no process', async () => {
  const daemon = await startDaemon(`${RULES}[arcd]\ngateways = 2\ndrain_timeout = 0`);
  const call = await begin(daemon, ['sh', STUBBORN]);
  const idle = await daemon.client();
  const children = childrenOf(daemon.pid);
  expect((await daemon.stop()).status).toBe(0);
  expect(await call.done).toMatchObject({ status: 255, stderr: expect.stringContaining('shutting down') });
  await expect.poll(() => [idle.isConnected(), [call.pid, ...children].filter(isAlive)]).toEqual([false, []]);
  expect(daemon.audit().at(-1)).toMatchObject({ event: 'end', reason: 'shutdown' });
});

test('a second daemon says what is in its way', async () => {
  const daemon = await startDaemon();
  await expect(serve(daemon, { flags: ['-p', String(daemon.port)] })).rejects.toThrow(
    /cannot listen on 127.0.0.1:\d+: address already in use/,
  );
  await expect(serve(daemon)).rejects.toThrow('another arcxd is writing to it');
});
