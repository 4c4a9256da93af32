import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeSite } from '../support/site.js';
import { refused } from '../support/fleet.js';

const GITHUB = 'issuer = https://token.actions.githubusercontent.com\naudience = a';
const CORP = 'issuer = https://login.example.org\nclient_id = arcx';
const check = (keys, more = '') => makeSite(`${more}[oidc x]\n${keys}\n`).tool('check');

test.each([
  GITHUB,
  `${GITHUB}\nrequire.ref = refs/heads/main`,
  `${GITHUB}\nrequire.repository = */shop`,
  `${GITHUB}\nrequire.repository = acme*`,
  `${GITHUB}\nrequire.repository_owner = acme, *`,
  `${GITHUB}\nrequire.sub = repo:*:ref:refs/heads/main`,
  'issuer = https://GitLab.com/\naudience = a\nrequire.ref = main',
  'issuer = https://accounts.google.com\nclient_id = a\nrequire.email = *example.org',
])('a public issuer needs a claim that no stranger can have: %j', async (keys) => {
  expect(await check(keys)).toMatchObject(refused(/anyone can get a token from/));
});

test.each([
  CORP,
  `${GITHUB}\nrequire.repository = acme/*`,
  'issuer = https://gitlab.example.org\naudience = a',
  'issuer = https://accounts.google.com\nclient_id = a\nrequire.hd = example.org',
])('this section is good: %j', async (keys) => {
  expect(await check(keys)).toMatchObject({ status: 0 });
});

test.each([
  ['client_id = arcx', /needs an "issuer"/],
  ['issuer = https://login.example.org', /needs a "client_id" for people, or an "audience"/],
  ['issuer = http://login.example.org\nclient_id = a', /expected an https URL/],
  ['issuer = login.example.org\nclient_id = a', /expected an https URL/],
  ['issuer = https://a.example.org/.well-known/openid-configuration\nclient_id = a', /give the issuer itself/],
  [`${CORP}\nlifetime = 8d`, /lifetime/],
  [`${CORP}\nuser_pattern = (`, /user_pattern/],
  [`${CORP}\nrequire.groups =`, /require.groups/],
  [`${CORP}\nrequire = ops`, /require/],
  [`${CORP}\nclient_secret = s`, /client_secret/],
  [`${CORP}\nca = /nonexistent.pem`, /nonexistent.pem/],
])('%j is an error', async (keys, cause) => {
  expect(await check(keys)).toMatchObject(refused(cause));
});

test('a provider needs a server with a CA of its own, which offers the mechanisms of a sign-on', async () => {
  const site = makeSite(`[oidc x]\n${CORP}\n`);
  rmSync(site.path('ca.key'));
  expect(await site.tool('check')).toMatchObject(refused(/CA/));
  expect(await check(CORP, '[arcd]\nsasl_mechanisms = EXTERNAL\n')).toMatchObject(refused(/OAUTHBEARER/));
});

test.each(['oidc:corp/ops oidc:corp/dev', 'oidc:corp/ops bob', 'oidc:corp:erin bob'])(
  '%j lacks a comma',
  async (deny) => {
    expect(await check(CORP, `[command a]\nrun = /bin/true\nallow = *\ndeny = ${deny}\n`)).toMatchObject(
      refused(/holds a space/),
    );
  },
);

test('max_age must leave room for two refreshes', async () => {
  expect(await check(CORP, '[fleet]\nrefresh = 1m\nmax_age = 90s\n')).toMatchObject(refused(/max_age/));
});
