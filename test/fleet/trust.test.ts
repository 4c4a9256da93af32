// Which hosts a client trusts on a fleet's word.
import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { forTheFile } from '../support/cleanup.js';
import {
  answered,
  enrol,
  fromAll,
  inviteHost,
  must,
  newMember,
  newServer,
  QUICK,
  refused,
  skewed,
  sorted,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { keeping, NO_NODE } from '../support/keeper.js';
import { needs } from '../support/needs.js';
import { failure, person } from '../support/processes.js';

/** With this, a member never hears of its removal, as one would not that is in other hands. */
const DEAF = `${QUICK}authority = 127.0.0.1:1\n`;
let authority, web;

beforeAll(async () => {
  authority = await startAuthority();
  web = await startMember(authority, '127.0.1.2');
});

test("a removed host refuses the fleet's users, and says why in its status", async () => {
  const [host, alice] = [await startMember(authority, '127.0.1.3'), await enrol(authority, 'alice')];
  expect(await alice.who(host)).toEqual(answered('alice'));
  await must(authority.tool('host remove', [host.name]));
  await expect.poll(async () => (await host.status()).fleet_trouble).toMatch(/removed/);
  expect(await alice.who(host)).toEqual(failure(/removed from its fleet/));
  expect(sorted(await must(alice.who('@all')))).toEqual(fromAll([authority, web], 'alice'));
});

needs('faketime')('clients stop trusting a removed host that goes on as before', async () => {
  const host = await startMember(authority, '127.0.1.4');
  const people = [];
  for (const name of ['lists', 'calls', 'waits']) people.push(await enrol(authority, name));
  const [lists, calls, waits] = people;
  for (const user of people) await must(user.who(host));
  await must(authority.tool('cert issue', ['cron', '--out', authority.path('cron')]));
  const flags = ['--ca', 'ca.pem', '--cert', 'cron.pem', '--key', 'cron.key'].map((word, at) =>
    at % 2 ? authority.path(word) : word,
  );
  await must(withWho(person()).who(host, flags));
  await host.daemon.reload(host.read('conf.d/test.conf').replace(QUICK, DEAF));
  await must(authority.tool('host remove', [host.name]));
  await untilCurrent(authority, [web]);

  await must(lists.who('@all'));
  await must(calls.who(web));
  const logins = host.audit('login').length;
  for (const user of [lists, calls]) {
    expect(await user.who(host)).toEqual(failure(/not trusted: it was removed from its fleet/));
    expect(await user.who(host, ['--ca', authority.path('ca.pem')])).toEqual(failure(/was removed from its fleet/));
  }
  expect(await waits.who(host, [], skewed('+25h'))).toEqual(failure(/not trusted/));
  const late = await withWho(person()).who(host, flags, skewed('+25h'));
  expect(late).toEqual(failure(/not trusted: it has no recent word .* --pin/));
  expect(host.audit('login')).toHaveLength(logins);
});

test('a member cannot pose as another', async () => {
  const [victim, alice] = [await startMember(authority, '127.0.1.5'), await enrol(authority, 'amy')];
  const stranger = await enrol(authority, 'ann');
  await must(alice.who(victim));
  await victim.down();
  const poser = await newMember(authority, '127.0.1.6');
  poser.edit('arcxd.conf', '127.0.1.6', '127.0.1.5');
  await poser.up();
  for (const user of [alice, stranger]) expect(await user.who(victim)).toEqual(failure(/not trusted/));
  expect(await stranger.who(victim, ['--ca', authority.path('ca.pem')])).toEqual(failure(/not trusted/));
  expect(poser.audit('login')).toEqual([]);
  await must(authority.tool('host remove', [victim.name, poser.name]));
});

test('a member can issue nothing, and its keys are no login', async () => {
  for (const [tool, name] of [
    ['user invite', 'x'],
    ['cert issue', 'x'],
    ['host invite', 'x'],
    ['host remove', web.name],
    ['cert revoke', 'alice'],
  ])
    expect(await web.tool(tool, [name], { cwd: web.dir })).toMatchObject(refused(/authority/));
  const flags = ['--ca', authority.path('ca.pem'), '--cert', web.path('server.pem'), '--key', web.path('server.key')];
  for (const host of [authority, web])
    expect(await person().arcx([...flags, host.name, 'who'])).toEqual(failure(/not meant for this use/));
});

test("a fleet overrides neither a saved key nor another fleet's host", async () => {
  const other = await startAuthority(QUICK, '127.0.1.7');
  const own = await (await newServer('127.0.1.8')).up();
  const bob = await enrol(authority, 'bob');
  await must(bob.who('@all'));
  await enrol(own, 'bob', bob);
  await enrol(other, 'bob', bob);

  await Promise.all([web.down(), own.down()]);
  const posers = [];
  for (const { name, address } of [web, own])
    posers.push(await (await newMember(other, address, QUICK, await inviteHost(other, name))).up());
  const { stdout, stderr } = await bob.who(`@${other.name}`);
  expect([stdout, stderr]).toEqual([`${other.name}: bob\n`, expect.stringContaining('a host of another fleet')]);
  expect([await bob.who(web), await bob.who(own)]).toEqual([failure(/not trusted/), failure(/key/)]);
  expect(posers.flatMap((host) => host.audit('login'))).toEqual([]);
  expect(await bob.who('@all')).toMatchObject(refused(/in several fleets, so say which/));
  await posers[0].down();
  await forTheFile(() => web.up());
});

test('a damaged fleet file is named, and left as it is', async () => {
  const carol = await enrol(authority, 'carol');
  await must(carol.who(web));
  const path = `${carol.home}/arcx/fleets/127.0.1.1_${authority.port}.json`;
  const text = readFileSync(path, 'utf8').slice(0, 100);
  writeFileSync(path, text);
  expect(await carol.who(web)).toEqual(failure(path));
  expect(readFileSync(path, 'utf8')).toBe(text);
});

test('a kept connection to a member serves without Node, and ends with a lock', async () => {
  const dan = keeping();
  await enrol(authority, 'dan', dan);
  await must(dan.arcx([web.name, 'who']));
  expect(await dan.arcx([web.name, 'who'], NO_NODE)).toEqual(answered('dan'));
  expect(sorted(await must(dan.arcx(['@all', 'who'])))).toEqual(fromAll([authority, web], 'dan'));
  await must(authority.tool('user lock', ['dan']));
  await untilCurrent(authority, [web]);
  expect(await dan.arcx([web.name, 'who'])).toMatchObject(refused(/dan is locked/));
});
