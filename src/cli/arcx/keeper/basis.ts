import { X509Certificate } from 'node:crypto';
import type { Dialed, Dialer } from '../../../client/dialer.js';
import { filesOf } from '../../../client/known-hosts.js';
import { chosenMechanism, type ClientOptions } from '../../../client/options.js';
import { systemBundles } from '../../../client/trust.js';
import { expiryOf } from '../../../pki/certificates.js';
import { MECHANISMS } from '../../../protocol/names.js';
import { isKerberos } from '../../../sasl/mechanism.js';
import { areUnchanged, stampsOf } from './stamps.js';
import { kerberosFiles, ticketBasis } from './ticket-basis.js';

/** Tells whether all that a login rests on, beyond its options, is still as it was. */
export type Basis = () => boolean;

/** Whether a ticket would have been chosen, had there been one. */
function heedsTicket(options: ClientOptions, { mechanism, offered = [] }: Dialed): boolean {
  const asked = chosenMechanism(options);
  return (
    mechanism !== 'EXTERNAL' &&
    MECHANISMS.some((each) => offered.includes(each) && isKerberos(each) && (asked ?? each) === each)
  );
}

/** An enrolled certificate is renewed only by a login in the second half of its life, which a busy connection would miss. */
function renewalTime({ cert }: ClientOptions, { mechanism, credentials: { certificate } }: Dialed): number {
  if (mechanism !== 'EXTERNAL' || cert !== undefined || certificate === undefined) return Infinity;
  return (Date.now() + expiryOf(new X509Certificate(certificate.cert))) / 2;
}

/** To be called just after the login. Gives a reason instead, if another process may not use that login at all. */
export async function basisOf(options: ClientOptions, dialer: Dialer, dialed: Dialed): Promise<Basis | string> {
  const { NODE_EXTRA_CA_CERTS: extra = '' } = process.env;
  const hasTicket = heedsTicket(options, dialed);
  const stamps = stampsOf(
    [
      ...filesOf(dialer.endpoint),
      ...((options.ca ?? options.pin) === undefined && !dialer.hasSavedKey ? [...systemBundles(), extra] : []),
      ...(hasTicket ? kerberosFiles() : []),
    ].filter((path) => path !== ''),
  );
  const until = dialer.isSavedAsBefore() ? renewalTime(options, dialed) : 0;
  const ticket = hasTicket ? await ticketBasis(dialed.principal) : (): boolean => true;
  return typeof ticket === 'string' ? ticket : (): boolean => Date.now() < until && areUnchanged(stamps) && ticket();
}
