import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { pinOf } from '../../src/pki/pin.js';
import {
  answered,
  enrol,
  fromAll,
  must,
  QUICK,
  sorted,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { failure, person } from '../support/processes.js';
import { BY_EMAIL, PEOPLE, signOn, startProvider } from '../support/provider.js';

const RESTART = '[command restart]\nrun = /bin/true\nallow = oidc:corp/ops\n';
let provider, authority, member, ca;

beforeAll(async () => {
  provider = await startProvider();
  authority = await startAuthority(QUICK + provider.section('corp', BY_EMAIL));
  member = await startMember(authority, '127.0.1.2', QUICK + RESTART);
  ca = ['--ca', authority.path('ca.pem')];
});

test("a person signs on through the provider's own pages, and then calls every host with their name and groups", async () => {
  const [erin, frank] = [withWho(person()), withWho(person())];
  const [first, second] = await Promise.all([
    signOn(erin, ['--login', ...ca, authority.name], 'u1'),
    signOn(frank, ['--login', ...ca, member.name], 'u2'),
  ]);
  for (const { status, link, code, page } of [first, second])
    expect([status, link, page]).toEqual([
      0,
      `${provider.issuer}/device?user_code=${code}`,
      expect.stringContaining('Sign-in Success'),
    ]);

  const asked = provider.requests.length;
  expect(sorted(await must(erin.who('@all')))).toEqual(fromAll([authority, member], 'oidc:corp:erin'));
  expect(sorted(await must(frank.who('@all')))).toEqual(fromAll([authority, member], 'oidc:corp:frank'));
  expect((await erin.arcx([member.name, 'restart'])).status).toBe(0);
  expect(await frank.arcx([member.name, 'restart'])).toMatchObject({
    status: expect.toSatisfy((status) => status > 0),
  });
  expect(provider.requests).toHaveLength(asked);

  expect(new Set(member.audit('login').map(({ mechanism }) => mechanism))).toEqual(new Set(['EXTERNAL']));
  expect(authority.audit('account')).toContainEqual(
    expect.objectContaining({ action: 'sign_on', user: 'oidc:corp:erin', groups: ['corp/staff', 'corp/ops'] }),
  );
  const saved = readFileSync(`${erin.home}/arcx/hosts/127.0.1.1_${authority.port}.json`, 'utf8');
  for (const text of [saved, first.stderr, authority.read('audit.log'), authority.daemon.logText()])
    expect(text).not.toMatch(/eyJ[\w-]+\.eyJ/);

  await must(authority.tool('user lock', ['oidc:corp:erin']));
  await untilCurrent(authority, [member]);
  expect([await erin.who(member), await frank.who(member)]).toEqual([
    failure(/oidc:corp:erin is locked/),
    answered('oidc:corp:frank'),
  ]);
  await must(frank.arcx(['--logout', authority.name]));
  expect((await frank.who(member)).status).toBe(255);
});

test('a token needs no option at a member of a saved fleet', async () => {
  const ci = await enrol(authority, 'ci');
  const token = await provider.sign({ sub: 'u2', ...PEOPLE.u2 });
  expect(await ci.who(member, [], { ARCX_TOKEN: token })).toEqual(answered('oidc:corp:frank'));
});

test('with --provider, someone who has enrolled signs on instead', async () => {
  const people = [await enrol(authority, 'kim'), await enrol(authority, 'lee')];
  await must(people[0].who('@all'));
  await must(authority.tool('user remove', ['lee']));
  await Promise.all(people.map((user) => must(signOn(user, ['--login', '--provider', 'corp', authority.name], 'u2'))));
  for (const user of people)
    expect(sorted(await must(user.who('@all')))).toEqual(fromAll([authority, member], 'oidc:corp:frank'));
});

test('a login that fails for want of a token says so', async () => {
  const plain = await startAuthority('', '127.0.1.4');
  const call = (flags, env) => person().arcx([...flags, '--ca', plain.path('ca.pem'), plain.name], env);
  expect(await call(['-n'], { ARCX_TOKEN: 'a.b.c' })).toEqual(failure(/it takes no token/));
  expect(await call(['-n'], { ARCX_TOKEN: '' })).toEqual(failure(/ARCX_TOKEN is empty/));
  expect(await call(['--login'])).toEqual(failure(/it offers no sign-on/));
  for (const name of ['ARCX_TOKEN', 'ARCX_PASSWORD'])
    expect(await call(['--login', '--provider', 'corp'], { [name]: 'x' })).toEqual(
      failure(/--provider takes no token/),
    );
  const pin = pinOf(new X509Certificate(member.read('server.pem')));
  expect(await person().arcx(['--login', '--provider', 'corp', '--pin', pin, member.name])).toEqual(
    failure(/sign on at (?:its|the) authority/),
  );
});

test('a person who declines at the provider is told so, and nothing is saved', async () => {
  const erin = withWho(person());
  expect(await signOn(erin, ['--login', ...ca, authority.name], 'u1', { abort: true })).toMatchObject(
    failure(/cannot sign on at http.*: the request was declined/),
  );
  expect(await erin.who(authority)).toEqual(failure(/not trusted/));
});

test('nobody is sent to a provider by a server that is not verified', async () => {
  const asked = provider.requests.length;
  expect(await person().arcx(['--login', authority.name])).toEqual(failure(/not trusted/));
  expect(provider.requests).toHaveLength(asked);
});

test('a provider that does not know the client, or is down, is named with the cause', async () => {
  const sections = `${provider.section('corp')}${provider.section('other').replace('= arcx', '= stranger')}`;
  const server = await startAuthority(sections, '127.0.1.3');
  const logIn = (...flags) => person().arcx(['--login', '--ca', server.path('ca.pem'), ...flags, server.name]);
  expect(await logIn()).toMatchObject({ stderr: expect.stringContaining('give --provider with one of corp, other') });
  expect(await logIn('--provider', 'x')).toMatchObject({ stderr: expect.stringContaining('has no provider "x"') });
  expect(await logIn('--provider', 'other')).toEqual(failure(/cannot sign on at .*invalid_client/));
  provider.instead = (request) => request.socket.destroy();
  expect(await logIn('--provider', 'corp')).toEqual(failure(/cannot sign on at http:\S+: \w/));
  provider.instead = undefined;
});

test('a server with a provider still takes a password, where a user is named', async () => {
  await must(authority.tool('user add', ['gina', '--password-stdin'], { input: 'gina-secret' }));
  const gina = withWho(person());
  await must(gina.arcx(['--login', ...ca, '-U', 'gina', authority.name], { ARCX_PASSWORD: 'gina-secret' }));
  expect(await gina.who(authority)).toEqual(answered('gina'));
});
