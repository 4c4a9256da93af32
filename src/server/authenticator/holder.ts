// Who a certificate stands for that needs no chain: one of the fleet's CA, or a sign-on of the server's own.
import type { X509Certificate } from 'node:crypto';
import { keyIdOf, whySignedOff } from '../../accounts/fleet-list.js';
import type { IssuedCertificate } from '../../accounts/store.js';
import { BACKDATE_MS, expiryOf } from '../../pki/certificates.js';
import { usersIn } from '../../pki/client-name.js';
import { pinOf } from '../../pki/pin.js';
import { type SignOn, signOnOf } from '../../pki/sign-on.js';
import type { Person } from '../../policy/person.js';
import { SaslError } from '../../sasl/mechanism.js';
import type { LoginConfig } from './login-config.js';

/** A member's list can age, or fail to be stored, and no file shows that. So it looks again this often. */
const MEMBER_LEASE_MS = 1000;
const AGAIN = 'run "arcx --login" again';

/** Who a certificate stands for, and `until` when if no file changes. `record` is there if this server issued it. */
export interface Holder extends Omit<Person, 'realm'> {
  readonly record?: IssuedCertificate;
  /** It is from the fleet's CA, which on the authority is the server's own. */
  readonly ofFleet?: true;
  /** A provider has vouched for the name, which need not be one that an account could have. */
  readonly signedOn?: true;
  readonly until: number;
}

function signedOn(signOn: SignOn, why: string | undefined, until: number): Holder {
  if (why !== undefined) throw new SaslError(`${why}; ${AGAIN}`);
  const { user, aliases, groups } = signOn;
  return { user, aliases, groups, ofFleet: true, signedOn: true, until };
}

/** On the server that has taken the token. Throws if the sign-on counts no more. */
export function ownSignOn(signOn: SignOn, expires: number, { fleetFile, oidc, arcd }: LoginConfig): Holder {
  const out = { providers: oidc.map(({ name }) => name), sign_offs: fleetFile?.current().sign_offs ?? [] };
  const why = expires <= Date.now() ? 'the sign-on has expired' : whySignedOff(signOn, out, arcd.local_realms);
  return signedOn(signOn, why, expires);
}

/** On a member, for a certificate that the fleet's CA has issued. Throws if it stands for nobody now. */
export function fleetHolder(leaf: X509Certificate, { standing, arcd }: LoginConfig): Holder {
  const { list, revoked, departures, now } = standing();
  const [signOn, expired, until] = [signOnOf(leaf), expiryOf(leaf) <= now, Date.now() + MEMBER_LEASE_MS];
  if (signOn)
    return signedOn(signOn, expired ? 'the sign-on has expired' : whySignedOff(signOn, list, arcd.local_realms), until);
  if (expired) throw new SaslError('the client certificate has expired');
  const [user, second] = usersIn(leaf, 'cn');
  if (user === undefined || second !== undefined) throw new SaslError('the client certificate names no one user');
  // A certificate gives its time in whole seconds, and one from just after a removal must count.
  const issuedBy = Date.parse(leaf.validFrom) + BACKDATE_MS + 1000;
  if (revoked.has(keyIdOf(pinOf(leaf))) || issuedBy <= (departures.get(user) ?? 0))
    throw new SaslError('the client certificate was revoked');
  return { user, ofFleet: true, until };
}
