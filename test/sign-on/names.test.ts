// Who a provider's user is to the rules, and what shuts them out.
import { beforeAll, expect, test } from 'vitest';
import {
  answered,
  enrol,
  must,
  QUICK,
  refused,
  RULES,
  startAuthority,
  startMember,
  untilCurrent,
  withWho,
} from '../support/fleet.js';
import { failure, person } from '../support/processes.js';
import { BY_EMAIL, startProvider } from '../support/provider.js';
import { library } from '../support/site.js';

const ALLOWS = {
  account: 'erin',
  glob: 'e*, *n, regex:.*erin',
  corp: 'oidc:corp:erin',
  guest: 'oidc:guest:erin',
  anyone: 'oidc:corp:*',
  ops: 'oidc:corp/ops',
  guests: 'oidc:guest/ops',
  team: '@team',
  admins: 'oidc:corp/Domain%20Admins',
  all: '*',
};
const DENIES = [
  'erin',
  'ERIN',
  'erin@example.org',
  'oidc:corp:erin',
  'oidc:corp:ERIN@example.org',
  'oidc:corp:u1',
  'oidc:corp/ops',
  'er*',
];
const rule = (name, acl) => `[command ${name}]\nrun = /bin/true\n${acl}\n`;
const ACLS = [
  '[groups]\nteam = oidc:corp/ops\n',
  ...Object.entries(ALLOWS).map(([name, allow]) => rule(name, `allow = ${allow}`)),
  ...DENIES.map((deny, index) => rule(`deny${index}`, `allow = *\ndeny = ${deny}`)),
].join('');
let corp, guest, authority, member;
const sections = (more = '') => QUICK + corp.section('corp', `${BY_EMAIL}\n${more}`) + guest.section('guest', BY_EMAIL);

beforeAll(async () => {
  [corp, guest] = await Promise.all([startProvider(), startProvider()]);
  authority = await startAuthority(ACLS + sections());
  member = await startMember(authority, '127.0.1.2', QUICK + ACLS);
});

async function signedOn(token) {
  const user = withWho(person());
  await must(user.arcx(['--login', '--ca', authority.path('ca.pem'), authority.name], { ARCX_TOKEN: await token }));
  return user;
}

/** The commands that each host lets a token's holder run, which must be the same on both. */
async function rightsOf(token, commands) {
  const [own, other] = await Promise.all(
    [authority, member].map(async ({ address: server, port }) => {
      const client = new library.Client({ server, port, ca: authority.read('ca.pem'), token: await token });
      await client.startSession();
      const runs = (name) =>
        client.run([name]).then(
          () => name,
          () => [],
        );
      return (await Promise.all(commands.map(runs)).finally(() => client.quit())).flat();
    }),
  );
  expect(other).toEqual(own);
  return own;
}

async function change(tool, name) {
  await must(authority.tool(tool, [name]));
  await untilCurrent(authority, [member]);
}

async function reconfigure(more) {
  await authority.daemon.reload(RULES + ACLS + more);
  await untilCurrent(authority, [member]);
}

test("a provider's user has no right of an account, of another provider's user, or of another provider's group", async () => {
  const commands = Object.keys(ALLOWS);
  expect(await rightsOf(corp.sign(), commands)).toEqual(['corp', 'anyone', 'ops', 'team', 'all']);
  expect(await rightsOf(guest.sign(), commands)).toEqual(['guest', 'guests', 'all']);
  expect(await rightsOf(corp.sign({ groups: ['Domain Admins'] }), ['ops', 'admins'])).toEqual(['admins']);
  const posing = { email: 'oidc:corp:erin@example.org', groups: ['../corp/ops', 'corp/ops', 'oidc:corp/ops'] };
  expect(await rightsOf(guest.sign(posing), commands)).toEqual(['all']);
});

test("an account cannot be given the name of a provider's user", async () => {
  for (const tool of ['user invite', 'cert issue'])
    expect((await authority.tool(tool, ['oidc:corp:erin'], { cwd: authority.dir })).status).not.toBe(0);
});

test('a deny holds under every spelling', async () => {
  const commands = DENIES.map((_, index) => `deny${index}`);
  for (const email of ['erin@example.org', 'Erin@example.org', 'ＥＲＩＮ@example.org'])
    expect(await rightsOf(corp.sign({ email }), commands)).toEqual([]);
  expect(await rightsOf(corp.sign({ sub: 'u2', email: 'frank@example.org', groups: [] }), commands)).toEqual(commands);
});

test.each(['erin', 'ERIN', 'erin@example.org', 'oidc:corp:erin', 'OIDC:Corp:Erin@Example.org', 'oidc:corp:u1'])(
  'a lock on %s reaches their certificate on each host, and stops a new sign-on',
  async (name) => {
    const erin = await signedOn(corp.sign());
    await change('user lock', name);
    const again = withWho(person()).who(member, ['--ca', authority.path('ca.pem')], {
      ARCX_TOKEN: await corp.sign({ email: 'eRiN@example.org' }),
    });
    expect(await Promise.all([erin.who(authority), erin.who(member), again])).toEqual(
      Array(3).fill(failure(/is locked/)),
    );
    await change('user unlock', name);
    expect(await erin.who(member)).toEqual(answered('oidc:corp:erin'));
  },
);

test('a lock reaches each letter case of a name beyond ASCII, which is escaped', async () => {
  const token = (name) => corp.sign({ sub: name, email: `${name}@example.org` });
  const user = await signedOn(token('Élodé'));
  expect(await user.who(member)).toEqual(answered('oidc:corp:%C3%89lod%C3%A9'));
  await change('user lock', 'oidc:corp:%C3%89lod%C3%A9');
  for (const name of ['élodÉ', 'ÉLODÉ', 'e\u0301lodé'])
    await expect(rightsOf(token(name), [])).rejects.toThrow(/is locked/);
});

test("a lock on one provider's user leaves the account and another provider's user of that name alone", async () => {
  const [account, other] = [await enrol(authority, 'erin'), await signedOn(guest.sign())];
  await change('user lock', 'oidc:corp:erin');
  expect([await account.who(member), await other.who(member)]).toEqual([answered('erin'), answered('oidc:guest:erin')]);
  await change('user unlock', 'oidc:corp:erin');
});

test.each(['cert revoke', 'user remove'])('%s ends the sign-ons so far, and not the next', async (tool) => {
  const [erin, frank] = [
    await signedOn(corp.sign()),
    await signedOn(corp.sign({ sub: 'u2', email: 'frank@example.org' })),
  ];
  await change(tool, 'oidc:corp:erin');
  for (const host of [authority, member])
    expect([await erin.who(host), await frank.who(host)]).toEqual([
      failure(/sign-on was revoked; run "arcx --login" again/),
      answered('oidc:corp:frank'),
    ]);
  expect(await (await signedOn(corp.sign())).who(member)).toEqual(answered('oidc:corp:erin'));
});

test('a sign-on ends with its lifetime, on an open connection too', async () => {
  await reconfigure(sections('lifetime = 8s'));
  const erin = await signedOn(corp.sign());
  const clients = await Promise.all(
    [authority, member].map(async ({ address: server, port }) => {
      const client = new library.Client({ server, port, ca: authority.read('ca.pem'), token: await corp.sign() });
      await client.startSession();
      return client;
    }),
  );
  for (const client of clients) {
    await expect.poll(() => client.run(['who']).catch(String), { interval: 500 }).toMatch(/sign-on has expired/);
    await client.quit();
  }
  expect((await erin.who(`${member.name},${authority.name}`)).stderr).not.toContain('--login the host');
  expect(await erin.who(member)).toEqual(failure(`expired; run "arcx --login ${authority.name}"`));
});

test('a lock on an address holds where that is not the name, since no token may leave it out', async () => {
  await reconfigure(QUICK + corp.section());
  await change('user lock', 'erin@example.org');
  await expect(rightsOf(corp.sign({ email_verified: undefined }), [])).rejects.toThrow(/is locked/);
  await expect(rightsOf(corp.sign({ email: undefined }), [])).rejects.toThrow(/has no claim "email"/);
  await reconfigure(QUICK + corp.section('corp', 'audience = api'));
  await expect(rightsOf(corp.sign({ aud: 'api', email: undefined }), [])).rejects.toThrow(/has no claim "email"/);
  await change('user unlock', 'erin@example.org');
});

test('the tools take a name with or without its escapes, and a mistyped one is an error', async () => {
  const token = () => corp.sign({ sub: 'auth0|17' });
  await change('user lock', 'oidc:corp:auth0|17');
  await expect(rightsOf(token(), [])).rejects.toThrow(/oidc:corp:auth0%7C17 is locked/);
  await change('user unlock', 'oidc:corp:auth0|17');
  expect(await rightsOf(token(), ['all'])).toEqual(['all']);
  expect(await authority.tool('user lock', ['oidc:corp/ops'])).toMatchObject(refused(/is a group/));
  await must(authority.tool('explain', ['oidc:corp:auth0|17', 'all']));
  expect((await authority.tool('audit show', ['--user', 'oidc:corp:auth0|17'])).stdout).toContain('auth0%7C17');
  expect(await authority.tool('user lock', ['oidc:corp:a,oidc:corp:b'])).toMatchObject(
    refused(/cannot be an account name/),
  );
  expect(await authority.tool('user remove', ['oidc:crop:erin'])).toMatchObject(refused(/there is no account/));
  expect(await authority.tool('user remove', ['eirn'])).toMatchObject(refused(/there is no account "eirn"/));
  expect(await authority.tool('cert revoke', ['12A0A4DCF6495DFA4E89E782E5F491C'])).toMatchObject(refused(/12A0/));
  expect((await authority.tool('user remove', ['oidc:corp:eirn'])).stdout).toContain('reaches no recent login');
});

test('a delegate can lock for the whole fleet, but neither unlock nor remove', async () => {
  await reconfigure(`${sections()}[command accounts]\nclass = Arc::Command::Accounts\nallow = desk\n`);
  const [desk, gina] = [await enrol(authority, 'desk'), await signedOn(guest.sign({ email: 'gina@example.org' }))];
  await enrol(authority, 'hank');
  const accounts = (...words) => desk.arcx([authority.name, 'accounts', ...words]);
  for (const name of ['hank', 'oidc:guest:gina']) await must(accounts('lock', name));
  await untilCurrent(authority, [member]);
  expect(await gina.who(member)).toEqual(failure(/is locked/));
  for (const action of ['unlock', 'remove'])
    expect(await accounts(action, 'hank')).toMatchObject(refused(/would reach the fleet's members/));
  await member.daemon.reload(
    `${member.read('conf.d/test.conf')}[command accounts]\nclass = Arc::Command::Accounts\nallow = desk\n`,
  );
  await must(member.tool('user lock', ['ida']));
  expect(await desk.arcx([member.name, 'accounts', 'unlock', 'ida'])).toMatchObject(
    refused(/would reach a provider's users/),
  );
});

test('local_names makes the user the account of that name', async () => {
  await reconfigure(sections('local_names = yes'));
  expect(await rightsOf(corp.sign(), Object.keys(ALLOWS))).toEqual(['account', 'glob', 'ops', 'team', 'all']);
  await expect(rightsOf(corp.sign({ email: 'oidc:guest:erin@example.org' }), [])).rejects.toThrow(
    /cannot be an account name/,
  );
});

test('require admits only tokens with one of its values in each claim', async () => {
  await reconfigure(sections('require.groups = admins, op*\nrequire.realm_access.roles = staff'));
  const roles = { realm_access: { roles: ['staff'] } };
  expect(await rightsOf(corp.sign(roles), ['all'])).toEqual(['all']);
  await expect(rightsOf(corp.sign(), [])).rejects.toThrow(/its claim "realm_access.roles" is missing/);
  await expect(rightsOf(corp.sign({ ...roles, groups: ['OPS'] }), [])).rejects.toThrow(/its claim "groups" is "OPS"/);
  await expect.poll(() => authority.audit('login_failed').at(-1)).toMatchObject({ user: 'oidc:corp:u1' });
});

test('the removal of a section ends its sign-ons on each host', async () => {
  const erin = await signedOn(guest.sign());
  await reconfigure(QUICK + corp.section());
  for (const host of [authority, member]) expect(await erin.who(host)).toEqual(failure(/guest is no longer trusted/));
});

test('explain takes the groups of a provider', async () => {
  const explain = async (...flags) =>
    (await member.tool('explain', ['--mechanism', 'EXTERNAL', ...flags, 'oidc:corp:erin', 'ops'])).status;
  expect([await explain('--group', 'oidc:corp/ops'), await explain()]).toEqual([0, 1]);
});
