import type { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { TLSSocket } from 'node:tls';
import { ArcError } from '../errors.js';
import { isMemberCertificate } from '../pki/certificates.js';
import { chainFault } from '../pki/certificates.js';
import { type Endpoint, formatEndpoint, isAddress, withoutZone } from '../text/address.js';
import { causeOf, codeOf } from '../text/failure.js';
import { clip, printable } from '../text/printable.js';
import { canonicalHost } from './server-name.js';

/** How a server must prove itself. */
type Source =
  | { readonly source: 'given'; readonly ca?: string | Buffer; readonly pin?: string }
  | { readonly source: 'saved' | 'fleet'; readonly pin: string }
  | { readonly source: 'system' }
  /** As `system`, but without its CAs, which are slow to load, since Kerberos will probably vouch for the server. */
  | { readonly source: 'kerberos' };

/** With `asMember`, it is asked for the certificate that its fleet has given it, in place of any other. */
export type Trust = Source & { readonly asMember?: boolean };

/** Nothing vouches for the server, and nothing contradicts it either. A person may confirm its key. */
export class UnknownServer extends ArcError {
  constructor(
    message: string,
    readonly pin: string,
    /** Why Kerberos could not vouch for it either. */
    readonly aside?: string,
  ) {
    super('UNTRUSTED_SERVER', message);
  }
}

/** A CA has certified the server as a member of its fleet, which says nothing of whether it still is one. */
export class Unvouched extends ArcError {
  constructor(server: string, pin: string) {
    super(
      'UNTRUSTED_SERVER',
      `${server} is not trusted: it has the certificate of a fleet's member, but no word that it still is one; ` +
        `give that fleet's CA with --ca and call it by the name and port of its invitation, or check its key with its operator and give --pin ${pin}`,
    );
  }
}

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** Where the system's CAs are looked for. */
export function systemBundles(): readonly string[] {
  const { SSL_CERT_FILE: chosen = '' } = process.env;
  return chosen === '' ? SYSTEM_BUNDLES : [chosen];
}

/** The file of SSL_CERT_FILE, or else the system's. One that cannot be used never gives way to other CAs. */
function systemBundle(): Buffer | undefined {
  const { SSL_CERT_FILE: chosen = '' } = process.env;
  for (const path of systemBundles()) {
    try {
      const bundle = readFileSync(path);
      // An empty file is the usual way to trust no CA.
      if (bundle.length > 0 && !bundle.includes('-----BEGIN ')) throw new Error('it is not PEM text');
      return bundle;
    } catch (error) {
      if (chosen === '' && codeOf(error) === 'ENOENT') continue;
      const what = chosen === '' ? "the system's CAs" : 'the CAs of SSL_CERT_FILE';
      throw new ArcError('CONFIG', `cannot read ${what} from ${path}: ${causeOf(error)}`);
    }
  }
  return undefined;
}

/** The `ca` of the TLS context. A pin needs none, which saves most of a connection's set-up time. */
export function authoritiesOf(trust: Trust): (string | Buffer)[] | undefined {
  if (trust.source !== 'system') return trust.source === 'given' && trust.ca !== undefined ? [trust.ca] : [];
  const bundle = systemBundle();
  return bundle && [bundle];
}

function certificateFault(socket: TLSSocket, certificate: X509Certificate, typed: string): string | undefined {
  const host = canonicalHost(typed);
  if (!socket.authorized) return `its certificate ${chainFault(String(socket.authorizationError))}`;
  const named = isAddress(host)
    ? certificate.checkIP(withoutZone(host))
    : certificate.checkHost(host, { subject: 'never', partialWildcards: false });
  if (named !== undefined) return undefined;
  return `its certificate is not for the host name ${host}, but for ${printable(clip(certificate.subjectAltName ?? 'no host', 300))}`;
}

/**
 * Throws if the server is not the one that `trust` means. Returns an UnknownServer if nothing says which that is, and
 * undefined if it is verified. Nothing has been sent to it yet.
 */
export function verifyServer(
  socket: TLSSocket,
  certificate: X509Certificate,
  pin: string,
  endpoint: Endpoint,
  trust: Trust,
): UnknownServer | undefined {
  const server = formatEndpoint(endpoint);

  if (trust.source === 'saved' && pin !== trust.pin) {
    throw new ArcError(
      'SERVER_KEY_CHANGED',
      `the key of ${server} has changed from ${trust.pin} to ${pin}; someone may be in between. ` +
        `If its operator confirms the change, run "arcx --logout ${server}" and log in again`,
    );
  }
  if (trust.source === 'given' && trust.pin !== undefined && pin !== trust.pin) {
    throw new ArcError(
      'UNTRUSTED_SERVER',
      `${server} is not trusted: its key ${pin} does not match the pin; check the pin with its operator`,
    );
  }
  if (trust.source === 'fleet' && pin !== trust.pin)
    throw new ArcError(
      'UNTRUSTED_SERVER',
      `${server} is not trusted: its key ${pin} is not the one that its fleet lists`,
    );
  if (trust.source === 'saved' || trust.source === 'fleet' || (trust.source === 'given' && trust.ca === undefined))
    return undefined;

  const fault = certificateFault(socket, certificate, endpoint.host);
  const isPinned = trust.source === 'given' && trust.pin !== undefined;
  if (fault === undefined && !isPinned && isMemberCertificate(certificate)) throw new Unvouched(server, pin);
  if (fault === undefined) return undefined;
  const message = `${server} is not trusted: ${fault}`;
  if (trust.source === 'given')
    throw new ArcError('UNTRUSTED_SERVER', `${message}; check the host name and the CA file`);
  return new UnknownServer(
    `${message}; give its CA with --ca, or check its key with its operator and give --pin ${pin}`,
    pin,
  );
}
