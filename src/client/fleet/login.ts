// The certificate with which a user logs in on a fleet's hosts: a saved one, or one that a token is traded for.
import { X509Certificate } from 'node:crypto';
import { ArcError } from '../../errors.js';
import { DAY_MS, expiryOf, type Identity, shareLived } from '../../pki/certificates.js';
import { sha256 } from '../../sasl/scram-keys.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { NotOffered, parseIdentity, signOnExpired } from '../credentials.js';
import { readKnownHost } from '../known-hosts.js';
import type { ClientOptions } from '../options.js';
import { AUTHORITY_MS, authorityOf, type CertifiedLogin, certifiedLogin, hasExpired } from './ask.js';
import { changeFleet } from './fleet-files.js';
import type { KnownFleet } from './known-fleet.js';

/** The hosts of one call share a certificate. A later call trades its token anew. */
const SHARED_MS = 30_000;

export interface FleetLogin {
  readonly user: string;
  readonly certificate: Identity;
  readonly signOn?: boolean;
  readonly savedIn?: string;
  /** The statement in the authority's HELLO, if this login has just come from it. */
  readonly greeting?: unknown;
}

/** Logs in at the authority, closes the connection, and gives the certificate that it has then. */
export type DialAuthority = (options: ClientOptions) => Promise<FleetLogin>;

export interface Means {
  readonly user: string | undefined;
  readonly token: string | undefined;
  /** A person can be sent to their provider. */
  readonly interactive: boolean;
  /** They have asked for that, so no saved certificate will do. */
  readonly insists: boolean;
  readonly timeout: number;
  readonly dial: DialAuthority;
}

const trades = new Map<string, Promise<FleetLogin>>();

async function signOnAt(fleet: KnownFleet, { token, timeout, dial }: Means): Promise<FleetLogin> {
  const failures: ArcError[] = [];
  for (const name of authorityOf(fleet)) {
    try {
      // A token goes to no other key than the authority's, whatever is saved under its name.
      const { pin } = readKnownHost(name) ?? name;
      if (pin !== name.pin)
        throw new ArcError(
          'SERVER_KEY_CHANGED',
          `the key that is saved for ${formatEndpoint(name)} is not the one that its fleet lists; if it was replaced, give "arcx --login" that host and the new CA`,
        );
      return await dial({ server: name.host, port: name.port, pin, token, timeout, mechanism: 'OAUTHBEARER' });
    } catch (error) {
      if (!(error instanceof ArcError) || !['CONNECT', 'SERVER_KEY_CHANGED'].includes(error.code)) throw error;
      failures.push(error);
    }
  }
  throw failures[0] ?? new ArcError('NO_CREDENTIALS', "the fleet's authority is not known");
}

function signOn(fleet: KnownFleet, means: Means): Promise<FleetLogin> {
  const key = sha256(JSON.stringify([fleet.ca, means.token])).toString('base64');
  const trade = trades.get(key) ?? signOnAt(fleet, means);
  // A person is asked once, however long the call takes.
  if (!trades.has(key) && means.token !== undefined) {
    const forget = (): unknown => trades.delete(key);
    trade.then(() => setTimeout(forget, SHARED_MS).unref(), forget);
  }
  trades.set(key, trade);
  return trade;
}

/** Only the authority renews a certificate, and a user may never call that. A failure here fails no call. */
async function renewed(
  login: CertifiedLogin,
  fleet: KnownFleet,
  home: Endpoint,
  dial: DialAuthority,
): Promise<FleetLogin> {
  const { certificate } = parseIdentity(login.certificate);
  const pause = Math.min(DAY_MS, (expiryOf(certificate) - Date.now()) / 4);
  if (login.signOn || pause <= 0 || shareLived(certificate) < 0.5 || Math.abs(Date.now() - fleet.renewalTried) < pause)
    return login;
  changeFleet(home, new X509Certificate(fleet.ca), (saved) => ({ ...saved, renewalTried: Date.now() }));
  const options = {
    server: home.host,
    port: home.port,
    user: login.user,
    mechanism: 'EXTERNAL',
    timeout: AUTHORITY_MS,
  };
  return dial(options).catch(() => login);
}

/** Undefined if the user has no login of this fleet's, and can get none. */
export async function fleetLogin(fleet: KnownFleet, means: Means): Promise<FleetLogin | undefined> {
  const { home } = fleet;
  const { user, token, interactive, dial } = means;
  if (token !== undefined || means.insists) return signOn(fleet, means);
  const saved = home && certifiedLogin(home, user);
  if (interactive && (saved ? saved.signOn : user === undefined)) {
    return signOn(fleet, means).catch((error: unknown) => {
      // The authority has no provider for people.
      if (!saved && error instanceof NotOffered) return undefined;
      throw error;
    });
  }
  if (home === undefined || saved === undefined) return undefined;
  if (saved.signOn && hasExpired(saved)) throw signOnExpired(home);
  return renewed(saved, fleet, home, dial);
}
