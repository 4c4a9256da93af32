import { forgetKnownHosts } from '../../client/known-hosts.js';
import { DEFAULT_TIMEOUT_MS, usage } from '../../client/options.js';
import { parseToken } from '../../pki/token.js';
import { formatEndpoint } from '../../text/address.js';
import { isHostList } from '../../text/host-list.js';
import { COMPLETE } from '../completion.js';
import { requireExactArguments, say } from '../program.js';
import { readSecretLine } from '../secret-text.js';
import { leaveStdioAlone } from '../shared-stdio.js';
import { readClientConfig, serversFor } from './client-config.js';
import type { Flags } from './flags.js';
import { openStdin } from './input-source.js';
import { makeShortcut, type Shortcut } from './keeper/shortcut.js';
import { onOneHost, runOnFirst } from './one-host.js';
import { readFlags } from './read-flags.js';
import { restoreSignals } from './signals.js';
import { failureStatus } from './status.js';
import { parseTarget, type Target } from './target.js';

async function enrolWith(token: string, { timeout = DEFAULT_TIMEOUT_MS }: Flags): Promise<number> {
  const text = token === '-' ? await readSecretLine('token', undefined, openStdin) : token;
  const { enrol } = await import('../../client/enrol.js');
  const { user, names, path, members } = await enrol(
    parseToken(text.replace(/^\s*arcx --enroll /, '').trim()),
    timeout,
  );
  say(
    'arcx',
    `enrolled as ${user} at ${names.map(formatEndpoint).join(', ')}; the key and its certificate are in ${path}`,
  );
  if (members > 0)
    say(
      'arcx',
      `that login is good on its fleet too, which has ${members} more host${members === 1 ? '' : 's'}; try "arcx @all whoami"`,
    );
  return 0;
}

/** Without targets, it closes all. */
async function disconnect(targets: readonly Target[] | undefined, argv: readonly string[]): Promise<number> {
  if (argv.length > 0) throw usage('--disconnect takes only a host');
  const said = await (await import('./keeper/disconnect.js')).disconnect(targets);
  say('arcx', said ?? 'no connection was kept');
  return 0;
}

async function logOut(targets: readonly Target[], argv: readonly string[], flags: Flags): Promise<number> {
  if (flags.login || argv.length > 0) throw usage('--logout takes only a host');
  // First, while the server's other names are still known. A keeper that misses this finds the files gone.
  const closing = (await import('./keeper/disconnect.js')).disconnect(targets);
  await closing.catch(() => undefined);
  const forgot = forgetKnownHosts(targets);
  for (const [index, target] of targets.entries())
    say(
      'arcx',
      `${forgot[index] ? 'forgot the key and logins of' : 'nothing was saved for'} ${formatEndpoint(target)}`,
    );
  const said = await closing;
  if (said !== undefined) say('arcx', said);
  return 0;
}

function isForMany(host: string | undefined, { hostsFile, group, json, batch, hostTimeout }: Flags): boolean {
  return isHostList(host ?? '') || (hostsFile ?? group ?? hostTimeout ?? (batch ? undefined : json)) !== undefined;
}

async function main(): Promise<number> {
  const began = Date.now();
  requireExactArguments();
  if (process.argv[2] === COMPLETE) return (await import('./complete.js')).complete(process.argv.slice(3));
  const { flags, words: argv } = await readFlags(process.argv.slice(2));
  if (flags.provider !== undefined && !flags.login) throw usage('--provider goes with --login');
  if (flags.enroll !== undefined) {
    if (argv.length > 0) throw usage('--enroll takes only the token');
    return enrolWith(flags.enroll, flags);
  }
  if (flags.disconnect && (flags.host ?? flags.hostsFile ?? argv[0]) === undefined) return disconnect(undefined, argv);
  const config = readClientConfig(flags.config);
  const namesHost = [
    flags.host,
    flags.hostsFile,
    flags.login,
    flags.logout,
    flags.disconnect,
    flags.authOnly,
    flags.batch,
  ].some((each) => each !== undefined);
  const [word] = argv;
  const [first, ...others] = (namesHost || word === undefined ? undefined : serversFor(word, config)) ?? [];
  const targetOf = (name: string): Target => parseTarget(name, flags, config);
  // After -n or --batch the word is a host, where a plain call could take it for a command of the map.
  const isAmbiguous = namesHost && flags.host === undefined && config?.routes !== undefined;
  const shortcutTo = (target: Target): Shortcut | undefined =>
    isAmbiguous
      ? undefined
      : makeShortcut({ flags, word, wordIsHost: first === undefined && flags.host === undefined, target, began });
  if (first !== undefined) {
    if (isForMany(undefined, flags)) throw usage('--json, --group and --host-timeout need a host, not the command map');
    return runOnFirst([targetOf(first), ...others.map(targetOf)], argv, flags, shortcutTo);
  }

  const host = flags.host ?? (flags.hostsFile === undefined ? argv.shift() : undefined);
  if (host === undefined && flags.hostsFile === undefined)
    throw usage('no host given; usage: arcx [options] [user@]host[:port] command [arg...]');
  const one = host !== undefined && !isForMany(host, flags) ? targetOf(host) : undefined;
  const targets = one ? [one] : await (await import('./fleet/members.js')).membersOf(host, flags, config);
  if (flags.logout) return logOut(targets, argv, flags);
  if (flags.disconnect) return disconnect(targets, argv);
  return one
    ? onOneHost(one, argv, flags, shortcutTo)
    : (await import('./fleet/fleet.js')).runFleet(targets, argv, flags);
}

function fail(error: unknown): never {
  process.exit(failureStatus(error));
}

restoreSignals();
leaveStdioAlone();
// Node's own status for a crash is 1, which a script would take for the command's.
process.on('uncaughtException', fail);
main().then((status) => process.exit(status), fail);
