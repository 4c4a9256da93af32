import { X509Certificate } from 'node:crypto';
import { ArcError } from '../../errors.js';
import { claimsOf, openStatement } from '../../fleet/statement.js';
import { isIssuedBy } from '../../pki/certificates.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { parseFields } from '../../text/fields.js';
import { canonicalHost } from '../server-name.js';
import { changeFleet, savedFleets } from './fleet-files.js';
import { isNews, isRemoved, type KnownFleet, type ListedHost, withStatement } from './known-fleet.js';

/** A host, and the fleet that lists it. `whyVoid` says whether that still counts. */
export interface Route {
  readonly fleet: KnownFleet;
  readonly host: ListedHost;
}

export function routeIn(fleet: KnownFleet, { host: typed, port }: Endpoint): Route | undefined {
  const name = canonicalHost(typed);
  const host = fleet.hosts.find((each) => each.host === name && each.port === port);
  return host && { fleet, host };
}

/** A name stays with the fleet that had it first, until that removes the host. */
export function savedRoute(endpoint: Endpoint): Route | undefined {
  const rank = ({ fleet, host }: Route): number => (isRemoved(fleet, host.pin) ? Number.MAX_SAFE_INTEGER : host.since);
  return savedFleets()
    .flatMap((fleet) => routeIn(fleet, endpoint) ?? [])
    .sort((a, b) => rank(a) - rank(b))[0];
}

/** Whether a key was removed by the fleet that has certified it. No fleet can speak against another's keys. */
export function isRemovedKey(certificate: X509Certificate, pin: string, also?: KnownFleet): boolean {
  return [...savedFleets(), ...(also ? [also] : [])].some(
    (fleet) => isRemoved(fleet, pin) && isIssuedBy(certificate, new X509Certificate(fleet.ca)),
  );
}

export function distrust(endpoint: Endpoint, why: string): ArcError {
  return new ArcError('UNTRUSTED_SERVER', `${formatEndpoint(endpoint)} is not trusted: it ${why}`);
}

/** Takes note of the statement in a host's HELLO, if that is news. Gives the fleet as it then is. */
export function hear({ fleet, host }: Route, greeting: unknown): KnownFleet {
  const signed = parseFields(typeof greeting === 'string' ? greeting : undefined);
  const claims = claimsOf(signed?.text);
  if (claims === undefined || claims.whole || !isNews(fleet, host, claims)) return fleet;
  const ca = new X509Certificate(fleet.ca);
  const statement = openStatement(signed, ca);
  if (statement === undefined) return fleet;
  return changeFleet(fleet.home, ca, (saved) => withStatement(fleet.home ? saved : fleet, statement));
}
