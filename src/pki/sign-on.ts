// The certificate that an identity provider's token is traded for has all that the token said of its holder, in a URI.
import type { X509Certificate } from 'node:crypto';
import { altNames } from './certificates.js';

const SCHEME = 'arcx:sign-on?';

export interface SignOn {
  readonly provider: string;
  readonly user: string;
  readonly aliases: readonly string[];
  /** Each is `PROVIDER/GROUP`. */
  readonly groups: readonly string[];
  /** By the authority's clock. */
  readonly time: number;
}

export function signOnUri({ provider, user, aliases, groups, time }: SignOn): string {
  const query = new URLSearchParams({ provider, user, time: String(time) });
  for (const alias of aliases) query.append('alias', alias);
  for (const group of groups) query.append('group', group);
  return SCHEME + query.toString();
}

/** It means something only in a certificate of the server's own CA, or of its fleet's. */
export function signOnOf(certificate: X509Certificate): SignOn | undefined {
  const uri = altNames(certificate, 'URI').find((each) => each.startsWith(SCHEME));
  if (uri === undefined) return undefined;
  const query = new URLSearchParams(uri.slice(SCHEME.length));
  return {
    provider: query.get('provider') ?? '',
    user: query.get('user') ?? '',
    aliases: query.getAll('alias'),
    groups: query.getAll('group'),
    time: Number(query.get('time')),
  };
}
