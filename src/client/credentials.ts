import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import type { Identity } from '../pki/certificates.js';
import type { SignOnOffer } from '../sasl/oauth-bearer.js';
import { prepare } from '../sasl/prep.js';
import { type ClientKeys, deriveKeys, type Salting } from '../sasl/scram-keys.js';
import { type Endpoint, shortEndpoint } from '../text/address.js';

/** The login cannot go on without a password. `aside` says why Kerberos was no way in. */
export class PasswordNeeded extends ArcError {
  constructor(
    message: string,
    readonly aside: string | undefined,
  ) {
    super('NO_CREDENTIALS', message);
  }
}

/** The server has said at which providers a person can get a token. */
export class TokenNeeded extends ArcError {
  constructor(readonly offers: readonly [SignOnOffer, ...SignOnOffer[]]) {
    super('NO_CREDENTIALS', 'the login needs a token');
  }
}

/** The server has no way in for what the user has or has asked for. */
export class NotOffered extends ArcError {}

export function signOnExpired(server: Endpoint): ArcError {
  return new ArcError('NO_CREDENTIALS', `your sign-on has expired; run "arcx --login ${shortEndpoint(server)}"`);
}

interface ParsedIdentity {
  readonly certificate: X509Certificate;
  readonly key: KeyObject;
}

let last: { readonly pem: Identity; readonly parsed: ParsedIdentity } | undefined;

/** To parse takes longer than to sign, so the last result is kept for the next connection or host. */
export function parseIdentity(pem: Identity): ParsedIdentity {
  if (last?.pem.cert !== pem.cert || last.pem.key !== pem.key)
    last = { pem, parsed: { certificate: new X509Certificate(pem.cert), key: createPrivateKey(pem.key) } };
  return last.parsed;
}

/** What a user can prove themselves with. */
export class Credentials {
  password: string | undefined;
  /** Those of an earlier login; after a SCRAM exchange, the ones that it used. */
  keys: ClientKeys | undefined;
  certificate: Identity | undefined;
  /** Set if `certificate` is one that a token was traded for. */
  signOn = false;
  /** Set if `certificate` is the fleet's. Nothing else is then tried. */
  ofFleet = false;
  /** Where it has just been saved, if it has. */
  savedIn: string | undefined;
  /** From an identity provider. */
  token: string | undefined;
  /** A person could get one. */
  maySignOn = false;
  /** The private key for which the token is to bring a certificate. */
  keyToCertify: string | undefined;
  /** The password is a system one, for which the server has no SCRAM verifier. */
  plain = false;

  /** Unless `named`, `user` is only a guess, and a ticket or a certificate may be for anyone. */
  constructor(
    readonly user: string,
    readonly named: boolean,
    readonly server: string,
  ) {}

  passwordNeeded(why: string, aside?: string): PasswordNeeded {
    const advice = 'run "arcx --login" on a terminal, or give ARCX_PASSWORD or --password-file';
    return new PasswordNeeded(
      `cannot log in to ${this.server} as ${this.user}: ${aside === undefined ? '' : `${aside}; and `}${why}; ${advice}`,
      aside,
    );
  }

  async keysFor(salting: Salting): Promise<ClientKeys> {
    if (this.keys?.salt.equals(salting.salt) && this.keys.rounds === salting.rounds) return this.keys;
    if (this.password === undefined)
      throw this.passwordNeeded('the saved login no longer fits, as after a change of password');
    return (this.keys = await deriveKeys(prepare(this.password, 'password'), salting));
  }
}
