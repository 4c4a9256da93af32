import { isIP } from 'node:net';
import { type Fleet, type FleetStore, overlaps, withoutMembers } from '../../accounts/fleet.js';
import { invitationHash } from '../../accounts/issue.js';
import type { MemberState } from '../../accounts/spread.js';
import { openStores } from '../../accounts/stores.js';
import { canonicalHost } from '../../client/server-name.js';
import type { Settings } from '../../config/keys.js';
import { loadConfig } from '../../config/load.js';
import { ArcError } from '../../errors.js';
import { nameOfHost } from '../../fleet/statement.js';
import { certificatesIn } from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import { formatToken, MOST_NAMES } from '../../pki/token.js';
import { DEFAULT_PORT, formatEndpoint, isHostName, parseEndpoint } from '../../text/address.js';
import { causeOf } from '../../text/failure.js';
import { formatMoment } from '../../text/format-moment.js';
import { expandRanges, foldNames, hostItems, MOST_HOSTS, tooManyHosts } from '../../text/host-list.js';
import { jsonLine, printable, quoted } from '../../text/printable.js';
import { formatAge } from '../../text/quantity.js';
import { table } from '../../text/table.js';
import { say } from '../program.js';
import { checkHostNames } from './init.js';
import { authorityOf, DEFAULT_EXPIRY_MS, isLoopback, newSecret, onlyMember, reachOf } from './invite.js';
import { recordChange } from './record-change.js';
import { lenientSettings, shutOut } from './settings.js';
import { askSpread, reportSpread } from './spread.js';
import { warn } from './tool.js';

/** A host as a tool's argument names it. Without a port, it has any. */
type Invited = Pick<Fleet['invitations'][number], 'names' | 'port'>;

interface InviteOptions {
  readonly alias?: readonly string[];
  readonly host?: string;
  readonly expires?: number;
  readonly json?: boolean;
}

function fleetFileOf(settings: Settings): FleetStore {
  const { fleetFile, memberFile } = openStores(settings);
  if (fleetFile) return fleetFile;
  throw memberFile ? onlyMember(memberFile) : new Error('the server has no fleet file');
}

function labelOf({ names, port }: Invited): string {
  return nameOfHost({ names, port: port ?? DEFAULT_PORT });
}

function mayOverlap(one: Invited, other: Invited): boolean {
  const port = one.port ?? other.port ?? 0;
  return overlaps({ ...one, port }, { ...other, port: other.port ?? port });
}

function checkedName(given: string): string {
  const name = canonicalHost(given);
  checkHostNames([name]);
  if (isHostName(name) && (isIP(name) !== 0 || !/^[\d.]+$/.test(name))) return name;
  throw new ArcError('USAGE', `${quoted(given)} is not the name or the address of one host`);
}

/** The hosts of a tool's arguments, with their ranges spelled out. */
function hostsIn(words: readonly string[], aliases: readonly string[] = []): Invited[] {
  const items = [...new Set(words.flatMap(hostItems).flatMap(expandRanges))];
  if (items.length > MOST_HOSTS) throw tooManyHosts();
  if (items.length === 0) throw new ArcError('USAGE', 'the list of hosts is empty');
  if (aliases.length >= MOST_NAMES) throw new ArcError('USAGE', `a host can have ${MOST_NAMES} names`);
  return items.map((item) => {
    const { host, port } = parseEndpoint(item, 1);
    const first = checkedName(host);
    const others = aliases.map((alias) => checkedName(alias.replaceAll('{host}', first)));
    return { names: [first, ...new Set(others.filter((name) => name !== first))], port };
  });
}

/** No two hosts may have one name, or either could pose as the other. */
function checkApart(hosts: readonly Invited[], authority: Required<Invited>): void {
  const byName = new Map<string, Invited[]>();
  for (const host of hosts) {
    if (mayOverlap(host, authority))
      throw new ArcError(
        'USAGE',
        `${labelOf(host)} has a name of the authority itself; a host of the same name needs another port`,
      );
    for (const name of host.names) {
      const others = byName.get(name) ?? [];
      const other = others.find((each) => mayOverlap(each, host));
      if (other) throw new ArcError('USAGE', `${labelOf(other)} and ${labelOf(host)} would both be called ${name}`);
      byName.set(name, [...others, host]);
    }
  }
}

/** Those of `all` that may have a name of one of `hosts`. */
function among<Host extends Invited>(all: readonly Host[], hosts: readonly Invited[]): Host[] {
  const names = new Set(hosts.flatMap((host) => host.names));
  return all.filter(
    (each) => each.names.some((name) => names.has(name)) && hosts.some((host) => mayOverlap(each, host)),
  );
}

export async function inviteHosts(file: string, words: readonly string[], options: InviteOptions): Promise<void> {
  const config = await loadConfig(file);
  const fleetFile = fleetFileOf(config);
  const ca = pinOf(certificatesIn(authorityOf(config).cert)[0]);
  const reach = reachOf(config, options.host);
  const [first, ...others] = reach.hosts;
  const authority: Required<Invited> = {
    names: [canonicalHost(first), ...others.map(canonicalHost)],
    port: reach.port,
  };
  const hosts = hostsIn(words, options.alias);
  checkApart(hosts, authority);
  const expires = Date.now() + (options.expires ?? DEFAULT_EXPIRY_MS);
  const invited = hosts.map((host) => ({ host, secret: newSecret() }));
  let replaced: Invited[] = [];
  let left: Invited | undefined;
  await fleetFile.replace((fleet) => {
    const [clash] = among(fleet.members, [authority]);
    if (clash) throw new ArcError('USAGE', `--host names the member ${labelOf(clash)}, and not this server`);
    replaced = among(fleet.members, hosts);
    const { authority: old = authority, members } = fleet;
    const dropped = old.names.find((name) => !overlaps({ names: [name], port: old.port }, authority));
    left = dropped === undefined || members.length === 0 ? undefined : { names: [dropped], port: old.port };
    const older = new Set(among(fleet.invitations, hosts));
    const added = invited.map(({ host, secret }) => ({ hash: invitationHash(secret), ...host, expires }));
    return { ...fleet, authority, invitations: [...fleet.invitations.filter((each) => !older.has(each)), ...added] };
  });

  const lines = invited.map(({ host, secret }) => {
    const token = formatToken({ ...reach, secret, ca, names: host.names, listen: host.port });
    const command = `arcxd init /etc/arcx --join ${token}`;
    if (options.json)
      return jsonLine({ host: labelOf(host), names: host.names, token, command, expires: formatMoment(expires) });
    return `${command}${hosts.length > 1 ? ` # ${labelOf(host)}` : ''}\n`;
  });
  process.stdout.write(lines.join(''));
  if (replaced.length > 0) warn(`whoever joins takes the place of the member ${foldNames(replaced.map(labelOf))}`);
  if (left)
    warn(
      `all members and clients are now told to reach this server as ${labelOf(authority)}, and not as ${labelOf(left)}`,
    );
  if (reach.hosts.every(isLoopback) && !hosts.every(({ names }) => names.every(isLoopback)))
    warn(
      'other hosts cannot reach this server on loopback; set [arcd] host, restart it, and invite them again with --host NAME',
    );
  if (process.stdout.isTTY) say('arcxd', `run each line as root on its host, before ${formatMoment(expires)}`);
  await recordChange(config, 'account', {
    action: 'invite_host',
    target: foldNames(hosts.map(labelOf)),
    until: formatMoment(expires),
  });
}

export function removeHosts(file: string, words: readonly string[]): Promise<void> {
  const hosts = hostsIn(words);
  return shutOut(file, 'accounts', async (settings) => {
    let done = { members: new Array<string>(), invitations: new Array<string>() };
    await fleetFileOf(settings).replace((fleet) => {
      const [members, invitations] = [among(fleet.members, hosts), among(fleet.invitations, hosts)];
      for (const host of hosts) {
        const [found, second] = among(members, [host]);
        if (second)
          throw new ArcError(
            'USAGE',
            `several members are called ${host.names[0]}; give one as ${formatEndpoint({ host: host.names[0], port: second.port })}`,
          );
        if (!found && among(invitations, [host]).length === 0)
          throw new ArcError(
            'USAGE',
            `no member or invited host is called ${quoted(labelOf(host))}; "arcxd host list" shows them`,
          );
      }
      done = { members: members.map(labelOf), invitations: invitations.map(labelOf) };
      return {
        ...withoutMembers(fleet, members),
        invitations: fleet.invitations.filter((each) => !invitations.includes(each)),
      };
    });
    if (done.members.length > 0) process.stdout.write(`Removed ${foldNames(done.members)}.\n`);
    if (done.invitations.length > 0)
      process.stdout.write(`Withdrew the invitation of ${foldNames(done.invitations)}.\n`);
    await recordChange(settings, 'account', {
      action: 'remove_host',
      target: foldNames([...new Set([...done.members, ...done.invitations])]),
    });
    if (done.members.length > 0) await reportSpread(settings);
  });
}

interface Row {
  readonly host: string;
  readonly names: readonly string[];
  readonly state: 'current' | 'behind' | 'unheard' | 'invited' | 'removed';
  readonly list?: number;
  readonly heard?: number;
  readonly connected?: boolean;
}

function memberRow(
  member: Invited,
  { list, heard, connected = false }: Partial<MemberState> = {},
  newest?: number,
): Row {
  const state = list === undefined ? 'unheard' : list === newest ? 'current' : 'behind';
  return { host: labelOf(member), names: member.names, state, list, heard, connected };
}

export async function listHosts(file: string, { json = false }: { json?: boolean }): Promise<void> {
  const settings = await lenientSettings(file, 'accounts');
  const fleet = fleetFileOf(settings).current();
  const spread =
    fleet.members.length === 0
      ? undefined
      : await askSpread(settings, false).catch((error: unknown) => {
          warn(`only the running daemon knows who has which list: ${causeOf(error)}`);
        });
  const states = new Map(spread?.members.map((member) => [member.name, member]));
  const present = new Set(fleet.members.map(labelOf));
  const rowOf =
    (state: Row['state']) =>
    (host: Invited): Row => ({ host: labelOf(host), names: host.names, state });
  const rows = [
    ...fleet.members.map((member) => memberRow(member, states.get(labelOf(member)), spread?.list)),
    ...fleet.invitations.filter(({ expires }) => expires > Date.now()).map(rowOf('invited')),
    ...[...new Map(fleet.removed.map((host) => [labelOf(host), host])).values()]
      .filter((host) => !present.has(labelOf(host)))
      .map(rowOf('removed')),
  ];
  if (json) {
    process.stdout.write(rows.map((row) => jsonLine({ ...row, heard: row.heard && formatMoment(row.heard) })).join(''));
    return;
  }
  const cells = rows.map(({ host, names, state, list, heard, connected }) => [
    host,
    connected === false && state !== 'unheard' ? `${state}, not connected` : state,
    String(list ?? '-'),
    heard === undefined ? '-' : `${formatAge(Date.now() - heard)} ago`,
    names.slice(1).join(','),
  ]);
  process.stdout.write(
    table([['HOST', 'STATE', 'LIST', 'HEARD', 'ALIASES'], ...cells.map((row) => row.map(printable))]),
  );
  if (spread) process.stdout.write(`The newest list is ${spread.list}.\n`);
}
