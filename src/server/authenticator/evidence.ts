import type { SignOn } from '../../pki/sign-on.js';
import { SaslError } from '../../sasl/mechanism.js';
import { sha256, type Verifier } from '../../sasl/scram-keys.js';
import type { Lease } from '../ipc/authenticator-messages.js';
import { ClientCertificate } from './client-certificate.js';
import { credentialOf } from './credentials.js';
import { ownSignOn } from './holder.js';
import type { LoginConfig } from './login-config.js';
import type { MonitorClient } from './monitor-client.js';

/**
 * What a login rests on. The monitor keeps it for the session without reading it, and shows it at each later check, so
 * a session outlasts the authenticator that let it in.
 */
export type Evidence =
  | { readonly kind: 'password'; readonly digest: string }
  | { readonly kind: 'certificate'; readonly chain: readonly string[] }
  /** With `readable`, an ARCv2 session is signed but not encrypted. */
  | { readonly kind: 'ticket'; readonly expires: number; readonly readable: boolean }
  | { readonly kind: 'token'; readonly signOn: SignOn; readonly expires: number }
  | { readonly kind: 'invitation' }
  /** PAM and an embedding program's `checkPassword` are asked only at the login. */
  | { readonly kind: 'none' };

export function passwordEvidence({ storedKey }: Verifier): Extract<Evidence, { kind: 'password' }> {
  return { kind: 'password', digest: sha256(storedKey).toString('base64') };
}

/** Throws a SaslError if it holds no longer. Otherwise gives until when it will, if no file and no setting changes. */
export async function checkEvidence(
  evidence: Evidence,
  user: string,
  config: LoginConfig,
  monitor: MonitorClient,
): Promise<number> {
  switch (evidence.kind) {
    case 'password': {
      const { verifier } = await credentialOf(user, config.accounts, monitor);
      if (passwordEvidence(verifier).digest !== evidence.digest)
        throw new SaslError('the account was removed or its password changed; log in again');
      return leaseOfPassword(monitor);
    }
    case 'certificate': {
      const holder = ClientCertificate.of(evidence).identify(config);
      if (holder.user !== user) throw new SaslError('the client certificate now names another user; log in again');
      return holder.until;
    }
    case 'ticket':
      if (evidence.readable && !config.legacy.allow_plaintext)
        throw new SaslError('a session without encryption is no longer allowed');
      if (evidence.expires <= Date.now())
        throw new SaslError('the Kerberos ticket has expired; run kinit, and connect again');
      return evidence.expires;
    case 'token':
      return ownSignOn(evidence.signOn, evidence.expires, config).until;
    case 'invitation':
      throw new SaslError('an enrolment runs no command; log in with the new certificate');
    case 'none':
      return Infinity;
  }
}

/** No stamp shows when an embedding program changes a password, so it is asked before each command. */
export function leaseOfPassword(monitor: MonitorClient): number {
  return monitor.has('findCredential') ? 0 : Infinity;
}

export function leaseOf(evidence: Evidence, until: number): Lease {
  return { evidence: JSON.stringify(evidence), until: Math.min(until, Number.MAX_SAFE_INTEGER) };
}

export function evidenceIn(lease: Pick<Lease, 'evidence'>): Evidence {
  // An authenticator has written it, and only the monitor has had it since.
  return JSON.parse(lease.evidence) as Evidence;
}
