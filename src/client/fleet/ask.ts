// What a client asks in the fleet's protocol: a host for the statement that vouches for it, and an authority for all hosts.
import { X509Certificate } from 'node:crypto';
import { ArcError } from '../../errors.js';
import { FleetChannel } from '../../fleet/channel.js';
import { nameOfHost, newNonce, openNotice, type Statement } from '../../fleet/statement.js';
import { certificatesIn, expiryOf, type Identity, isIssuedBy } from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import { provePossession } from '../../sasl/possession.js';
import { type Endpoint, formatEndpoint, shortEndpoint } from '../../text/address.js';
import { parseIdentity } from '../credentials.js';
import { savedServers } from '../host-files.js';
import { mainOf, readKnownHost, type SavedLogin, serverId } from '../known-hosts.js';
import { changeFleet, hasCa, savedFleets } from './fleet-files.js';
import { type KnownFleet, whyVoid, withStatement } from './known-fleet.js';
import { type Route, routeIn, savedRoute } from './route.js';

/** An authority that is slow to answer holds up no call for longer. */
export const AUTHORITY_MS = 2000;
const ANSWER_MS = 10_000;

export type CertifiedLogin = SavedLogin & { readonly certificate: Identity };

export function hasExpired({ certificate }: CertifiedLogin): boolean {
  return expiryOf(parseIdentity(certificate).certificate) <= Date.now();
}

/** The newest of a server's saved logins that have a certificate. One that has expired comes last. */
export function certifiedLogin(home: Endpoint, user?: string): CertifiedLogin | undefined {
  const logins = (readKnownHost(home)?.logins ?? []).filter(
    (login): login is CertifiedLogin => login.certificate !== undefined && (user ?? login.user) === login.user,
  );
  return logins.find((login) => !hasExpired(login)) ?? logins[0];
}

/** The saved servers that have given this user a certificate. Each may have become a fleet's authority since. */
export function enrolments(): { home: Endpoint; certificate: X509Certificate }[] {
  const homes = new Map(savedServers('hosts').map((name) => [serverId(name), mainOf(name)]));
  return [...homes.values()].flatMap((home) => {
    try {
      const login = certifiedLogin(home);
      return login ? { home, certificate: parseIdentity(login.certificate).certificate } : [];
    } catch {
      // A call to that server says what is wrong with its file.
      return [];
    }
  });
}

/** The names by which a fleet's authority is known, the saved one first. */
export function authorityOf({ hosts }: KnownFleet): (Endpoint & { readonly pin: string })[] {
  return hosts.filter(({ role }) => role === 'authority').sort((a, b) => Number(a.alias) - Number(b.alias));
}

/** Gets all the hosts of the fleet whose authority is this saved server, and stores them. */
export async function listFleet(server: Endpoint, signal?: AbortSignal): Promise<KnownFleet> {
  const home = mainOf(server);
  const [{ pin } = {}, login] = [readKnownHost(home), certifiedLogin(home)];
  if (login === undefined || pin === undefined || (login.signOn && hasExpired(login)))
    throw new ArcError('NO_CREDENTIALS', `you have no login there now; run "arcx --login ${shortEndpoint(home)}"`);
  const { certificate } = parseIdentity(login.certificate);
  const channel = await FleetChannel.open(home, AUTHORITY_MS, pin, signal);
  try {
    const [nonce, proof] = [newNonce(), provePossession('host list', login.certificate.key, channel.binding)];
    const answer = await channel.ask(
      'HOSTS',
      { certificate: certificate.raw.toString('base64'), proof, nonce },
      AUTHORITY_MS,
    );
    const { ca, statement } = openNotice(answer) ?? {};
    if (!ca || !isIssuedBy(certificate, ca) || statement?.nonce !== nonce || !statement.whole)
      throw new ArcError(
        'PROTOCOL',
        `${channel.server} gave a list of hosts that its CA has not signed for this question`,
      );
    return changeFleet(home, ca, (fleet) => withStatement(fleet, statement));
  } finally {
    channel.close();
  }
}

async function noticeOf(endpoint: Endpoint, { timeout, signal }: Inquiry): Promise<ReturnType<typeof openNotice>> {
  const patience = Math.min(timeout, ANSWER_MS);
  let channel: FleetChannel | undefined;
  try {
    channel = await FleetChannel.open(endpoint, patience, undefined, signal);
    const notice = openNotice(await channel.ask('NOTICE', {}, patience));
    return notice?.statement.whole ? undefined : notice;
  } catch (error) {
    if (error instanceof ArcError && ['CONNECT', 'TIMEOUT', 'ABORTED'].includes(error.code) && !channel) throw error;
    return undefined;
  } finally {
    channel?.close();
  }
}

/** Whether a file of CAs has this one's key. */
export function holdsCa(bundle: string | Buffer, ca: X509Certificate): boolean {
  try {
    return certificatesIn(String(bundle)).some((each) => pinOf(each) === pinOf(ca));
  } catch {
    return false;
  }
}

function hintAbout({ hosts: [own], authority }: Statement, isKnown: boolean): string | undefined {
  if (own === undefined) return undefined;
  return isKnown
    ? `its fleet knows it as ${nameOfHost(own)}; call it by that name`
    : `it says that it is a member of a fleet; enrol or sign on at the authority, ${nameOfHost(authority)}, or give the fleet's CA with --ca`;
}

export interface Inquiry {
  /** The CAs that the user has given. */
  readonly ca: string | Buffer | undefined;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
}

/** Without a route, `hint` may say what the user can do. It rests on the word of a host that nothing has verified. */
export interface Finding {
  readonly route: Route | undefined;
  readonly hint?: string;
  /** The CA of the fleet that the host itself names, and whether it says that it is a member there. */
  readonly ca: X509Certificate | undefined;
  readonly isMember: boolean;
}

/**
 * Asks a host for its statement. That counts if its CA is a saved fleet's, has issued a saved certificate, or was
 * given. Only if it is too old, or there is none, is the authority asked too. Rejects if the host cannot be reached.
 */
export async function findRoute(endpoint: Endpoint, inquiry: Inquiry): Promise<Finding> {
  const { ca, statement } = (await noticeOf(endpoint, inquiry)) ?? {};
  const isGiven = ca !== undefined && inquiry.ca !== undefined && holdsCa(inquiry.ca, ca);
  let fleet: KnownFleet | undefined;
  if (ca && statement) {
    const { home } =
      savedFleets().find((each) => hasCa(each, ca)) ??
      enrolments().find(({ certificate }) => isIssuedBy(certificate, ca)) ??
      {};
    if (home ?? isGiven) fleet = changeFleet(home, ca, (before) => withStatement(before, statement));
  }
  // A given CA is the user's own word for this call.
  const look = (own: Route | undefined): Route | undefined => (own && isGiven ? own : (savedRoute(endpoint) ?? own));
  const route = look(fleet && routeIn(fleet, endpoint));
  const isMember = statement !== undefined && statement.hosts.length > 0;
  const home = route && whyVoid(route.fleet, route.host) !== undefined ? route.fleet.home : undefined;
  const listed = home && (await listFleet(home, inquiry.signal).catch(() => undefined));
  if (listed) return { route: look(routeIn(listed, endpoint)) ?? route, ca, isMember };
  return { route, ca, isMember, hint: route || !statement ? undefined : hintAbout(statement, fleet !== undefined) };
}

export function nameOfFleet({ home }: KnownFleet): string | undefined {
  return home && formatEndpoint(home);
}
