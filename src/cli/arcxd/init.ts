import { X509Certificate } from 'node:crypto';
import { lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { AccountStore } from '../../accounts/store.js';
import { listenAddress } from '../../config/values.js';
import { ArcError } from '../../errors.js';
import { requireRootOnly } from '../../files/ownership.js';
import { markersOf } from '../../files/storage.js';
import { newAuthority, newServerIdentity } from '../../pki/authority.js';
import { pinOf } from '../../pki/pin.js';
import { DEFAULT_PORT, type Endpoint, formatEndpoint, withoutZone } from '../../text/address.js';
import { commandLine } from '../../text/command-line.js';
import { causeOf, codeOf } from '../../text/failure.js';
import { formatProblem } from '../../text/ini.js';
import { quoted } from '../../text/printable.js';
import { say } from '../program.js';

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

/** Sets up a new server in `folder`. It writes all its files or none, and never over an existing one. */
export async function init(
  folder: string,
  options: { host?: string[]; listen?: string; from?: string },
): Promise<void> {
  const { host, port = DEFAULT_PORT } = listenAddress(options.listen ?? '127.0.0.1');
  const names = certificateNames(options.host ?? [], host);
  const listen = options.listen === undefined ? undefined : { host, port };
  const imported =
    options.from === undefined
      ? undefined
      : await (await import('../../migration/import/convert.js')).convert(options.from, listen);
  const authority = await newAuthority();
  const server = await newServerIdentity(authority, names);
  const path = (name: string): string => join(resolve(folder), name);
  const files = [
    ['arcxd.conf', imported?.text ?? configText({ host, port }), 0o644],
    ['ca.pem', authority.cert, 0o644],
    ['ca.key', authority.key, 0o600],
    ['server.pem', server.cert, 0o644],
    ['server.key', server.key, 0o600],
  ] as const;

  const written: string[] = [];
  try {
    const taken = [...files.map(([name]) => name), 'accounts.json'].find((name) =>
      lstatSync(path(name), { throwIfNoEntry: false }),
    );
    if (taken !== undefined) throw new Error(`${taken} exists already, and init never overwrites`);
    mkdirSync(path('conf.d'), { recursive: true, mode: 0o755 });
    for (const [name, text, mode] of files) {
      written.push(path(name));
      writeFileSync(path(name), text, { flag: 'wx', mode });
    }
    // An earlier server in this folder may have left its markers.
    for (const marker of ['accounts.json', 'bans.json', 'realms.json'].flatMap((name) => markersOf(path(name))))
      rmSync(marker, { force: true });
    await new AccountStore(path('accounts.json')).update(() => undefined);
  } catch (error) {
    // A file that appeared meanwhile is someone else's.
    if (codeOf(error) === 'EEXIST') written.pop();
    for (const each of written) rmSync(each, { force: true });
    throw new ArcError('IO', `cannot set up ${path('')}: ${causeOf(error)}`);
  }

  const config = commandLine([path('arcxd.conf')]);
  process.stdout.write(`Set up ${path('')}${imported ? '' : ` to listen on ${formatEndpoint({ host, port })}`}.
Certificate for: ${names.join(', ')}
Server key:      ${pinOf(new X509Certificate(server.cert))}

Next:
  arcxd -c ${config}
  arcxd user invite -c ${config} NAME    (or "user add", for a password)
`);
  if (imported?.notes.length)
    process.stdout.write(
      `\nNot carried over as it was:\n${imported.notes.map((note) => `  ${formatProblem(note)}\n`).join('')}`,
    );
  try {
    requireRootOnly(path('arcxd.conf'));
  } catch (error) {
    say('arcxd', `warning: as root, arcxd will refuse this config: ${causeOf(error)}`);
  }
}
