// A fleet while one of its hosts is down, or cannot use its files.
import { renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  answered,
  enrol,
  members,
  must,
  QUICK,
  refused,
  skewed,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { failure, person } from '../support/processes.js';
import { library } from '../support/site.js';

async function localUser(host, name) {
  const out = { input: `${name}-secret` };
  await must(host.tool('user add', [name, '--password-stdin'], out));
  const flags = ['--ca', host.path('fleet-ca.pem'), '-U', name];
  return () => withWho(person()).who(host, flags, { ARCX_PASSWORD: out.input });
}

test("after max_age a member refuses the fleet's users but not its own, and shows the list's age", async () => {
  const [authority, probes] = [await startAuthority(), await freePort()];
  const host = await startMember(
    authority,
    '127.0.1.2',
    `${QUICK}max_age = 8s\n[metrics]\nlisten = 127.0.0.1:${probes}\n`,
  );
  const page = (name) =>
    fetch(`http://127.0.0.1:${probes}/${name}`).then(async (answer) => [answer.status, await answer.text()]);
  const [alice, olga] = [await enrol(authority, 'alice'), await localUser(host, 'olga')];
  await must(authority.tool('cert issue', ['cron', '--out', authority.path('cron')]));
  const [cert, key, ca] = ['cron.pem', 'cron.key', 'ca.pem'].map(authority.read);
  const open = new library.Client({ server: host.address, port: host.port, cert, key, ca });
  await open.startSession();
  await must(alice.who(host));
  expect(await page('health')).toEqual([200, expect.stringMatching(/^ok\nthe fleet's list \d+ is \S+ old\n$/)]);

  await authority.down();
  await expect.poll(() => page('health')).toEqual([503, expect.stringMatching(/has not heard .*\nthe fleet's list/)]);
  await expect.poll(() => open.run(['who']).catch(String)).toMatch(/has not heard from its fleet's authority/);
  await open.quit();
  expect([await alice.who(host), await olga()]).toEqual([failure(/has not heard/), answered('olga')]);
  const status = await host.status();
  expect(status).toMatchObject({ fleet_max_age_seconds: 8, fleet_trouble: expect.stringContaining(authority.name) });
  expect(status.fleet_list_age_seconds).toBeGreaterThanOrEqual(8);
  expect(Number(/^arcx_fleet_list_age_seconds (\d+)/m.exec((await page('metrics'))[1])[1])).toBeGreaterThanOrEqual(8);

  await host.down();
  await host.up();
  expect(await alice.who(host)).toEqual(failure(/has not heard/));
  await authority.up();
  await expect.poll(() => alice.who(host)).toEqual(answered('alice'));
});

needs('faketime')("a member's own login that was saved in time outlasts the fleet's word for that member", async () => {
  const authority = await startAuthority();
  const [host, olga] = [await startMember(authority, '127.0.1.2'), withWho(person())];
  await localUser(host, 'olga');
  const flags = ['--login', '--ca', host.path('fleet-ca.pem'), '-U', 'olga', host.name];
  await must(olga.arcx(flags, { ARCX_PASSWORD: 'olga-secret' }));
  await authority.down();
  expect(await olga.who(host, [], skewed('+25h'))).toEqual(answered('olga'));
});

test('the tools name the members that have not heard, and those catch up', async () => {
  const authority = await startAuthority();
  const [up, down] = [await startMember(authority, '127.0.1.2'), await startMember(authority, '127.0.1.3')];
  const dave = await enrol(authority, 'dave');
  await down.down();
  const { stdout } = await must(authority.tool('user lock', ['dave']));
  expect(stdout).toMatch(/^Locked dave\.\nNot yet heard by \d of 2 members: .*3.*\. "arcxd host list" shows when/);
  await untilCurrent(authority, [up]);
  expect((await members(authority)).map(({ state, connected }) => [state, connected])).toEqual([
    ['current', true],
    ['behind', false],
  ]);
  expect((await authority.tool('host list')).stdout).toMatch(/127\.0\.1\.3:\d+ +behind, not connected +\d+ +\S+ ago/);
  expect(await authority.status()).toMatchObject({ fleet_members: 2, fleet_members_behind: 1 });
  await down.up();
  await untilCurrent(authority, [up, down]);
  expect(await dave.who(down)).toEqual(failure(/dave is locked/));

  await authority.down();
  expect((await must(authority.tool('user unlock', ['dave']))).stdout).toContain('No member has heard yet');
  await authority.up();
  await expect.poll(() => dave.who(up)).toEqual(answered('dave'));
});

test("the fleet's lock reaches a member's own account of that name, and only the authority lifts it", async () => {
  const authority = await startAuthority();
  const host = await startMember(authority, '127.0.1.2');
  const olga = await localUser(host, 'olga');
  await enrol(authority, 'Olga');
  await must(authority.tool('user lock', ['Olga']));
  await untilCurrent(authority, [host]);
  expect(await olga()).toEqual(failure(/locked/));
  expect(await host.tool('user unlock', ['olga'])).toMatchObject(refused(/authority/));
  await must(authority.tool('user remove', ['Olga']));
  await untilCurrent(authority, [host]);
  expect((await must(host.tool('user lock', ['olga']))).stdout).toContain('on this member alone');
});

test('a host can be removed while the config is broken', async () => {
  const authority = await startAuthority();
  const host = await startMember(authority, '127.0.1.2');
  authority.setRules('[command oops]\nrun = nowhere\n');
  await must(authority.tool('host remove', [host.name]));
  expect(await members(authority)).toMatchObject([{ host: host.name, state: 'removed' }]);
  await expect.poll(async () => (await host.status()).fleet_trouble).toMatch(/removed/);
});

test('a file that vanishes lets nobody back in', async () => {
  const authority = await startAuthority();
  const host = await startMember(authority, '127.0.1.2');
  const [alice, dave] = [await enrol(authority, 'alice'), await enrol(authority, 'dave')];
  await must(authority.tool('user remove', ['dave']));
  await untilCurrent(authority, [host]);
  await must(alice.who(host));

  renameSync(authority.path('accounts.json'), authority.path('away'));
  await expect.poll(async () => (await host.status()).fleet_trouble).toBeDefined();
  expect([await alice.who(host), await dave.who(host)]).toEqual([answered('alice'), failure(/revoked/)]);
  renameSync(host.path('member.json'), host.path('away'));
  expect([(await alice.who(host)).status, (await dave.who(host)).status]).toEqual([255, 255]);
  for (const [site, name] of [
    [authority, 'accounts.json'],
    [host, 'member.json'],
  ])
    renameSync(site.path('away'), site.path(name));
  await untilCurrent(authority, [host]);
  expect([await alice.who(host), await dave.who(host)]).toEqual([answered('alice'), failure(/revoked/)]);
});
