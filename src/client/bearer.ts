// The client's two uses of OAUTHBEARER: to show a token, and to ask where a person can get one.
import type { X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import { isMemberCertificate } from '../pki/certificates.js';
import type { ClientExchange } from '../sasl/mechanism.js';
import { bearerClient, offersIn } from '../sasl/oauth-bearer.js';
import { provePossession } from '../sasl/possession.js';
import { type Credentials, NotOffered, TokenNeeded } from './credentials.js';

interface Bearing {
  readonly credentials: Credentials;
  readonly authorizationName: string;
  readonly binding: Buffer;
  /** The server's. */
  readonly certificate?: X509Certificate;
}

export function bearerExchange({
  credentials,
  authorizationName,
  binding,
  certificate,
}: Bearing): ClientExchange | undefined {
  const { token, keyToCertify: key, server } = credentials;
  if (token === undefined) return undefined;
  // With it, a member could sign on at the authority, and so log in everywhere.
  if (certificate && isMemberCertificate(certificate))
    throw new ArcError('UNTRUSTED_SERVER', `${server} asks for the token, but is only a member of its fleet`);
  return bearerClient({
    token,
    authorizationName,
    possession: key === undefined ? undefined : provePossession('sign-on', key, binding),
  });
}

/** It never logs in, but rejects with the providers that the server names. */
export function discoveryExchange({ server }: Credentials): ClientExchange {
  return {
    ...bearerClient({ token: '', authorizationName: '' }),
    step(challenge): Promise<Buffer> {
      const [first, ...others] = offersIn(challenge);
      return Promise.reject(
        first
          ? new TokenNeeded([first, ...others])
          : new NotOffered(
              'NO_CREDENTIALS',
              `cannot log in to ${server}: it has no provider for people; give ARCX_TOKEN or --token-file`,
            ),
      );
    },
  };
}
