import * as jose from 'jose';
import { fetchWith } from '../../../oidc/fetch.js';
import type { Provider } from '../../../oidc/provider.js';
import { BadCredentials, SaslError } from '../../../sasl/mechanism.js';
import { discoveryUrl } from '../../../sasl/oauth-bearer.js';
import { causeOf } from '../../../text/failure.js';
import { parseFields } from '../../../text/fields.js';
import { quoted } from '../../../text/printable.js';

/** Only those whose key is the provider's alone. */
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];
const SKEW_SECONDS = 60;
/** A withdrawn key counts for no longer than this. A token with a new key has the keys fetched at once, but not too often. */
const KEYS_MS = { kept: 300_000, between: 2000 };

export function badToken(why: string): BadCredentials {
  return new BadCredentials(`the token ${why}`, `the token ${why}`);
}

/** The issuer that a token claims. */
export function issuerOf(token: string): string | undefined {
  try {
    return jose.decodeJwt(token).iss;
  } catch {
    throw badToken('is not a signed JWT');
  }
}

/** The cause in our own words, since jose's errors hold the token's claims. Undefined if the token is not at fault. */
function faultOf(error: unknown): string | undefined {
  const { errors } = jose;
  if (error instanceof errors.JWTExpired) return 'has expired';
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.reason === 'missing') return `has no claim ${quoted(error.claim)}`;
    if (error.claim === 'aud') return 'is for another audience';
    return error.claim === 'nbf' ? 'is not valid yet; check the clocks' : `has a wrong claim ${quoted(error.claim)}`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return 'is signed with an algorithm that is not allowed';
  if (error instanceof errors.JWSSignatureVerificationFailed || error instanceof errors.JWKSNoMatchingKey)
    return 'is not signed by any key of its provider';
  const isMalformed = [errors.JWSInvalid, errors.JWTInvalid, errors.JOSENotSupported].some(
    (kind) => error instanceof kind,
  );
  return isMalformed ? 'is malformed' : undefined;
}

async function keysOf({ issuer, ca }: Provider): Promise<jose.JWTVerifyGetKey> {
  const fetch = fetchWith(ca === undefined ? undefined : [ca]);
  const answer = await fetch(discoveryUrl(issuer));
  const { issuer: own, jwks_uri: url } = parseFields(await answer.text()) ?? {};
  if (answer.status !== 200 || typeof url !== 'string')
    throw new Error(`it has no discovery document (HTTP ${answer.status})`);
  if (own !== issuer) throw new Error(`it calls itself ${quoted(String(own))}`);
  const options = { cacheMaxAge: KEYS_MS.kept, cooldownDuration: KEYS_MS.between, [jose.customFetch]: fetch };
  return jose.createRemoteJWKSet(new URL(url), options);
}

async function verify(
  token: string,
  keys: jose.JWTVerifyGetKey,
  options: jose.JWTVerifyOptions,
): Promise<jose.JWTPayload> {
  try {
    return (await jose.jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof jose.errors.JWKSMultipleMatchingKeys)) throw error;
    // The token does not say which key has signed it.
    for await (const key of error) {
      if (await jose.compactVerify(token, key, options).catch(() => undefined))
        return (await jose.jwtVerify(token, key, options)).payload;
    }
    throw new jose.errors.JWSSignatureVerificationFailed();
  }
}

/** Checks tokens against their providers' keys, which it fetches when it first needs them. */
export class Tokens {
  /** A reload brings new providers, and so has everything fetched anew. */
  private readonly keys = new WeakMap<Provider, Promise<jose.JWTVerifyGetKey>>();

  constructor(private readonly logError: (message: string) => void) {}

  /** The claims of a token that this provider has made for this server, and that is valid now. */
  async claimsOf(token: string, provider: Provider): Promise<jose.JWTPayload> {
    const { issuer, audience, client_id: client } = provider;
    const options = {
      algorithms: ALGORITHMS,
      issuer,
      audience: [audience, client].filter((each) => each !== undefined),
      requiredClaims: ['exp', 'sub'],
      clockTolerance: SKEW_SECONDS,
    };
    const keys: jose.JWTVerifyGetKey = async (...key) => {
      const found = this.keys.get(provider) ?? keysOf(provider);
      this.keys.set(provider, found);
      return (await found)(...key);
    };
    const claims = await verify(token, keys, options).catch((error: unknown) => {
      const fault = faultOf(error);
      if (fault !== undefined) throw badToken(fault);
      this.keys.delete(provider);
      const cause = `cannot get the keys of [oidc ${provider.name}] from ${issuer}: ${causeOf(error)}`;
      this.logError(cause);
      throw new SaslError(`the server cannot reach the provider ${provider.name} now, so nobody can sign on`, cause);
    });
    if ((claims.iat ?? 0) > Date.now() / 1000 + SKEW_SECONDS) throw badToken('is not valid yet; check the clocks');
    // A provider signs its notices of a logout with the same key, and for the same audience.
    if ('events' in claims) throw badToken('tells of an event, and is no login');
    const isIdToken = audience === undefined || ![claims.aud].flat().includes(audience);
    const holders = [claims.azp ?? claims.aud].flat();
    if (isIdToken && holders.some((each) => each !== client)) throw badToken('may have been issued to another client');
    return claims;
  }
}
