import { X509Certificate } from 'node:crypto';
import { oneLineName } from '../../pki/certificates.js';
import { usersIn } from '../../pki/client-name.js';
import { signOnOf } from '../../pki/sign-on.js';
import { clip } from '../../text/printable.js';
import type { LoginConfig } from './login-config.js';

/** What a certificate says of itself, for the record of its refusal. None of it need be true. */
interface Claim {
  /** Missing unless it names exactly one. */
  readonly user?: string;
  readonly fields: { readonly serial: string; readonly subject: string; readonly issuer: string };
}

/** `given` is the client's own certificate, parsed or in base64. Undefined if it is missing or cannot be read. */
export function claimOf(
  given: X509Certificate | string | undefined,
  { tls, tlsFiles }: Pick<LoginConfig, 'tls' | 'tlsFiles'>,
): Claim | undefined {
  if (given === undefined) return undefined;
  try {
    const leaf = typeof given === 'string' ? new X509Certificate(Buffer.from(given, 'base64')) : given;
    const own = [tlsFiles.authority?.certificate, tlsFiles.member?.ca].some((ca) => ca && leaf.issuer === ca.subject);
    const ownUsers = (): string[] => [signOnOf(leaf)?.user ?? usersIn(leaf, 'cn')].flat();
    const users = own ? ownUsers() : usersIn(leaf, tls.client_name, tls.client_pattern);
    return {
      user: users.length === 1 ? users[0] : undefined,
      fields: {
        serial: clip(leaf.serialNumber, 64),
        subject: clip(oneLineName(leaf.subject), 200),
        issuer: clip(oneLineName(leaf.issuer), 200),
      },
    };
  } catch {
    // The refusal is recorded all the same.
    return undefined;
  }
}
