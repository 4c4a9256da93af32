import { createPrivateKey, X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import type { Identity } from '../pki/certificates.js';
import { isPin } from '../pki/pin.js';
import type { Notice } from '../protocol/command.js';
import { isArgument } from '../protocol/limits.js';
import { type Mechanism, MECHANISMS } from '../protocol/names.js';
import { asMechanism } from '../sasl/mechanism.js';
import { isBearerToken } from '../sasl/oauth-bearer.js';
import { isPort } from '../text/address.js';
import { quoted } from '../text/printable.js';
import { LONGEST_TIMER_MS } from '../text/quantity.js';

export const DEFAULT_TIMEOUT_MS = 30_000;

/** A value, or a function that is asked for it when it is needed. */
type Provided = string | (() => string | Promise<string>);

export interface ClientOptions {
  /** A host name or an address. */
  server: string;
  /** Default 4242. */
  port?: number;
  /** Default: the user of the saved login for this server, else the local user's name. */
  user?: Provided;
  /** A function is called only once the server has been verified. Without one, a saved login is used. */
  password?: Provided;
  /** A token from an OpenID Connect provider. It goes to the server, or if that is a fleet's member, to its authority. */
  token?: Provided;
  /** A client certificate, with any chain, in PEM. Default: that of an enrolment. */
  cert?: string | Buffer;
  /** Its private key in PEM, if that is not in `cert`. */
  key?: string | Buffer;
  /** Opens an encrypted `key`. */
  passphrase?: string;
  /** The Kerberos service. Default `arc`. */
  service?: string;
  /** The name to act as, if not the user's own. */
  authorizationName?: string;
  /** The SASL mechanism. Default: the strongest that the server offers and for which there are credentials. */
  mechanism?: string;
  /** Certificates in PEM, one of which must have issued the server's. */
  ca?: string | Buffer;
  /** The server's key as `sha256/BASE64`. Without `ca` or `pin`: the saved key, then the system's CAs. */
  pin?: string;
  /** Talks to an ARCv2 server, without TLS: `true` or '2.1', or '2.0', which leaves the command lines unprotected. */
  legacy?: boolean | '2.1' | '2.0';
  /** Hears what the server has to say to a person: a `wall`, a shutdown, a changed list of commands. */
  onNotice?: (notice: Notice) => void;
  /** Milliseconds to connect and log in. Default 30,000. */
  timeout?: number;
}

/** With `fleet`, the server is called as a host of the saved fleet of that name, and gets no saved login but that fleet's. */
export type DialOptions = ClientOptions & { readonly fleet?: string };

export function usage(message: string): ArcError {
  return new ArcError('USAGE', message);
}

export function checkTimeout(timeout: number | undefined): void {
  if (timeout !== undefined && !(timeout > 0 && timeout <= LONGEST_TIMER_MS)) {
    throw usage(`a timeout must be from 1 to ${LONGEST_TIMER_MS} milliseconds`);
  }
}

export function chosenMechanism({ mechanism }: ClientOptions): Mechanism | undefined {
  if (mechanism === undefined) return undefined;
  const known = asMechanism(mechanism);
  if (known === undefined) throw usage(`unknown mechanism ${quoted(mechanism)}; use one of ${MECHANISMS.join(', ')}`);
  return known;
}

/** Throws for what no server could accept, before any connection is made. */
export function checkOptions(options: ClientOptions): void {
  const { server, port, pin, ca, authorizationName = '' } = options;
  if (!isArgument(server) || !/^[\w.:%-]+$/.test(server)) throw usage('"server" must be a host name or an address');
  if (port !== undefined && !isPort(port)) throw usage('"port" must be a number from 1 to 65535');
  if (pin !== undefined && !isPin(pin))
    throw usage('a pin is "sha256/" and 44 characters of base64, as "arcxd check" prints it');
  if (ca !== undefined && !options.legacy && !ca.includes('-----BEGIN '))
    throw usage('the CA is not PEM text: it holds no "-----BEGIN CERTIFICATE-----"');
  if (!isArgument(authorizationName)) throw usage('the authorization name must be text without NUL');
  if (options.service !== undefined && !/^[\w.-]+$/.test(options.service))
    throw usage('the service must be a name such as arc');
  if (options.key !== undefined && options.cert === undefined) throw usage('a key needs its certificate');
  if (![undefined, true, false, '2.0', '2.1'].includes(options.legacy))
    throw usage("\"legacy\" must be true, '2.1' or '2.0'");
  if (options.legacy && (pin ?? ca ?? options.cert) !== undefined)
    throw usage('ARCv2 has no TLS, so no CA, pin or certificate can protect it');
  checkTimeout(options.timeout);
  chosenMechanism(options);
}

export async function provide(value: Provided, what: string): Promise<string> {
  const text: unknown = typeof value === 'function' ? await value() : value;
  if (!isArgument(text)) throw usage(`the ${what} must be text without NUL`);
  return text;
}

export async function tokenOf({ token: given }: ClientOptions): Promise<string | undefined> {
  const token = given === undefined ? undefined : (await provide(given, 'token')).trim();
  if (token === undefined || isBearerToken(token)) return token;
  throw usage('that is no token; give the JWT alone, without quotes, JSON or the word Bearer');
}

/** The client certificate of the options, with its key decrypted. */
export function identityOf({ cert, key = cert, passphrase }: ClientOptions): Identity | undefined {
  if (cert === undefined || key === undefined) return undefined;
  const attempt = <Value>(step: () => Value, problem: string): Value => {
    try {
      return step();
    } catch {
      throw usage(problem);
    }
  };
  const certificate = attempt(
    () => new X509Certificate(cert.toString()),
    'the client certificate is not a certificate in PEM',
  );
  const why = key.includes('ENCRYPTED')
    ? 'is encrypted, and the passphrase is missing or wrong'
    : 'is missing, or not a private key in PEM';
  const privateKey = attempt(() => createPrivateKey({ key, passphrase: passphrase ?? '' }), `the client key ${why}`);
  if (!certificate.checkPrivateKey(privateKey)) throw usage('the client key does not belong to the certificate');
  return { cert: cert.toString(), key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString() };
}
