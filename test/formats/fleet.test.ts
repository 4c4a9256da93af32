import { X509Certificate } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { MemberStore } from '../../src/accounts/member.js';
import { readFleet } from '../../src/client/fleet/fleet-files.js';
import { readKnownHost } from '../../src/client/known-hosts.js';
import { FleetStore } from '../../src/accounts/fleet.js';
import { openStatement } from '../../src/fleet/statement.js';
import { newKey } from '../../src/pki/certificates.js';
import { signOnOf } from '../../src/pki/sign-on.js';
import { later, tempFolder } from '../support/cleanup.js';
import { readPage } from '../support/docs.js';
import { siteAt } from '../support/site.js';

const AUTHORITY = { host: 'localhost', port: 24242 };
const stored = (name) =>
  readPage(`test/formats/v1-fleet/${name}`).replace('"no key in a sample"', JSON.stringify(newKey()));

/** Puts a sample where the programs keep such a file, and gives its path. */
function placed(name, place = name) {
  const site = siteAt(tempFolder());
  site.write(place, stored(name), 0o600);
  vi.stubEnv('XDG_CONFIG_HOME', site.dir);
  later(() => vi.unstubAllEnvs());
  return site.path(place);
}

test("an authority's fleet file of version 1 opens whole", () => {
  expect(new FleetStore(placed('fleet.json')).current()).toMatchObject({
    authority: { names: ['localhost', '127.0.0.1'], port: 24242 },
    members: [{ names: ['web1.example.org', 'web1'], port: 4242 }],
    invitations: [{ names: ['web3.example.org'] }],
    removed: [{ names: ['web2.example.org'], number: 2 }],
    departures: [{ name: 'dave' }],
    sign_offs: [{ name: 'dave' }],
    lists: [1, 2, 3, 4].map((number) => ({ number })),
  });
});

test('a member file of version 1 opens whole, and its signature holds', () => {
  const { stored: file, statement, list } = new MemberStore(placed('member.json')).current();
  expect([file.name, statement.number, list.locks, list.revoked.length]).toEqual(['web1.example.org', 4, ['bob'], 1]);
  expect(openStatement(file.statement, new X509Certificate(JSON.parse(stored('client-fleet.json')).ca))).toEqual(
    statement,
  );
});

test("a client's fleet file of version 1 opens whole", () => {
  placed('client-fleet.json', 'arcx/fleets/localhost_24242.json');
  expect({ version: 1, ...readFleet(AUTHORITY) }).toEqual({
    ...JSON.parse(stored('client-fleet.json')),
    home: AUTHORITY,
  });
});

test('a saved sign-on of version 1 opens whole', () => {
  placed('host.json', 'arcx/hosts/localhost_24242.json');
  const [{ signOn, certificate }] = readKnownHost(AUTHORITY).logins;
  expect([signOn, signOnOf(new X509Certificate(certificate.cert))]).toMatchObject([
    true,
    { provider: 'corp', user: 'oidc:corp:erin', groups: ['corp/ops'] },
  ]);
});
