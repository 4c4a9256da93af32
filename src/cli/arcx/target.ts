import { readFileSync } from 'node:fs';
import type { Person } from '../../client/dialer.js';
import { type ClientOptions, type DialOptions, usage } from '../../client/options.js';
import { DEFAULT_PORT, type Endpoint, parseEndpoint } from '../../text/address.js';
import { decodeLines } from '../../text/decode.js';
import { causeOf } from '../../text/failure.js';
import { printable } from '../../text/printable.js';
import { TextError } from '../../text/text-error.js';
import { say } from '../program.js';
import { readSecretLine } from '../secret-text.js';
import { askTerminal, hasTerminal, isAttended } from '../terminal.js';
import type { ClientConfig } from './client-config.js';
import type { Flags } from './flags.js';
import { type HostSettings, settingsFor } from './host-entries.js';

export interface Target extends Endpoint {
  /** As it was written. */
  readonly name: string;
  readonly user: string | undefined;
  /** What arcx.conf says of it. */
  readonly settings: HostSettings;
  /** The fleet whose group has brought it. */
  readonly fleet?: string;
}

/** Reads `[user@]host[:port]`, and fills in from arcx.conf what that and the flags leave open. A user name may hold an `@`. */
export function parseTarget(name: string, flags: Flags, config: ClientConfig | undefined): Target {
  const at = name.lastIndexOf('@');
  const user = at === -1 ? undefined : name.slice(0, at);
  const { host, port } = parseEndpoint(name.slice(at + 1), 1);
  if (user === '') throw usage('the user name before the @ is empty');
  if (new Set([port, flags.port, undefined]).size > 2) throw usage('the host and -p name different ports');
  if (new Set([user, flags.user, undefined]).size > 2) throw usage('the host and -U name different users');
  const settings = settingsFor(host, config?.hosts ?? []);
  const address = parseEndpoint(settings.address?.replaceAll('{host}', host) ?? host, 1);
  return {
    name,
    host: address.host,
    port: port ?? flags.port ?? address.port ?? Number(settings.port ?? DEFAULT_PORT),
    user: user ?? flags.user ?? settings.user,
    settings,
  };
}

/** The flags, with a host's own trust and credentials where they give none. */
function withSettings(
  flags: Flags,
  { ca, pin, cert, key, password_file: passwordFile, mechanism, service }: HostSettings,
): Flags {
  const hasCredentials = [flags.cert, flags.password, flags.passwordFile, flags.askPassword, flags.tokenFile].some(
    (each) => each !== undefined,
  );
  return {
    mechanism,
    service,
    ...((flags.ca ?? flags.pin) === undefined && !flags.legacy && !flags[0] && { ca, pin }),
    ...(!hasCredentials && { cert, key, passwordFile }),
    ...flags,
  };
}

/** However many hosts there are, each question is asked, each warning given and each password file read, once. */
const answers = new Map<string, Promise<string>>();

function once(key: string, get: () => Promise<string>): Promise<string> {
  const answer = answers.get(key) ?? get();
  answers.set(key, answer);
  return answer;
}

/** A variable that is set to nothing counts as unset. */
function fromEnvironment(name: string): string | undefined {
  return process.env[name] === '' ? undefined : process.env[name];
}

function ask(flag: string, question: string, hidden = false): Promise<string> {
  if (!hasTerminal()) throw usage(`${flag} asks on a terminal, and there is none`);
  return once(question, () => askTerminal(question, { hidden }));
}

function readPem(path: string | undefined, what: string): string | undefined {
  try {
    return path === undefined ? undefined : decodeLines(readFileSync(path)).join('\n');
  } catch (error) {
    throw usage(
      `cannot read the ${what} file ${path ?? ''}: ${error instanceof TextError ? 'it is not PEM text' : causeOf(error)}`,
    );
  }
}

function givenTrust(flags: Flags): Pick<Flags, 'ca' | 'pin'> {
  const given = flags.ca !== undefined || flags.pin !== undefined;
  return given ? flags : { ca: fromEnvironment('ARCX_CA'), pin: fromEnvironment('ARCX_PIN') };
}

function trustOf(flags: Flags): Pick<ClientOptions, 'ca' | 'pin'> {
  const { ca, pin } = givenTrust(flags);
  return { ca: readPem(ca, 'CA'), pin };
}

function givenCertificate(flags: Flags): Pick<Flags, 'cert' | 'key'> {
  return (flags.cert ?? flags.tokenFile) !== undefined
    ? flags
    : { cert: fromEnvironment('ARCX_CERT'), key: flags.key ?? fromEnvironment('ARCX_KEY') };
}

/** The files that `clientOptions` reads for a target. */
export function filesFor({ settings }: Target, given: Flags): string[] {
  const flags = withSettings(given, settings);
  const { cert, key } = givenCertificate(flags);
  return [givenTrust(flags).ca, cert, key, flags.passwordFile, flags.tokenFile].filter((path) => path !== undefined);
}

function certificateOf(flags: Flags): Pick<ClientOptions, 'cert' | 'key' | 'passphrase'> {
  const { cert, key } = givenCertificate(flags);
  return {
    cert: readPem(cert, 'certificate'),
    key: readPem(key, 'key'),
    passphrase: fromEnvironment('ARCX_KEY_PASSPHRASE'),
  };
}

/** How to ask for the passphrase of the key in `options`, if that is missing and there is someone to ask. */
export function passphraseQuestion(
  { settings }: Target,
  flags: Flags,
  options: ClientOptions,
): (() => Promise<string>) | undefined {
  const isLocked =
    options.passphrase === undefined && !options.legacy && (options.key ?? options.cert)?.includes('ENCRYPTED');
  if (!isLocked || flags.unattended || !hasTerminal()) return undefined;
  const { cert, key = cert } = givenCertificate(withSettings(flags, settings));
  return () => ask('--key', `Passphrase of the client key ${printable(key ?? '')}: `, true);
}

async function passwordOf({ password, askPassword, passwordFile }: Flags): Promise<ClientOptions['password']> {
  if (password !== undefined) {
    return once('-W', () => {
      say('arcx', 'warning: -W shows the password in the process list; use --password-file or --login');
      return Promise.resolve(password);
    });
  }
  if (askPassword) return () => ask('-w', 'Password: ', true);
  if (passwordFile !== undefined)
    return (await once(`file ${passwordFile}`, () => readSecretLine('password', passwordFile))).trimEnd();
  return fromEnvironment('ARCX_PASSWORD');
}

/** The variable gives way to any credentials that an option or arcx.conf names. */
async function tokenOf({ tokenFile, cert, password, passwordFile, askPassword }: Flags): Promise<string | undefined> {
  if (tokenFile !== undefined) return once(`token ${tokenFile}`, () => readSecretLine('token', tokenFile));
  return (cert ?? password ?? passwordFile ?? askPassword) === undefined ? fromEnvironment('ARCX_TOKEN') : undefined;
}

/** What the flags, then arcx.conf, then the environment say of how to reach a target. */
export async function clientOptions({ host, port, user, settings, fleet }: Target, given: Flags): Promise<DialOptions> {
  const flags = withSettings(given, settings);
  const legacy = flags[0] ? '2.0' : flags.legacy;
  const options = {
    server: host,
    port,
    legacy,
    // What the environment says of TLS is for the other servers.
    ...(legacy ? { ca: flags.ca, pin: flags.pin, cert: flags.cert } : { ...trustOf(flags), ...certificateOf(flags) }),
    service: flags.service,
    user: flags.askUser
      ? await ask('-u', 'User: ')
      : (user ?? (flags.cert === undefined ? fromEnvironment('ARCX_USER') : undefined)),
    authorizationName: flags.askActAs ? await ask('-a', 'Act as: ') : flags.actAs,
    password: await passwordOf(flags),
    token: await tokenOf(flags),
    fleet,
    mechanism: flags.provider === undefined ? flags.mechanism : 'OAUTHBEARER',
    timeout: flags.timeout,
  } satisfies DialOptions;
  if (flags.provider !== undefined && (options.token ?? options.password ?? options.cert) !== undefined)
    throw usage(
      '--provider takes no token, password or certificate; look at ARCX_TOKEN, ARCX_PASSWORD, ARCX_CERT and arcx.conf too',
    );
  return options;
}

async function confirmKey(server: string, pin: string): Promise<boolean> {
  say('arcx', `${server} is not known yet. Its key is\n  ${pin}\n"arcxd check" prints the right one on the server.`);
  return /^y(?:es)?$/i.test((await askTerminal('Trust this key and remember it? (yes/no) ')).trim());
}

/** The person at the terminal, if there is one. */
export function personAtTerminal(): Person | undefined {
  if (!hasTerminal()) return undefined;
  return {
    confirmKey: isAttended() ? confirmKey : undefined,
    mention: (aside) => say('arcx', aside),
    password: (user, server) => askTerminal(`Password for ${printable(user)} at ${server}: `, { hidden: true }),
  };
}
