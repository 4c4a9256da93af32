import { X509Certificate } from 'node:crypto';
import { accessSync, constants, existsSync, lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { MemberStore } from '../../accounts/member.js';
import { AccountStore } from '../../accounts/store.js';
import { listenAddress } from '../../config/values.js';
import { ArcError } from '../../errors.js';
import { requireRootOnly } from '../../files/ownership.js';
import { markersOf } from '../../files/storage.js';
import { newAuthority, newServerIdentity } from '../../pki/authority.js';
import type { Identity } from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import { type JoinToken, parseJoinToken } from '../../pki/token.js';
import { DEFAULT_PORT, type Endpoint, formatEndpoint, withoutZone } from '../../text/address.js';
import { commandLine } from '../../text/command-line.js';
import { causeOf, codeOf } from '../../text/failure.js';
import { formatProblem } from '../../text/ini.js';
import { quoted } from '../../text/printable.js';
import { say } from '../program.js';
import { readSecretLine } from '../secret-text.js';
import { isLoopback } from './invite.js';
import { type Joined, joinExisting, joinFleet } from './join.js';

const STORED_FILES = ['accounts.json', 'bans.json', 'realms.json', 'fleet.json', 'member.json'];
const OWN_FILES = [
  'arcxd.conf',
  'ca.pem',
  'ca.key',
  'server.pem',
  'server.key',
  'accounts.json',
  'fleet-ca.pem',
  'fleet.json',
];

function configText({ host, port }: Endpoint): string {
  return `# The config of arcxd. Run "arcxd check" after each edit, then "arcxd reload".
# Relative paths start from this folder. A comment needs a line of its own.

[main]
include = conf.d/*.conf

[arcd]
# 0 is every address.
host = ${host}
port = ${port}

[tls]
certificate = server.pem
key = server.key

[commands]
uptime = Arc::Command::Uptime
whoami = Arc::Command::Whoami
help = Arc::Command::Help
test = Arc::Command::Test

# * is any caller who has logged in.
[acl]
uptime = *
whoami = *
help = *
test = *

# Your own commands go here or into conf.d, like this one:
#
# [command service restart]
# run = /usr/bin/systemctl restart -- {unit}
# args = unit
# arg.unit = nginx|php-fpm
# allow = alice, bob
`;
}

function isHostName(name: string): boolean {
  return isIP(name) !== 0 || /^(?:\*\.)?[\w-]+(?:\.[\w-]+)*$/.test(name);
}

export function checkHostNames(names: readonly string[]): void {
  const wrong = names.find((name) => !isHostName(name));
  if (wrong !== undefined) throw new ArcError('USAGE', `${quoted(wrong)} is not a host name or an address`);
}

function certificateNames(given: readonly string[], listen: string): string[] {
  checkHostNames(given);
  if (given.length > 0) return [...given];
  const own = ['0', '0.0.0.0', '::'].includes(listen) ? [] : [withoutZone(listen)];
  return [...new Set(['localhost', hostname(), '127.0.0.1', '::1', ...own])].filter(isHostName);
}

export interface InitOptions {
  readonly host?: readonly string[];
  readonly listen?: string;
  readonly from?: string;
  readonly join?: string;
}

/** The keys of a new server, and what to tell whoever has set it up. */
interface Keys {
  readonly files: readonly (readonly [name: string, text: string, mode: number])[];
  readonly joined?: Joined;
  readonly facts: string;
}

async function ownKeys(names: readonly string[]): Promise<Keys> {
  const authority = await newAuthority();
  const server = await newServerIdentity(authority, names);
  return {
    files: [['ca.pem', authority.cert, 0o644], ['ca.key', authority.key, 0o600], ...serverFiles(server)],
    facts: `Certificate for: ${names.join(', ')}\nServer key:      ${pinOf(new X509Certificate(server.cert))}`,
  };
}

/** A member has no CA, and so can issue nothing. */
async function memberKeys(token: JoinToken, port: number): Promise<Keys> {
  const joined = await joinFleet(token, port);
  return {
    files: [...serverFiles(joined.identity), ['fleet-ca.pem', joined.ca, 0o644]],
    joined,
    facts: `Joined the fleet of ${joined.authority} as ${joined.stored.name}.\nCertificate for: ${token.names.join(', ')}`,
  };
}

function serverFiles({ cert, key }: Identity): Keys['files'] {
  return [
    ['server.pem', cert, 0o644],
    ['server.key', key, 0o600],
  ];
}

/** A member listens where its fleet will call it. */
function listenerFor(given: string | undefined, token: JoinToken | undefined): Endpoint {
  const isLocal = token?.names.every(isLoopback) ?? true;
  const own = isLocal ? (token?.names.find((name) => isIP(name) !== 0) ?? '127.0.0.1') : '0';
  const { host, port = token?.listen ?? DEFAULT_PORT } = listenAddress(given ?? own);
  if (token && port === 0) throw new ArcError('USAGE', 'a member needs a fixed port');
  return { host, port };
}

async function tokenOf({ join: given, host }: InitOptions): Promise<JoinToken | undefined> {
  if (given === undefined) return undefined;
  if (host) throw new ArcError('USAGE', "--host does not go with --join: the token has the host's names");
  const text = given === '-' ? await readSecretLine('token', undefined) : given;
  return parseJoinToken(text.replace(/^.*--join\s+|\s+#.*$/g, '').trim());
}

/** Writes all the files or none, and never over an existing one. `makeKeys` is called only once that can work. */
async function setUp(folder: string, config: string, makeKeys: () => Promise<Keys>): Promise<Keys> {
  const path = (name: string): string => join(folder, name);
  const written: string[] = [];
  try {
    const taken = OWN_FILES.find((name) => lstatSync(path(name), { throwIfNoEntry: false }));
    if (taken !== undefined) throw new Error(`${taken} exists already, and init never overwrites`);
    mkdirSync(path('conf.d'), { recursive: true, mode: 0o755 });
    accessSync(folder, constants.W_OK);
    const keys = await makeKeys();
    for (const [name, text, mode] of [['arcxd.conf', config, 0o644] as const, ...keys.files]) {
      written.push(path(name));
      writeFileSync(path(name), text, { flag: 'wx', mode });
    }
    // An earlier server in this folder may have left its markers.
    for (const marker of STORED_FILES.flatMap((name) => markersOf(path(name)))) rmSync(marker, { force: true });
    if (keys.joined) await new MemberStore(path('member.json')).overwrite(keys.joined.stored);
    await new AccountStore(path('accounts.json')).update(() => undefined);
    return keys;
  } catch (error) {
    // A file that appeared meanwhile is someone else's.
    if (codeOf(error) === 'EEXIST') written.pop();
    for (const each of written) rmSync(each, { force: true });
    throw new ArcError('IO', `cannot set up ${folder}: ${causeOf(error)}`);
  }
}

/** Sets up a new server in `given`; or with a token, makes a member of the one that is there. */
export async function init(given: string, options: InitOptions): Promise<void> {
  const folder = resolve(given);
  const file = join(folder, 'arcxd.conf');
  const token = await tokenOf(options);
  if (token && existsSync(file)) {
    if ((options.listen ?? options.from) === undefined) return joinExisting(file, token);
    throw new ArcError(
      'USAGE',
      `${file} exists, and init never changes it; if that server has not joined yet, leave out --listen and --from`,
    );
  }
  const listener = listenerFor(options.listen, token);
  const names = certificateNames(options.host ?? [], listener.host);
  const listen = (options.listen ?? token) === undefined ? undefined : listener;
  const imported =
    options.from === undefined
      ? undefined
      : await (await import('../../migration/import/convert.js')).convert(options.from, listen);
  const makeKeys = (): Promise<Keys> => (token ? memberKeys(token, listener.port) : ownKeys(names));
  const { facts } = await setUp(folder, imported?.text ?? configText(listener), makeKeys);

  const config = commandLine([file]);
  process.stdout.write(`Set up ${folder}${imported ? '' : ` to listen on ${formatEndpoint(listener)}`}.
${facts}

Next:
  arcxd -c ${config}
${token ? '' : `  arcxd user invite -c ${config} NAME    (or "user add", for a password)\n`}`);
  if (token?.listen !== undefined && token.listen !== listener.port)
    say('arcxd', `warning: the fleet will call this host on port ${token.listen}, but it listens on ${listener.port}`);
  if (imported?.notes.length)
    process.stdout.write(
      `\nNot carried over as it was:\n${imported.notes.map((note) => `  ${formatProblem(note)}\n`).join('')}`,
    );
  try {
    requireRootOnly(file);
  } catch (error) {
    say('arcxd', `warning: as root, arcxd will refuse this config: ${causeOf(error)}`);
  }
}
