import { existsSync } from 'node:fs';
import { ArcError } from '../errors.js';
import type { Identity } from '../pki/certificates.js';
import { isPin } from '../pki/pin.js';
import type { ClientKeys } from '../sasl/scram-keys.js';
import { type Endpoint, formatEndpoint } from '../text/address.js';
import { base64 } from '../text/decode.js';
import { type Fields, isFields } from '../text/fields.js';
import { isAbsent } from './absence.js';
import {
  changeHostFiles,
  configFolder,
  damaged,
  hostFile,
  hostFiles,
  readHostFile,
  removeHostFile,
  savedServers,
  writeHostFile,
} from './host-files.js';
import { canonicalHost } from './server-name.js';

export interface SavedLogin {
  readonly user: string;
  readonly scram?: ClientKeys;
  /** From an enrolment, or with `signOn` from a token. */
  readonly certificate?: Identity;
  readonly signOn?: boolean;
  /** The user has chosen PLAIN. */
  readonly plain?: boolean;
}

/** What the client was told to remember of one server. The newest login comes first. */
export interface KnownHost {
  readonly pin: string;
  readonly logins: readonly SavedLogin[];
}

/** What the client has noticed of one server by itself. */
export interface Habits {
  readonly usedScram: boolean;
  /** Those whose password turned out to be a system one. */
  readonly plainUsers: readonly string[];
  /** The mechanisms that it offered last. */
  readonly offered?: readonly string[];
  /** Kerberos has vouched for it, where no CA did. */
  readonly byKerberos?: true;
}

export function text(value: unknown): string {
  return typeof value === 'string' ? value : damaged();
}

export function fields(value: unknown): Fields {
  return isFields(value) ? value : damaged();
}

function parseIdentity({ cert, key }: Fields): Identity {
  return { cert: text(cert), key: text(key) };
}

function parseKeys({ salt, rounds, clientKey, serverKey }: Fields): ClientKeys {
  const bytes = (value: unknown): Buffer => base64(text(value)) ?? damaged();
  return {
    salt: bytes(salt),
    rounds: typeof rounds === 'number' ? rounds : damaged(),
    clientKey: bytes(clientKey),
    serverKey: bytes(serverKey),
  };
}

function parseLogin(login: unknown): SavedLogin {
  const { user, scram, certificate, signOn, plain } = fields(login);
  return {
    user: text(user),
    scram: scram === undefined ? undefined : parseKeys(fields(scram)),
    certificate: certificate === undefined ? undefined : parseIdentity(fields(certificate)),
    signOn: signOn === true || undefined,
    plain: plain === true || undefined,
  };
}

/** A string is the server's main name, under which its entry is. */
function parseHost({ pin, logins, sameAs }: Fields): KnownHost | string {
  if (sameAs !== undefined) return text(sameAs);
  return isPin(pin) && Array.isArray(logins) ? { pin, logins: logins.map(parseLogin) } : damaged();
}

interface Location {
  /** The name under which its entry is. */
  readonly main: Endpoint;
  /** The files on the way there. */
  readonly paths: readonly string[];
  readonly known: KnownHost | undefined;
}

function locate(endpoint: Endpoint): Location {
  const paths: string[] = [];
  for (let main = endpoint; ;) {
    const path = hostFile(main);
    if (paths.includes(path))
      throw new ArcError('CONFIG', `cannot use ${path}: its "sameAs" leads back to it; "arcx --logout" removes it`);
    paths.push(path);
    const known = readHostFile(path, parseHost);
    if (typeof known !== 'string') return { main: known ? main : endpoint, paths, known };
    main = { host: known, port: endpoint.port };
  }
}

/** As `locate`, but a name whose file cannot be used stands for itself. */
export function mainOf(endpoint: Endpoint): Endpoint {
  try {
    return locate(endpoint).main;
  } catch {
    return endpoint;
  }
}

/** The same text for each spelling and each saved name of one server. */
export function serverId(endpoint: Endpoint): string {
  return formatEndpoint({ host: canonicalHost(mainOf(endpoint).host), port: endpoint.port });
}

/** The server's id, and the given name in its one spelling. */
export function serverNames(endpoint: Endpoint): string[] {
  return [serverId(endpoint), formatEndpoint({ host: canonicalHost(endpoint.host), port: endpoint.port })];
}

/** The files whose content, or absence, decides how a server is trusted and who logs in to it. */
export function filesOf(endpoint: Endpoint): string[] {
  return [...locate(endpoint).paths, habitsFile(endpoint)];
}

export function readKnownHost(endpoint: Endpoint): KnownHost | undefined {
  return locate(endpoint).known;
}

function writeKnownHost(endpoint: Endpoint, { pin, logins }: KnownHost): string {
  const records = logins.map(({ scram, ...login }) => ({
    ...login,
    scram: scram && {
      salt: scram.salt.toString('base64'),
      rounds: scram.rounds,
      clientKey: scram.clientKey.toString('base64'),
      serverKey: scram.serverKey.toString('base64'),
    },
  }));
  const path = hostFile(locate(endpoint).main);
  writeHostFile(path, { pin, logins: records });
  return path;
}

/** Saves a server's key, and makes `login` its newest, on top of what was saved for that user. Returns the file's path. */
export function saveKnownHost(endpoint: Endpoint, pin: string, login?: SavedLogin): string {
  return changeHostFiles(() => {
    const logins = readKnownHost(endpoint)?.logins ?? [];
    const isOwn = ({ user }: SavedLogin): boolean => user === login?.user;
    const newest = login ? [{ ...logins.find(isOwn), ...login }] : [];
    return writeKnownHost(endpoint, { pin, logins: [...newest, ...logins.filter((each) => !isOwn(each))] });
  });
}

/** Puts a renewed certificate in the place of the one with the same key. */
export function saveRenewal(endpoint: Endpoint, certificate: Identity): void {
  changeHostFiles(() => {
    const known = readKnownHost(endpoint);
    const renew = (login: SavedLogin): SavedLogin =>
      login.certificate?.key === certificate.key ? { ...login, certificate } : login;
    if (known) writeKnownHost(endpoint, { ...known, logins: known.logins.map(renew) });
  });
}

/** Makes `alias` a name of `server`, which has the same key. The logins that were saved under it move there. */
export function saveAlias(alias: Endpoint, server: Endpoint): void {
  changeHostFiles(() => {
    const [other, { main, known }] = [locate(alias), locate(server)];
    if (known === undefined || hostFile(other.main) === hostFile(main)) return;
    const moved = other.known?.logins ?? [];
    const logins = [...new Set([...known.logins, ...moved].map(({ user }) => user))].map((name) => {
      const [own, old] = [known.logins, moved].map((list) => list.find(({ user }) => user === name));
      const { scram = old?.scram, certificate = old?.certificate, plain = old?.plain } = own ?? {};
      return { user: name, scram, certificate, signOn: (own?.certificate ? own : old)?.signOn, plain };
    });
    writeKnownHost(main, { ...known, logins });
    writeHostFile(hostFile(other.main), { sameAs: main.host });
  });
}

/** Habits were once noted under each name of a server. */
function habitsFile(endpoint: Endpoint): string {
  const own = hostFile(endpoint, 'habits');
  return isAbsent(own, configFolder()) ? hostFile(mainOf(endpoint), 'habits') : own;
}

export function readHabits(endpoint: Endpoint): Habits {
  const parse = ({ usedScram, plainUsers, offered, byKerberos }: Fields): Habits => ({
    usedScram: typeof usedScram === 'boolean' ? usedScram : damaged(),
    plainUsers: Array.isArray(plainUsers) ? plainUsers.map(text) : damaged(),
    offered: Array.isArray(offered) ? offered.map(text) : undefined,
    byKerberos: byKerberos === true || undefined,
  });
  return readHostFile(habitsFile(endpoint), parse) ?? { usedScram: false, plainUsers: [] };
}

/** Stores `habits`, if they are news. What another client has noted meanwhile stays. */
export function saveHabits(endpoint: Endpoint, habits: Habits): void {
  const news = (): Habits | undefined => {
    const saved = readHabits(endpoint);
    const plainUsers = [...new Set([...saved.plainUsers, ...habits.plainUsers])];
    const both = { ...habits, usedScram: habits.usedScram || saved.usedScram, plainUsers };
    return JSON.stringify(both) === JSON.stringify(saved) ? undefined : both;
  };
  if (news() === undefined) return;
  changeHostFiles(() => {
    const both = news();
    if (both) writeHostFile(habitsFile(endpoint), both);
  });
}

/** Removes what is saved under each name of these servers, damaged files too. Says for each whether a key was saved. */
export function forgetKnownHosts(endpoints: readonly Endpoint[]): boolean[] {
  const forget = (): boolean[] => {
    const saved = savedServers('hosts').map((name) => ({ name, id: serverId(name) }));
    const namesOf = (endpoint: Endpoint, own: string): Endpoint[] => [
      endpoint,
      ...saved.filter(({ id }) => id === own).map(({ name }) => name),
    ];
    // All names are found before any file goes.
    return endpoints
      .map((endpoint) => namesOf(endpoint, serverId(endpoint)))
      .map((names) => {
        for (const kind of ['habits', 'fleets'] as const)
          for (const name of names) hostFiles(name, kind).forEach(removeHostFile);
        return names
          .flatMap((name) => hostFiles(name, 'hosts'))
          .map(removeHostFile)
          .includes(true);
      });
  };
  return existsSync(configFolder()) ? changeHostFiles(forget) : forget();
}
