import { randomBytes } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { ARCX, run } from '../support/processes.js';
import { shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';
import { cuttableLink } from '../support/wire.js';

let daemon;
beforeAll(
  async () => void (daemon = await startDaemon(`${shellRule()}[command wall]\nclass = Arc::Command::Wall\nallow = *`)),
);

test('--compress shrinks both directions, and changes no byte', async () => {
  const link = await cuttableLink(daemon.port);
  const input = 'a line of some log\n'.repeat(500_000);
  const { status, stdout } = await run([ARCX, '--compress', `localhost:${link.port}`, 'sh', 'cat'], {
    env: daemon.envOf(),
    input,
  });
  expect([status, stdout === input]).toEqual([0, true]);
  expect(link.bytes()).toBeLessThan(input.length / 10);
});

test('data that will not shrink passes too', async () => {
  const input = Buffer.concat([randomBytes(3e6), Buffer.alloc(9e6), randomBytes(100)]);
  const { stdout } = await (await daemon.client()).run(['sh', 'cat'], { input, compress: true });
  expect(stdout.equals(input)).toBe(true);
});

const SLOW_DOWN = 'for i in 1 2 3 4 5 6 7 8; do head -c 1M /dev/zero; sleep 0.25; done';

needs('tmux')('a long transfer shows progress on a terminal, in either direction', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(
    `arcx ${daemon.host} sh '${SLOW_DOWN}; echo a message >&2; head -c 1M /dev/zero; sleep 0.6' >file; wc -c <file`,
  );
  await terminal.until(/^a message\narcx: received 9\.0 MiB, .*\/s\n9437184$/m);
  terminal.enter(`arcx ${daemon.host} sh 'sleep 1.6; cat >/dev/null' <file`);
  await terminal.until(/arcx: sent .* of 9\.0 MiB \(100%\).*\nready>$/);
});

needs('tmux')('a notice takes the place of the progress line', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(`arcx ${daemon.host} sh 'head -c 1M /dev/zero; read x' >file`);
  await terminal.until(/^arcx: received/m);
  await daemon.call(['wall', 'lunch']);
  await terminal.until(/>file\narcx: localhost:\d+ says: message from alice: lunch$/);
  terminal.enter('');
  await terminal.until(/ready>$/);
});

needs('tmux')('there is no progress for a short call, with --no-progress, or in a script', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(
    `arcx ${daemon.host} sh 'sleep 1.5; echo hi' >file; arcx --no-progress ${daemon.host} sh '${SLOW_DOWN}' >file; echo over $?`,
  );
  expect((await daemon.script(`arcx $H sh '${SLOW_DOWN}' >/dev/null`)).stderr).toBe('');
  await terminal.until(/over 0/);
  expect(terminal.screen()).not.toContain('received');
});
