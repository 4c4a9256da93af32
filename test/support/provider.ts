// An OpenID provider that is not ours, on loopback, and a browser of a few lines for its pages.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { ARCX, start } from './processes.js';
import { listen } from './wire.js';

export const PEOPLE = {
  u1: { email: 'erin@example.org', email_verified: true, groups: ['staff', 'ops'] },
  u2: { email: 'frank@example.org', email_verified: true, groups: ['staff'] },
};

export function signingKey(type = 'rsa', options = { modulusLength: 2048 }) {
  return { kid: randomUUID(), key: generateKeyPairSync(type, options).privateKey };
}

function application(issuer, keys) {
  const client = {
    client_id: 'arcx',
    token_endpoint_auth_method: 'none',
    grant_types: ['urn:ietf:params:oauth:grant-type:device_code'],
    response_types: [],
    redirect_uris: [],
  };
  return new Provider(issuer, {
    clients: [client],
    jwks: { keys: keys.map(({ kid, key }) => ({ ...key.export({ format: 'jwk' }), kid })) },
    features: { deviceFlow: { enabled: true } },
    claims: { openid: ['sub'], email: ['email', 'email_verified'], profile: ['groups'] },
    conformIdTokenClaims: false,
    cookies: { keys: [randomUUID()] },
    ttl: { AccessToken: 600, DeviceCode: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...PEOPLE[sub] }) }),
  }).callback();
}

/**
 * With `tls`, a certificate and its key, it speaks HTTPS. `sign` makes a token with its key, as it would for a job. While
 * `instead` is set, that answers in its place.
 */
export async function startProvider({ keys = [signingKey()], tls = undefined } = {}) {
  let answer;
  const serve = (request, response) => {
    provider.requests.push(request.url);
    (provider.instead ?? answer)(request, response);
  };
  const port = await listen(tls ? createSecureServer(tls, serve) : createServer(serve));
  const issuer = `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  const provider = {
    issuer,
    keys,
    requests: [],
    instead: undefined,
    rotate(next) {
      provider.keys = next;
      answer = application(issuer, next);
    },
    sign(claims = {}, { kid, key, alg = 'RS256' } = provider.keys[0]) {
      const now = Math.floor(Date.now() / 1000);
      const usual = { iss: issuer, aud: 'arcx', sub: 'u1', iat: now, exp: now + 600, ...PEOPLE.u1 };
      return new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, kid }).sign(key);
    },
    section: (name = 'corp', more = '') => `[oidc ${name}]\nissuer = ${issuer}\nclient_id = arcx\n${more}\n`,
  };
  provider.rotate(keys);
  return provider;
}

export const BY_EMAIL = 'user_claim = email\nuser_pattern = (.*)@example\\.org\ngroups_claim = groups';

/** Opens a link, and sends each page's form until there is none. `typed` has what to enter. Gives the last page. */
export async function browse(link, typed) {
  const cookies = new Map();
  for (let [url, body] = [link, undefined]; ;) {
    const cookie = Array.from(cookies, (pair) => pair.join('=')).join('; ');
    const answer = await fetch(url, { method: body ? 'POST' : 'GET', body, headers: { cookie }, redirect: 'manual' });
    for (const line of answer.headers.getSetCookie()) cookies.set(.../^([^=]+)=([^;]*)/.exec(line).slice(1));
    const page = await answer.text();
    const [, action, form] = /<form[^>]* action="([^"]+)"[^>]*>(.*?)<\/form>/s.exec(page) ?? [];
    const next = answer.headers.get('location') ?? action;
    if (next === undefined || page.includes('class="red"')) return page;
    const fields = Array.from(form?.matchAll(/<input[^>]* name="(\w+)"([^>]*)>/g) ?? [], ([, name, rest]) => [
      name,
      typed[name] ?? /value="([^"]*)"/.exec(rest)?.[1] ?? '',
    ]);
    if (typed.abort && fields.some(([name]) => name === 'confirm')) fields.push(['abort', 'yes']);
    [url, body] = [new URL(next, url), form === undefined ? undefined : new URLSearchParams(fields)];
  }
}

/** Runs arcx for a person, who follows the link that it shows and signs on there as `login`. */
export async function signOn({ home }, args, login, typed = {}) {
  const call = start([ARCX, ...args], { env: { XDG_CONFIG_HOME: home }, input: '' });
  const [, link, code] = await call.until(/ (http\S+)\n.* the code (\S+)\n/, 'stderr');
  const page = await browse(link, { login, password: 'any', ...typed });
  return { ...(await call.done), link, code, page };
}
