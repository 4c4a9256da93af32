// What a client knows of a fleet, and how a statement of its authority adds to that. Nothing here reads or writes.
import type { FleetHost, Statement } from '../../fleet/statement.js';
import { DAY_MS } from '../../pki/certificates.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { canonicalHost } from '../server-name.js';

/** Longer than a member's certificate lasts. */
const REMOVAL_MS = 100 * DAY_MS;
/** The share of `max_age` by which a statement must prolong the trust in a host, to be worth storing. */
const NEWS_SHARE = 0.1;

/** One name of one of the fleet's hosts. */
export interface ListedHost extends Endpoint {
  readonly pin: string;
  readonly role: 'authority' | 'member';
  /** The host goes by another name. */
  readonly alias: boolean;
  /** That of the list with which it was last vouched for, and until when. */
  readonly number: number;
  readonly until: number;
  /** When this client first heard that the name is this fleet's. */
  readonly since: number;
}

export interface KnownFleet {
  /** The saved server whose logins are good on all the fleet. Without one, the fleet is known for one call only. */
  readonly home: Endpoint | undefined;
  /** In PEM. */
  readonly ca: string;
  /** That of the newest statement. */
  readonly time: number;
  readonly floor: number;
  /** For each removed key, when this client heard of that. */
  readonly removed: Readonly<Record<string, number>>;
  readonly hosts: readonly ListedHost[];
  /** When the authority last listed all its hosts, and when it was last asked to renew a login. 0 is never. */
  readonly listed: number;
  readonly renewalTried: number;
}

export function newFleet(home: Endpoint | undefined, ca: string): KnownFleet {
  return { home, ca, time: 0, floor: 0, removed: {}, hosts: [], listed: 0, renewalTried: 0 };
}

export function isRemoved({ removed }: KnownFleet, pin: string): boolean {
  return Object.hasOwn(removed, pin);
}

/** One entry for each member that was not removed. */
export function membersIn(fleet: KnownFleet): ListedHost[] {
  return fleet.hosts.filter(({ role, alias, pin }) => role === 'member' && !alias && !isRemoved(fleet, pin));
}

function isOut(fleet: KnownFleet, { role, pin, number }: ListedHost): boolean {
  return role === 'member' && (isRemoved(fleet, pin) || number < fleet.floor);
}

/** Why the fleet does not vouch for a host now, in words that follow "it". */
export function whyVoid(fleet: KnownFleet, host: ListedHost): string | undefined {
  if (host.role === 'authority' || (!isOut(fleet, host) && Date.now() < host.until)) return undefined;
  return isRemoved(fleet, host.pin)
    ? 'was removed from its fleet'
    : "has no recent word from its fleet's authority; that may be down, or this machine's clock wrong";
}

type Terms = Pick<ListedHost, 'role' | 'number' | 'until'>;

function entriesOf({ names, port, pin }: FleetHost, terms: Terms): ListedHost[] {
  return names.map((name, index) => ({
    host: canonicalHost(name),
    port,
    pin,
    alias: index > 0,
    ...terms,
    since: Date.now(),
  }));
}

/** The authority goes by the name under which the user has saved it. */
function authorityEntries({ authority, number }: Statement, home: Endpoint | undefined): ListedHost[] {
  const terms = { role: 'authority', number, until: 0 } as const;
  const own = entriesOf(authority, terms);
  if (home === undefined) return own;
  const saved = entriesOf({ ...authority, names: [home.host], port: home.port }, terms);
  return [...own.map((each) => ({ ...each, alias: true })), ...saved];
}

/**
 * The fleet after a statement that its CA has signed. A `whole` one must be the answer to a question of this moment. No
 * statement brings a removed host back, so an old one does no harm.
 */
export function withStatement(before: KnownFleet, statement: Statement): KnownFleet {
  const now = Date.now();
  const { whole, time, max_age: maxAge } = statement;
  const remembered = Object.entries(before.removed).filter(([, heard]) => heard + REMOVAL_MS > now);
  const fleet = {
    ...before,
    floor: Math.max(before.floor, statement.floor),
    removed: Object.fromEntries([...statement.removed.map((pin) => [pin, now] as const), ...remembered]),
  };
  // By a clock that is so far ahead, a host would be trusted for too long.
  if (!whole && time > now + maxAge) return fleet;

  const number = whole ? Math.max(statement.number, fleet.floor) : statement.number;
  const terms = { role: 'member', number, until: (whole ? now : time) + maxAge } as const;
  const isNewest = whole === true || time >= before.time;
  const stays = ({ role, pin }: ListedHost): boolean =>
    role === 'authority' ? !isNewest : !whole || isRemoved(fleet, pin);
  const earlier = new Map(before.hosts.map((host) => [formatEndpoint(host), host]));
  const hosts = new Map([...earlier].filter(([, host]) => stays(host)));
  const members = statement.hosts.flatMap((host) => entriesOf(host, terms));
  for (const host of [...members, ...(isNewest ? authorityEntries(statement, fleet.home) : [])]) {
    const name = formatEndpoint(host);
    const other = hosts.get(name);
    const yields =
      other && !isOut(fleet, other) && (other.role === 'authority' || isOut(fleet, host) || host.until < other.until);
    if (host.role === 'authority' || !yields) hosts.set(name, { ...host, since: earlier.get(name)?.since ?? now });
  }
  return {
    ...fleet,
    hosts: [...hosts.values()],
    time: isNewest ? time : before.time,
    listed: whole ? now : before.listed,
  };
}

/** Whether a statement from this host says enough that is new, to have its signature checked and be stored. */
export function isNews(
  fleet: KnownFleet,
  host: ListedHost,
  { floor, removed, time, max_age: maxAge }: Statement,
): boolean {
  const prolongs = host.role === 'member' && time + maxAge * (1 - NEWS_SHARE) > host.until;
  return prolongs || floor > fleet.floor || removed.some((pin) => !isRemoved(fleet, pin));
}
