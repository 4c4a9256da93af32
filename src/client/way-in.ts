// How one call is to trust its server, and what it logs in with: from the options, the saved files and the fleets.
import { X509Certificate } from 'node:crypto';
import { userInfo } from 'node:os';
import { type Endpoint, formatEndpoint } from '../text/address.js';
import { Credentials, signOnExpired } from './credentials.js';
import { type CertifiedLogin, hasExpired, holdsCa } from './fleet/ask.js';
import { whyVoid } from './fleet/known-fleet.js';
import type { FleetLogin } from './fleet/login.js';
import type { Route } from './fleet/route.js';
import { type Habits, type KnownHost, type SavedLogin, serverId } from './known-hosts.js';
import { chosenMechanism, type DialOptions, identityOf, provide } from './options.js';
import type { Trust } from './trust.js';

/** What is at hand for one call. */
export interface Call {
  readonly endpoint: Endpoint;
  readonly options: DialOptions;
  /** The options' own, once they have been asked for. */
  readonly user: string | undefined;
  readonly token: string | undefined;
  /** A person can be sent to their provider. */
  readonly interactive: boolean;
  readonly known: KnownHost | undefined;
  readonly habits: Habits;
}

export function localUser(): string | undefined {
  try {
    return process.env.USER ?? userInfo().username;
  } catch {
    return undefined;
  }
}

/** A fleet's word counts only where neither an option nor a saved key says otherwise. */
export function trustFor({ options: { ca, pin }, known, habits }: Call, route: Route | undefined): Trust {
  const vouched = route && whyVoid(route.fleet, route.host) === undefined ? route : undefined;
  const asMember = (key: string | undefined): boolean => route?.host.role === 'member' && route.host.pin === key;
  const byFleet =
    vouched && ({ source: 'fleet', pin: vouched.host.pin, asMember: asMember(vouched.host.pin) } as const);
  if (byFleet && ca !== undefined && pin === undefined && holdsCa(ca, new X509Certificate(vouched.fleet.ca)))
    return byFleet;
  if (ca !== undefined || pin !== undefined) return { source: 'given', ca, pin, asMember: asMember(pin) };
  if (known) return { source: 'saved', pin: known.pin, asMember: asMember(known.pin) };
  return byFleet ?? { source: habits.byKerberos ? 'kerberos' : 'system' };
}

function savedLogin({ known, user }: Call): SavedLogin | undefined {
  return known?.logins.find((login) => (user ?? login.user) === login.user);
}

/** Whether the options leave room for a fleet's certificate. */
function isOpen({ options }: Call): boolean {
  const asked = chosenMechanism(options) ?? 'EXTERNAL';
  return (options.cert ?? options.password) === undefined && (asked === 'EXTERNAL' || asked === 'OAUTHBEARER');
}

export function asksToSignOn({ interactive, options }: Call): boolean {
  return interactive && chosenMechanism(options) === 'OAUTHBEARER';
}

/** Whether the login is the fleet's, where one lists the server. A login that was saved for the server itself comes first. */
export function wantsFleetLogin(call: Call): boolean {
  const saved = savedLogin(call);
  return call.token !== undefined
    ? call.options.cert === undefined
    : isOpen(call) &&
        (call.options.fleet !== undefined || saved === undefined || saved.signOn === true || asksToSignOn(call));
}

/**
 * Whether a fleet that lists the server has a say in this call. Any fleet can list any name. So it gets a token, or
 * replaces a sign-on, only on the user's word. Where they have none, the server must have `confirmed` that fleet.
 */
export function heeds(call: Call, { fleet }: Route, confirmed: boolean): boolean {
  const { endpoint, options, token, interactive, known } = call;
  if (options.fleet !== undefined || (token === undefined && !interactive && !savedLogin(call)?.signOn)) return true;
  if (options.ca !== undefined) return holdsCa(options.ca, new X509Certificate(fleet.ca));
  const isHome = fleet.home !== undefined && serverId(fleet.home) === serverId(endpoint);
  return isHome || (confirmed && (options.pin ?? known) === undefined);
}

export function fleetCredentials(
  { user, certificate, signOn = false, savedIn }: FleetLogin,
  endpoint: Endpoint,
): Credentials {
  return Object.assign(new Credentials(user, false, formatEndpoint(endpoint)), {
    certificate,
    signOn,
    savedIn,
    ofFleet: true,
  });
}

function isSignOn(login: SavedLogin | undefined): login is CertifiedLogin {
  return login?.signOn === true && login.certificate !== undefined;
}

/** Those that are the server's own. */
export async function ownCredentials(call: Call): Promise<Credentials> {
  const { endpoint, options, token, interactive, known, habits } = call;
  const { password } = options;
  const identity = identityOf(options);
  const newest = savedLogin(call);
  // What is given now, or about to be, takes the place of a saved sign-on.
  const isReplaced = token !== undefined || asksToSignOn(call) || (isSignOn(newest) && (interactive || !isOpen(call)));
  if (isSignOn(newest) && !isReplaced && hasExpired(newest)) throw signOnExpired(endpoint);
  const given = call.user ?? (identity || isReplaced ? undefined : newest?.user);
  // An id without an account can still have a ticket or a certificate.
  const user = await provide(given ?? localUser() ?? 'unknown', 'user name');
  const credentials = new Credentials(user, given !== undefined, formatEndpoint(endpoint));
  const saved = isReplaced ? undefined : known?.logins.find((login) => login.user === user);
  // A password that was given is the one that counts, right or wrong.
  credentials.keys = password === undefined ? saved?.scram : undefined;
  credentials.certificate = identity ?? (password === undefined ? saved?.certificate : undefined);
  credentials.signOn = isSignOn(saved) && credentials.certificate === saved.certificate;
  credentials.password = typeof password === 'string' ? await provide(password, 'password') : undefined;
  credentials.plain = saved?.plain ?? (!habits.usedScram && habits.plainUsers.includes(user));
  credentials.token = token;
  credentials.maySignOn = interactive && isOpen(call) && (given === undefined || isReplaced);
  return credentials;
}
