import { X509Certificate } from 'node:crypto';
import { userInfo } from 'node:os';
import { ArcError } from '../errors.js';
import { pinOf } from '../pki/pin.js';
import type { Request } from '../protocol/command.js';
import { SYSTEM_PASSWORD_HINT } from '../sasl/mechanism.js';
import { DEFAULT_PORT, type Endpoint, formatEndpoint } from '../text/address.js';
import { type Attempt, attemptLogin, type Connected, type Resumable, WrongGuess } from './attempt.js';
import { type Choice, choose, mayHaveKerberos } from './choice.js';
import { Credentials, PasswordNeeded } from './credentials.js';
import { guessChoice, knownOffer } from './guess.js';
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
  identityOf,
  provide,
} from './options.js';
import { type Trust, UnknownServer } from './trust.js';

/** The questions that only a person can answer. No connection is open while one is asked. */
export interface Person {
  readonly confirmKey?: (server: string, pin: string) => Promise<boolean>;
  password(user: string, server: string): Promise<string>;
  /** Says why Kerberos was no way in, before a question that it would have spared them. */
  mention(aside: string): void;
}

/** A session, and how it came about. */
export interface Dialed extends Connected {
  readonly credentials: Credentials;
  /** Who the server takes the caller to be. */
  readonly user: string;
}

function localUser(): string | undefined {
  try {
    return process.env.USER ?? userInfo().username;
  } catch {
    return undefined;
  }
}

/** Makes sessions with one server. It keeps the keys that it derived, and the TLS session, so that a second login is cheap. */
export class Dialer {
  readonly endpoint: Endpoint;
  private readonly server: string;
  /** The saved entry on which the last login rests. */
  private known: KnownHost | undefined;
  private credentials: Credentials | undefined;
  private habits: Habits | undefined;
  private resume: Resumable | undefined;

  constructor(
    private readonly options: ClientOptions,
    private readonly person?: Person,
  ) {
    checkOptions(options);
    this.endpoint = { host: options.server, port: options.port ?? DEFAULT_PORT };
    this.server = formatEndpoint(this.endpoint);
  }

  /** With `first`, that request may go out with the login; the caller must then pass it to `spawn` at once. */
  async dial(signal?: AbortSignal, first?: Request): Promise<Dialed> {
    const { ca, pin } = this.options;
    const known = (this.known = readKnownHost(this.endpoint));
    const habits = (this.habits ??= readHabits(this.endpoint));
    let trust: Trust = known
      ? { source: 'saved', pin: known.pin }
      : { source: habits.byKerberos ? 'kerberos' : 'system' };
    if (ca !== undefined || pin !== undefined) trust = { source: 'given', ca, pin };
    const credentials = this.credentials ?? (await this.credentialsFrom(known, habits));
    for (let mayGuess = true; ;) {
      try {
        return this.succeeded(
          await this.attempt(trust, credentials, habits, { signal, first, mayGuess }),
          credentials,
          habits,
        );
      } catch (error) {
        this.resume = undefined;
        if (error instanceof WrongGuess) mayGuess = false;
        else if (error instanceof UnknownServer && trust.source === 'kerberos') trust = { source: 'system' };
        else if (error instanceof UnknownServer && this.person?.confirmKey) trust = await this.confirm(error);
        else await this.recover(error, credentials, habits);
      }
    }
  }

  /** Saves the server's key and what the login derived, so that later calls need no option. Returns the file's path. */
  remember({ tls, mechanism, credentials: { user, keys } }: Dialed): string {
    if (!tls) throw new ArcError('USAGE', 'an ARCv2 server has no key and no login to save');
    const { pin } = tls;
    if (mechanism === 'PLAIN') return saveKnownHost(this.endpoint, pin, { user, scram: undefined, plain: true });
    if (mechanism.startsWith('SCRAM'))
      return saveKnownHost(this.endpoint, pin, { user, scram: keys, plain: undefined });
    return saveKnownHost(this.endpoint, pin);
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

  private async credentialsFrom(known: KnownHost | undefined, habits: Habits): Promise<Credentials> {
    const { password } = this.options;
    const identity = identityOf(this.options);
    const given = this.options.user ?? (identity ? undefined : known?.logins[0]?.user);
    const credentials = new Credentials(
      // An id without an account can still have a ticket or a certificate.
      await provide(given ?? localUser() ?? 'unknown', 'user name'),
      given !== undefined,
      this.server,
    );
    const saved = known?.logins.find((login) => login.user === credentials.user);
    // A password that was given is the one that counts, right or wrong.
    credentials.keys = password === undefined ? saved?.scram : undefined;
    credentials.certificate = identity ?? (password === undefined ? saved?.certificate : undefined);
    credentials.password = typeof password === 'string' ? await provide(password, 'password') : undefined;
    credentials.plain = saved?.plain ?? (!habits.usedScram && habits.plainUsers.includes(credentials.user));
    return credentials;
  }

  private attempt(
    trust: Trust,
    credentials: Credentials,
    { usedScram, offered: remembered }: Habits,
    { signal, first, mayGuess }: Pick<Attempt, 'signal' | 'first'> & { mayGuess: boolean },
  ): Promise<Connected> {
    const { endpoint, resume, options } = this;
    const { timeout = DEFAULT_TIMEOUT_MS, authorizationName = '', service = 'arc' } = options;
    const asked = chosenMechanism(options);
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
      guess: mayGuess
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
    if (error instanceof PasswordNeeded && password !== undefined)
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
