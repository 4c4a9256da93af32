import assert from 'node:assert/strict';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseList } from '../../src/accounts/fleet-list.js';
import { newFleet, whyVoid, withStatement } from '../../src/client/fleet/known-fleet.js';
import { ArcError } from '../../src/errors.js';
import { claimsOf, openStatement, signStatement } from '../../src/fleet/statement.js';
import { newAuthority } from '../../src/pki/authority.js';
import { signOnOf, signOnUri } from '../../src/pki/sign-on.js';
import { formatToken, parseJoinToken } from '../../src/pki/token.js';
import { SaslError } from '../../src/sasl/mechanism.js';
import { isProviderName, providerName } from '../../src/sasl/names.js';
import { formatBearer, formatBearerError, offersIn, parseBearer } from '../../src/sasl/oauth-bearer.js';
import { parseRequest } from '../../src/server/authenticator/fleet/requests.js';
import { readPage } from '../support/docs.js';
import { fuzz } from '../support/fuzz.js';

class Refused extends Error {}
const refuse = () => {
  throw new Refused();
};
const SEEDED = { seed: 4242, numRuns: 500 };
const stored = JSON.parse(readPage('test/formats/v1-fleet/member.json'));
const statement = claimsOf(stored.statement.text);
const proof = { key: 'a2V5', signature: 'c2ln' };

fuzz(
  'OAUTHBEARER messages',
  [formatBearer({ token: 'a.b.c', authorizationName: 'é,=', possession: proof }), 'n,,\x01host=h\x01auth=\x01\x01'],
  [SaslError],
  (bytes) => {
    const message = parseBearer(bytes);
    assert.deepEqual(parseBearer(formatBearer(message)), message);
  },
);

const OFFER = { name: 'corp', issuer: 'https://login.example.org', client_id: 'arcx', scope: 'openid' };
fuzz('OAUTHBEARER challenges', [formatBearerError([OFFER, OFFER])], [Refused], (bytes) => {
  const offer = offersIn(bytes)[0] ?? refuse();
  assert.deepEqual(offersIn(formatBearerError([offer])), [offer]);
});

const { pin } = statement.authority;
const TOKEN = { hosts: ['auth'], port: 4242, pin, secret: 's', ca: pin, names: ['web1', '::1'], listen: 1 };
fuzz("hosts' tokens", [JSON.stringify(TOKEN)], [ArcError], (bytes) => {
  const token = parseJoinToken(`arcxhost1.${bytes.toString('base64url')}`);
  assert.deepEqual(parseJoinToken(formatToken(token)), token);
});

fuzz("a fleet's statements", [stored.statement.text], [Refused], (bytes) => {
  const fleet = withStatement(newFleet(undefined, ''), claimsOf(String(bytes)) ?? refuse());
  for (const { host } of fleet.hosts) assert.match(host, /^[\w.:-]+$/);
});

fuzz("a fleet's lists", [stored.list], [Refused], (bytes) => {
  try {
    parseList(String(bytes));
  } catch (error) {
    throw error.message === "the fleet's list is malformed" ? new Refused() : error;
  }
});

fuzz(
  "a fleet's requests",
  [
    `HELLO ${JSON.stringify({ proof, statement: stored.statement, nonce: 'n' })}`,
    'POLL {"have":1,"wait":5,"nonce":"n"}',
  ],
  [SaslError],
  (bytes) => {
    const [verb, ...rest] = String(bytes).split(' ');
    assert.equal(parseRequest({ verb, data: rest.join(' ') }).verb, verb);
  },
);

test('no change of a signed statement opens', async () => {
  const { cert, key } = await newAuthority();
  const [ca, { text, signature }] = [new X509Certificate(cert), signStatement(statement, createPrivateKey(key))];
  expect(openStatement({ text, signature }, ca)).toEqual(statement);
  fc.assert(
    fc.property(fc.nat(text.length), fc.string({ minLength: 1 }), (at, more) => {
      expect(openStatement({ text: text.slice(0, at) + more + text.slice(at), signature }, ca)).toBeUndefined();
    }),
    SEEDED,
  );
});

test('no order of statements brings a removed host back', () => {
  const [host] = statement.hosts;
  const anyStatement = fc
    .record({ number: fc.nat(9), ago: fc.integer({ min: -9, max: 9 }), whole: fc.constantFrom(true, undefined) })
    .map(({ ago, ...rest }) => ({ ...statement, ...rest, time: Date.now() - ago * 3_600_000 }));
  const removal = { ...statement, hosts: [], removed: [host.pin] };
  fc.assert(
    fc.property(fc.array(anyStatement), fc.array(anyStatement), (before, after) => {
      const fleet = [...before, removal, ...after].reduce(withStatement, newFleet(undefined, ''));
      expect(fleet.hosts.filter((each) => each.pin === host.pin && whyVoid(fleet, each) === undefined)).toEqual([]);
    }),
    SEEDED,
  );
});

const anyText = fc.string({ unit: 'binary', minLength: 1 });

test("any claim gives a provider's user a name that an ACL can spell, and that no other claim gives", () => {
  fc.assert(
    fc.property(anyText, (value) => {
      const name = providerName('corp', value);
      expect([isProviderName(name), decodeURIComponent(name)]).toEqual([true, `oidc:corp:${value}`]);
    }),
    SEEDED,
  );
});

test('any names and groups come out of a certificate as they went in', () => {
  const lists = { aliases: fc.array(anyText), groups: fc.array(anyText) };
  fc.assert(
    fc.property(fc.record({ provider: anyText, user: anyText, time: fc.nat(), ...lists }), (signOn) => {
      expect(signOnOf({ subjectAltName: `URI:${signOnUri(signOn)}` })).toEqual(signOn);
    }),
    SEEDED,
  );
});
