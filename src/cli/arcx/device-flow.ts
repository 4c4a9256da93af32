// The device flow of RFC 8628. It has a bundle of its own, so that no other call loads openid-client.
import * as client from 'openid-client';
import { type Fetch, fetchWith } from '../../oidc/fetch.js';
import { isProviderUrl } from '../../oidc/url.js';
import type { SignOnOffer } from '../../sasl/oauth-bearer.js';
import { causeOf } from '../../text/failure.js';

/** What a person must do. With `complete`, the link has the code in it. */
export interface Invitation {
  readonly link: string;
  readonly complete: string | undefined;
  readonly code: string;
}

const OUTCOMES = new Map([
  ['access_denied', 'the request was declined'],
  ['expired_token', 'the code has expired'],
]);

function explain(error: unknown): string {
  if (error instanceof client.ResponseBodyError)
    return OUTCOMES.get(error.error) ?? `it says ${[error.error, error.error_description].filter(Boolean).join(': ')}`;
  if (error instanceof client.ClientError && error.code === 'OAUTH_TIMEOUT') return 'the code has expired';
  // openid-client wraps the failures of the network and of its checks.
  return error instanceof client.ClientError && error.cause instanceof Error ? causeOf(error.cause) : causeOf(error);
}

async function run(offer: SignOnOffer, fetch: Fetch, show: (invitation: Invitation) => void): Promise<string> {
  const config = await client.discovery(new URL(offer.issuer), offer.client_id, undefined, client.None(), {
    [client.customFetch]: fetch,
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- `fetch` takes http on loopback alone
    execute: [client.allowInsecureRequests],
  });
  if (config.serverMetadata().device_authorization_endpoint === undefined) throw new Error('it has no device flow');
  const grant = await client.initiateDeviceAuthorization(config, { scope: offer.scope });
  const { verification_uri: link, verification_uri_complete: complete, user_code: code } = grant;
  if (![link, complete ?? link].every(isProviderUrl)) throw new Error('its link is not an https URL');
  show({ link, complete, code });
  const { id_token: token } = await client.pollDeviceAuthorizationGrant(config, grant);
  if (token === undefined) throw new Error('it gave no ID token');
  return token;
}

/** Gives the person's ID token once they have signed on. `ca` is for the provider's TLS. */
export function deviceFlow(
  offer: SignOnOffer,
  ca: (string | Buffer)[] | undefined,
  show: (invitation: Invitation) => void,
): Promise<string> {
  return run(offer, fetchWith(ca), show).catch((error: unknown) => {
    throw new Error(explain(error), { cause: error });
  });
}
