import { X509Certificate } from 'node:crypto';
import { mayHaveKerberos } from '../../../client/choice.js';
import type { Dialed, Dialer } from '../../../client/dialer.js';
import { whyVoid } from '../../../client/fleet/known-fleet.js';
import { isRemovedKey, savedRoute } from '../../../client/fleet/route.js';
import { filesOf, readHabits, readKnownHost } from '../../../client/known-hosts.js';
import { chosenMechanism, type ClientOptions } from '../../../client/options.js';
import { systemBundles } from '../../../client/trust.js';
import { expiryOf, isMemberCertificate } from '../../../pki/certificates.js';
import { MECHANISMS } from '../../../protocol/names.js';
import { isKerberos } from '../../../sasl/mechanism.js';
import type { Endpoint } from '../../../text/address.js';
import { areUnchanged, stampsOf } from './stamps.js';
import { ticketState } from './ticket-basis.js';

/** Tells whether all that a login rests on, beyond its options, is still as it was. */
export type Basis = () => boolean;

/** Whether a ticket would be chosen from this offer, if there were one. */
function heedsTicket(options: ClientOptions, offered: readonly string[]): boolean {
  const asked = chosenMechanism(options);
  return MECHANISMS.some((each) => offered.includes(each) && isKerberos(each) && (asked ?? each) === each);
}

/** The same, as far as it is known before a login. */
function mayHeedTicket(options: ClientOptions, endpoint: Endpoint): boolean {
  const isEnrolled =
    readKnownHost(endpoint)?.logins.some(({ certificate }) => certificate !== undefined) ??
    savedRoute(endpoint) !== undefined;
  return options.cert === undefined && !isEnrolled && heedsTicket(options, readHabits(endpoint).offered ?? MECHANISMS);
}

/** An enrolled certificate is renewed only by a login in the second half of its life, which a busy connection would miss. */
function renewalTime({ cert }: ClientOptions, { mechanism, credentials: { certificate } }: Dialed): number {
  if (mechanism !== 'EXTERNAL' || cert !== undefined || certificate === undefined) return Infinity;
  return (Date.now() + expiryOf(new X509Certificate(certificate.cert))) / 2;
}

/** Whether the server's fleet, if it has one, has nothing against it now. Its file changes too often for a stamp. */
function isVouchedFor({ pin: given }: ClientOptions, { route: then, tls }: Dialed): boolean {
  if (then === undefined)
    return (
      !tls || given !== undefined || !isMemberCertificate(tls.certificate) || !isRemovedKey(tls.certificate, tls.pin)
    );
  const now = then.fleet.home ? savedRoute(then.host) : then;
  return now?.host.pin === then.host.pin && whyVoid(now.fleet, now.host) === undefined;
}

/**
 * To be called just before a login, so that a change during it counts too. Gives the function to call just after it.
 * Either gives a reason instead, if another process may not use that login at all.
 */
export async function beginBasis(
  options: ClientOptions,
  dialer: Dialer,
): Promise<((dialed: Dialed) => Promise<Basis | string>) | string> {
  const { NODE_EXTRA_CA_CERTS: extra = '' } = process.env;
  const authorities = stampsOf([...systemBundles(), extra].filter((path) => path !== ''));
  const early = mayHaveKerberos(undefined) ? await ticketState() : undefined;
  if (early?.unfit !== undefined && mayHeedTicket(options, dialer.endpoint)) return early.unfit;

  return async (dialed) => {
    const { mechanism, offered = [], principal, route } = dialed;
    const bySystem = (options.ca ?? options.pin) === undefined && !dialer.hasSavedKey && !route;
    const homes = route?.fleet.home ? [route.fleet.home] : [];
    const stamps = [...stampsOf([dialer.endpoint, ...homes].flatMap(filesOf)), ...(bySystem ? authorities : [])];
    const until = dialer.isSavedAsBefore() ? renewalTime(options, dialed) : 0;
    const isCurrent = (): boolean => Date.now() < until && areUnchanged(stamps) && isVouchedFor(options, dialed);
    if (mechanism === 'EXTERNAL' || !heedsTicket(options, offered)) return isCurrent;
    const tickets = early ?? (await ticketState());
    if (principal !== undefined && !tickets.holds(principal))
      return `the ticket of ${principal} is in none of your caches`;
    return tickets.unfit ?? ((): boolean => isCurrent() && tickets.isUnchanged());
  };
}
