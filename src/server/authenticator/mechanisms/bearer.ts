import { X509Certificate } from 'node:crypto';
import type { Provider } from '../../../oidc/provider.js';
import { signOnCertificate } from '../../../pki/authority.js';
import { type SignOn, signOnUri } from '../../../pki/sign-on.js';
import { SaslError } from '../../../sasl/mechanism.js';
import { providerName } from '../../../sasl/names.js';
import { type BearerMessage, formatBearerError, parseBearer } from '../../../sasl/oauth-bearer.js';
import { possessedKey } from '../../../sasl/possession.js';
import { formatMoment } from '../../../text/format-moment.js';
import { clip, quoted } from '../../../text/printable.js';
import { checkPerson } from '../exclusions.js';
import { signOnFor } from '../oidc/claims.js';
import { badToken, issuerOf, type Tokens } from '../oidc/tokens.js';
import type { Attempt, Method, Proven, SecretParts } from './method.js';

/** The certificate must fit into a HELLO frame, and into a TLS handshake. */
const LONGEST_URI = 32 * 1024;

export interface BearerParts extends SecretParts {
  readonly tokens: Tokens;
}

/** Several sections can have one issuer. The first that admits the token counts. `signed` hears whose it is, by `sub`. */
async function admit(
  token: string,
  providers: readonly Provider[],
  tokens: Tokens,
  signed: (user: string) => void,
): Promise<[SignOn, Provider]> {
  const issuer = String(issuerOf(token));
  const refusals: unknown[] = [];
  for (const provider of providers.filter((each) => each.issuer === issuer)) {
    const claims = await tokens.claimsOf(token, provider).catch((error: unknown) => void refusals.push(error));
    if (claims === undefined) continue;
    signed(clip(providerName(provider.name, String(claims.sub)), 255));
    try {
      return [signOnFor(claims, provider), provider];
    } catch (error) {
      // This says more than that the token is not for another section's audience.
      refusals.unshift(error);
    }
  }
  if (refusals.length > 0) throw refusals[0];
  const isNear = providers.some((each) => each.issuer === `${issuer}/` || `${each.issuer}/` === issuer);
  throw badToken(
    `is from ${quoted(issuer)}, which is no issuer here${isNear ? '; the config differs by a last "/"' : ''}`,
  );
}

/** OAUTHBEARER. With a key of the client's, the server's HELLO brings a certificate for it. */
export function bearerMethod({ address, binding, left }: Attempt, parts: BearerParts): Method {
  const { config, monitor, throttle, tokens } = parts;
  let claimed: string | undefined;
  let failure: Error | undefined;
  let challenged = false;

  const certify = async (signOn: SignOn, lifetime: number, { possession }: BearerMessage): Promise<Proven['hello']> => {
    const { authority } = config().tlsFiles;
    if (possession === undefined || authority === undefined) return undefined;
    const key = possessedKey('sign-on', possession, binding);
    if (key === undefined) throw new SaslError('a certificate needs a P-256 key, and its signature on this channel');
    const certificate = await signOnCertificate(authority, signOn, key, lifetime);
    const { user, groups, time } = signOn;
    const { serialNumber: serial } = new X509Certificate(certificate);
    const fields = { user, source: address, serial, until: formatMoment(time + lifetime), groups };
    monitor.record({ event: 'account', action: 'sign_on', fields });
    return { certificate };
  };

  const logIn = async (message: BearerMessage): Promise<Proven> => {
    const admitting = (): ReturnType<typeof admit> =>
      admit(message.token, config().oidc, tokens, (name) => (claimed = name));
    const [signOn, { lifetime }] = await throttle.attempt(address, '', admitting, left);
    const { user, aliases, groups } = signOn;
    claimed = user;
    if (signOnUri(signOn).length > LONGEST_URI)
      throw new SaslError("the user's groups are too long for a certificate; have the provider send fewer");
    checkPerson(config(), address, { user, realm: '', aliases });
    const until = signOn.time + lifetime;
    return {
      ...{ user, aliases, groups, signedOn: true, until },
      authorizationName: message.authorizationName,
      finalData: Buffer.alloc(0),
      hello: await certify(signOn, lifetime, message),
      evidence: { kind: 'token', signOn, expires: until },
    };
  };

  return {
    claimedUser: () => claimed,
    failure: () => failure,
    async step(data): Promise<Buffer | Proven> {
      if (challenged) throw failure ?? new SaslError('the login has no token');
      const message = parseBearer(data);
      try {
        if (message.token !== '') return await logIn(message);
      } catch (error) {
        if (!(error instanceof SaslError)) throw error;
        failure = error;
      }
      challenged = true;
      return formatBearerError(
        config().oidc.flatMap(({ name, issuer, client_id, scope }) =>
          client_id === undefined ? [] : { name, issuer, client_id, scope },
        ),
      );
    },
  };
}
