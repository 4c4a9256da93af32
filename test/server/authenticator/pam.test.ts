import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { later } from '../../support/cleanup.js';
import { readPage } from '../../support/docs.js';
import { BUILD_ID } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { failure, person, ROOT, run } from '../../support/processes.js';
import { makeSite, startDaemon } from '../../support/site.js';

const user = `arcxp${process.pid}`;
const PASSWORD = 'Kq7 žluť ª';
const system = (program, ...args) =>
  execFileSync(`/usr/sbin/${program}`, args, { input: `${user}:${PASSWORD}\n`, stdio: 'pipe' });
const servePam = (extra = '', service = readPage('etc/pam.d/arcx')) =>
  startDaemon(`[arcd]\npam_service = ../pam/arcx\n${extra}`, { 'pam/arcx': service });
let daemon;

beforeAll(async () => {
  if (process.getuid() !== 0) return;
  system('useradd', '-M', '-N', '-s', '/bin/false', user);
  later(() => system('userdel', '-f', user));
  system('chpasswd');
  daemon = await servePam('sasl_mechanisms = PLAIN');
});

const call = (env = {}, own = daemon) => own.call(['whoami'], { user, env: { ARCX_PASSWORD: PASSWORD, ...env } });

needs('root')(
  'a system password logs in with no extra option, and a wrong one looks like an unknown user',
  async () => {
    expect((await call()).stdout).toMatch(new RegExp(`^${user} `));
    for (const env of [{ ARCX_PASSWORD: 'wrong' }, { ARCX_USER: 'no-such-user' }])
      expect(await call(env)).toEqual(failure(/wrong user name or password\n$/));
    expect((await daemon.call(['whoami'])).stdout).toMatch(/^alice /);
  },
);

needs('root').each([
  ['an expired account', ['-e', '2001-01-01'], ['-e', ''], /refuses this account: .*expired/],
  ['a locked account', ['-L'], ['-U'], /wrong user name or password/],
])('%s is refused', async (_, change, undo, cause) => {
  system('usermod', ...change, user);
  later(() => system('usermod', ...undo, user));
  expect(await call()).toEqual(failure(cause));
});

needs('root')('an account without a password is refused, even where PAM would let it in', async () => {
  const lax = await servePam(
    'sasl_mechanisms = PLAIN',
    'auth required pam_unix.so nullok\naccount required pam_unix.so\n',
  );
  system('usermod', '-p', '', user);
  later(() => system('chpasswd'));
  expect(await call({}, lax)).toEqual(failure(/wrong user name or password/));
});

needs('root')(
  'where SCRAM is offered too, the client finds PLAIN by itself, once; but not after it has used SCRAM there',
  async () => {
    const mixed = await servePam();
    const [own, both] = [{ XDG_CONFIG_HOME: person().home }, { XDG_CONFIG_HOME: person().home }];
    expect([(await call(own, mixed)).status, (await call(own, mixed)).status]).toEqual([0, 0]);
    expect(
      mixed
        .audit()
        .filter(({ event }) => event.startsWith('login'))
        .map(({ event, mechanism }) => `${event} ${mechanism}`),
    ).toEqual(['login_failed SCRAM-SHA-256-PLUS', 'login PLAIN', 'login PLAIN']);
    await mixed.call(['whoami'], { env: both });
    expect(await call(both, mixed)).toEqual(failure(/a system password needs PLAIN/));
    expect(mixed.audit().at(-1).mechanism).toBe('SCRAM-SHA-256-PLUS');
  },
);

test('a PAM module that hangs holds up nobody else, and PAM sees the caller’s address', async () => {
  const site = {
    'pam/wait': '#!/bin/sh\necho $PAM_RHOST >${0%/*}/asked\nwhile [ ! -e ${0%/*}/go ]; do sleep 0.05; done',
  };
  const own = await startDaemon('[arcd]\npam_service = ../pam/arcx', { ...site, 'pam/arcx': '' });
  own.write('pam/arcx', `auth required pam_exec.so ${own.path('pam/wait')}\naccount required pam_permit.so\n`);
  const slow = own.client('erin', { mechanism: 'PLAIN' });
  await expect.poll(() => own.read('pam/asked')).toBe('127.0.0.1\n');
  expect((await own.call(['whoami'])).status).toBe(0);
  own.write('pam/go', '');
  await slow;
});

test.each([
  ['pam_service = no-such-service', 'cannot use /etc/pam.d/no-such-service'],
  ['pam_service = ../arcxd.conf\nsasl_mechanisms = SCRAM-SHA-256', 'add PLAIN'],
])('the config %j is refused', async (keys, cause) => {
  expect((await makeSite(`[arcd]\n${keys}`).tool('check')).stderr).toContain(cause);
});

test('a password that PAM would cut short never reaches it', async () => {
  const own = await startDaemon('[arcd]\npam_service = ../pam/arcx', {
    'pam/arcx': 'auth required pam_permit.so\naccount required pam_permit.so\n',
  });
  const logIn = (length) => own.client('erin', { mechanism: 'PLAIN', password: 'x'.repeat(length) });
  await logIn(511);
  await expect(logIn(512)).rejects.toThrow(/wrong user name or password/);
});

test('the check asks no stack unless the monitor names one', async () => {
  const input = JSON.stringify({ service: 'other', user: 'alice', password: 'secret', address: '::1' });
  expect(await run([process.execPath, join(ROOT, 'dist/pam.js')], { input, env: { ARCXD_BUILD: BUILD_ID } })).toEqual(
    failure(/no service is named/, 1),
  );
});
