import { X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import { newKey } from '../pki/certificates.js';
import { pinOf } from '../pki/pin.js';
import { signOnOf } from '../pki/sign-on.js';
import type { Request } from '../protocol/command.js';
import { SYSTEM_PASSWORD_HINT } from '../sasl/mechanism.js';
import type { SignOnOffer } from '../sasl/oauth-bearer.js';
import { DEFAULT_PORT, type Endpoint, formatEndpoint } from '../text/address.js';
import { type Attempt, attemptLogin, type Connected, type Resumable, WrongGuess } from './attempt.js';
import { type Choice, choose, mayHaveKerberos } from './choice.js';
import { type Credentials, NotOffered, PasswordNeeded, TokenNeeded } from './credentials.js';
import { listFleet } from './fleet/ask.js';
import type { FleetLogin } from './fleet/login.js';
import { distrust, hear, isRemovedKey, type Route } from './fleet/route.js';
import { Router } from './fleet/router.js';
import { guessChoice, knownOffer } from './guess.js';
import { hostFile } from './host-files.js';
import {
  type Habits,
  type KnownHost,
  readHabits,
  readKnownHost,
  saveHabits,
  saveKnownHost,
  saveRenewal,
} from './known-hosts.js';
import {
  checkOptions,
  chosenMechanism,
  type ClientOptions,
  DEFAULT_TIMEOUT_MS,
  type DialOptions,
  provide,
  tokenOf,
} from './options.js';
import { type Trust, UnknownServer } from './trust.js';
import { type Call, localUser, ownCredentials, trustFor } from './way-in.js';

/** The questions that only a person can answer. No connection is open while one is asked. */
export interface Person {
  readonly confirmKey?: (server: string, pin: string) => Promise<boolean>;
  password(user: string, server: string): Promise<string>;
  /** Says why Kerberos was no way in, before a question that it would have spared them. */
  mention(aside: string): void;
}

/** What a login is for, beyond its session. */
export interface Intent {
  /** It will be remembered. */
  readonly saves?: boolean;
  /** Sends a person to one of these providers, and gives their token. */
  readonly signOn?: (offers: readonly [SignOnOffer, ...SignOnOffer[]], server: string) => Promise<string>;
  /** It gets a certificate from a fleet's authority, for another login. */
  readonly atAuthority?: boolean;
}

/** A session, and how it came about. */
export interface Dialed extends Connected {
  readonly credentials: Credentials;
  /** Who the server takes the caller to be. */
  readonly user: string;
  /** Set if the trust or the login rests on a fleet. */
  readonly route?: Route;
}

type Sending = Pick<Attempt, 'signal' | 'first'>;

/** Makes sessions with one server. It keeps the keys that it derived, and the TLS session, so that a second login is cheap. */
export class Dialer {
  readonly endpoint: Endpoint;
  private readonly server: string;
  /** The saved entry on which the last login rests. */
  private known: KnownHost | undefined;
  private credentials: Credentials | undefined;
  private habits: Habits | undefined;
  private resume: Resumable | undefined;
  private user: string | undefined;

  constructor(
    private readonly options: DialOptions,
    private readonly person?: Person,
    private readonly intent: Intent = {},
  ) {
    checkOptions(options);
    this.endpoint = { host: options.server, port: options.port ?? DEFAULT_PORT };
    this.server = formatEndpoint(this.endpoint);
  }

  /** With `first`, that request may go out with the login; the caller must then pass it to `spawn` at once. */
  async dial(signal?: AbortSignal, first?: Request): Promise<Dialed> {
    const { endpoint, options, intent } = this;
    const known = (this.known = readKnownHost(endpoint));
    const habits = (this.habits ??= readHabits(endpoint));
    if (!this.credentials)
      this.user = options.user === undefined ? undefined : await provide(options.user, 'user name');
    const token = options.legacy ? undefined : await tokenOf(options);
    const interactive = intent.signOn !== undefined && token === undefined && !options.legacy;
    const call = { endpoint, options, user: this.user, token, interactive, known, habits };
    const dialAuthority = (given: ClientOptions): Promise<FleetLogin> => this.dialAuthority(given, signal);
    const router = options.legacy || intent.atAuthority ? undefined : new Router(call, dialAuthority, signal);
    await router?.prepare();
    return this.dialBy(call, router, { signal, first });
  }

  /** Saves the server's key and what the login derived, so that later calls need no option. Returns the file's path. */
  async remember({ tls, mechanism, credentials, route, user: name }: Dialed): Promise<string> {
    const { endpoint } = this;
    const { user, keys, certificate } = credentials;
    if (!tls) throw new ArcError('USAGE', 'an ARCv2 server has no key and no login to save');
    const { pin } = tls;
    // A saved key would outlast the host's place in its fleet.
    if (credentials.ofFleet) return credentials.savedIn ?? hostFile(route?.fleet.home ?? endpoint);
    if (mechanism === 'PLAIN') return saveKnownHost(endpoint, pin, { user, scram: undefined, plain: true });
    if (mechanism.startsWith('SCRAM')) return saveKnownHost(endpoint, pin, { user, scram: keys, plain: undefined });
    if (mechanism !== 'OAUTHBEARER' || certificate === undefined) return saveKnownHost(endpoint, pin);
    const holder = signOnOf(new X509Certificate(certificate.cert))?.user ?? name;
    const path = saveKnownHost(endpoint, pin, { user: holder, certificate, signOn: true });
    // If this fails, the first call that needs the fleet's hosts asks again.
    await listFleet(endpoint).catch(() => undefined);
    return path;
  }

  /** Stores what this dialer has noticed of the server, if that is news. */
  keepHabits(): void {
    if (this.habits) saveHabits(this.endpoint, this.habits);
  }

  get hasSavedKey(): boolean {
    return this.known !== undefined;
  }

  /** Whether nobody else has changed the server's saved entry since the last login began. */
  isSavedAsBefore(): boolean {
    return JSON.stringify(this.known) === JSON.stringify(readKnownHost(this.endpoint));
  }

  private saving(save: () => void): void {
    const unchanged = this.isSavedAsBefore();
    save();
    if (unchanged) this.known = readKnownHost(this.endpoint);
  }

  private async dialBy(call: Call, router: Router | undefined, sending: Sending): Promise<Dialed> {
    const { habits } = call;
    const credentials = (await router?.credentials()) ?? (await this.credentialsFor(call));
    // A TLS session brings the certificate that it began with.
    if (credentials.certificate?.cert !== this.credentials?.certificate?.cert) this.resume = undefined;
    const route = router?.route;
    let trust = trustFor(call, route);
    for (let mayGuess = true; ;) {
      try {
        const connected = await this.attempt(trust, credentials, habits, { ...sending, mayGuess, route });
        if (route) hear(route, connected.hello?.fleet);
        const restsOnFleet = trust.source === 'fleet' || credentials.ofFleet;
        return { ...this.succeeded(connected, credentials, habits), route: restsOnFleet ? route : undefined };
      } catch (failure) {
        this.resume = undefined;
        if (failure instanceof WrongGuess) mayGuess = false;
        else if (failure instanceof UnknownServer && trust.source === 'kerberos') trust = { source: 'system' };
        else if (await router?.hasOtherWay(failure)) return this.dialBy(call, router, sending);
        else {
          const error = router?.explained(failure) ?? failure;
          if (error instanceof UnknownServer && this.person?.confirmKey) trust = await this.confirm(error);
          else await this.recover(error, credentials, habits);
        }
      }
    }
  }

  /** Those of the last login serve again, unless they can run out. */
  private async credentialsFor(call: Call): Promise<Credentials> {
    const { credentials: last, intent } = this;
    if (last && !last.ofFleet && !last.signOn && call.token === undefined) return last;
    const credentials = await ownCredentials(call);
    const trades = (intent.saves ?? intent.atAuthority) && (call.token !== undefined || credentials.maySignOn);
    credentials.keyToCertify = trades ? newKey() : undefined;
    return credentials;
  }

  private async dialAuthority(options: ClientOptions, signal: AbortSignal | undefined): Promise<FleetLogin> {
    const signsOn = options.mechanism === 'OAUTHBEARER';
    const dialer = new Dialer(options, undefined, { ...(signsOn && this.intent), atAuthority: true });
    const dialed = await dialer.dial(signal);
    void dialed.session.close();
    const { user, hello, credentials } = dialed;
    const { certificate, signOn } = credentials;
    if (certificate === undefined) throw new ArcError('PROTOCOL', `${dialer.server} gave no certificate for the token`);
    const savedIn = signsOn && this.intent.saves ? await dialer.remember(dialed) : undefined;
    return { user, certificate, signOn, savedIn, greeting: hello?.fleet };
  }

  private attempt(
    trust: Trust,
    credentials: Credentials,
    { usedScram, offered: remembered }: Habits,
    { signal, first, mayGuess, route }: Sending & { mayGuess: boolean; route: Route | undefined },
  ): Promise<Connected> {
    const { endpoint, resume, options } = this;
    const { timeout = DEFAULT_TIMEOUT_MS, authorizationName = '', service = 'arc' } = options;
    const asked = credentials.ofFleet ? 'EXTERNAL' : chosenMechanism(options);
    const canAsk = this.person !== undefined || options.password !== undefined;
    const fixed = { credentials, host: endpoint.host, service, authorizationName, asked, usedScram, canAsk };
    if (options.legacy) {
      const protocol = options.legacy === '2.0' ? 'ARC/2.0' : 'ARC/2.1';
      return import('../migration/arcv2/client-login.js').then(({ dialLegacy }) =>
        dialLegacy(endpoint, protocol, fixed, timeout, signal),
      );
    }
    return attemptLogin({
      ...{ endpoint, trust, resume, timeout, signal, first },
      identity: asked === undefined || asked === 'EXTERNAL' ? credentials.certificate : undefined,
      mayDoubt: (trust.source === 'system' || trust.source === 'kerberos') && mayHaveKerberos(asked),
      vet: (certificate, pin) => {
        if (options.pin === undefined && isRemovedKey(certificate, pin, route?.fleet))
          throw distrust(endpoint, 'was removed from its fleet');
      },
      guess:
        mayGuess && credentials.token === undefined
          ? (handshake): Promise<Choice | undefined> => guessChoice({ ...fixed, ...handshake }, remembered)
          : undefined,
      choose: (offered, handshake) => choose({ ...fixed, ...handshake, offered }),
    });
  }

  private succeeded(connected: Connected, credentials: Credentials, habits: Habits): Dialed {
    const { mechanism, hello = {}, tls, offered } = connected;
    if (typeof this.options.password !== 'string') credentials.password = undefined;
    this.credentials = credentials;
    this.resume = tls;
    this.habits = {
      usedScram: habits.usedScram || mechanism.startsWith('SCRAM'),
      plainUsers: [
        ...new Set([...habits.plainUsers, ...(mechanism === 'PLAIN' && credentials.plain ? [credentials.user] : [])]),
      ],
      // EXTERNAL is listed only to a client with a certificate.
      offered: offered ? knownOffer([...offered, ...(credentials.certificate ? [] : ['EXTERNAL'])]) : habits.offered,
      byKerberos: tls?.byKerberos === true || undefined,
    };
    if (mechanism === 'EXTERNAL' && typeof hello.certificate === 'string') this.adopt(hello.certificate, credentials);
    const { keyToCertify: key } = credentials;
    if (mechanism === 'OAUTHBEARER' && typeof hello.certificate === 'string' && key !== undefined) {
      Object.assign(credentials, { certificate: { cert: hello.certificate, key }, signOn: true });
      this.resume = undefined;
    }
    return { ...connected, credentials, user: typeof hello.user === 'string' ? hello.user : credentials.user };
  }

  /** Takes on a renewed certificate. If that fails, the old one serves on, and the server offers the new one again. */
  private adopt(cert: string, credentials: Credentials): void {
    try {
      const { cert: old = '', key = '' } = credentials.certificate ?? {};
      if (pinOf(new X509Certificate(cert)) !== pinOf(new X509Certificate(old))) return;
      credentials.certificate = { cert, key };
      this.resume = undefined;
      if (this.options.cert === undefined) this.saving(() => saveRenewal(this.endpoint, { cert, key }));
    } catch {
      // See above.
    }
  }

  /** Gets what a failed attempt lacked, or else throws its error. */
  private async recover(error: unknown, credentials: Credentials, habits: Habits): Promise<void> {
    const { password, mechanism } = this.options;
    const signsOn = credentials.maySignOn;
    if (error instanceof TokenNeeded || error instanceof NotOffered) credentials.maySignOn = false;
    if (error instanceof TokenNeeded && this.intent.signOn)
      credentials.token = await this.intent.signOn(error.offers, this.server);
    else if (error instanceof NotOffered && signsOn && mechanism === undefined && error.code === 'NO_CREDENTIALS')
      return;
    else if (error instanceof PasswordNeeded && password !== undefined)
      credentials.password = await provide(password, 'password');
    else if (error instanceof PasswordNeeded && this.person) {
      if (error.aside !== undefined) this.person.mention(error.aside);
      credentials.password = await this.person.password(credentials.user, this.server);
    } else if (error instanceof ArcError && error.code === 'LOGIN_FAILED') {
      this.credentials = undefined;
      if (!credentials.named && credentials.password !== undefined && localUser() === undefined)
        throw new ArcError(error.code, `${error.message}; your user id has no name, so give one with -U`);
      const hinted = error.message.endsWith(SYSTEM_PASSWORD_HINT);
      if (!hinted || credentials.plain || habits.usedScram || mechanism !== undefined) throw error;
      credentials.plain = true;
    } else throw error;
  }

  private async confirm({ pin, aside }: UnknownServer): Promise<Trust> {
    if (aside !== undefined) this.person?.mention(aside);
    if (!(await this.person?.confirmKey?.(this.server, pin)))
      throw new ArcError('UNTRUSTED_SERVER', `${this.server} is not trusted: its key was not confirmed`);
    this.saving(() => saveKnownHost(this.endpoint, pin));
    return { source: 'saved', pin };
  }
}
