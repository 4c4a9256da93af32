// An authority that was restored from a backup has lost what it did since. Its members still have that, over its own
// signature, and bring it back.
import { type FleetList, keyIdOf } from '../../../accounts/fleet-list.js';
import { type Fleet, HOST_MEMORY_MS, numberOf, overlaps } from '../../../accounts/fleet.js';
import { revokeCertificates } from '../../../accounts/issue.js';
import { nameOfHost, type Statement } from '../../../fleet/statement.js';
import type { LoginConfig } from '../login-config.js';
import type { MonitorClient } from '../monitor-client.js';
import { authorityFiles } from './editions.js';

/** Whether a statement names a list that the authority has no record of. Those before its oldest record do not count. */
export function isLost({ number, list }: Statement, { lists }: Fleet): boolean {
  return number >= (lists[0]?.number ?? 0) && !lists.some((each) => each.number === number && each.digest === list);
}

/** Takes a member back that joined after the backup, unless it has been removed or replaced since. */
export async function recoverMember(
  statement: Statement,
  login: string,
  config: LoginConfig,
  monitor: MonitorClient,
): Promise<void> {
  const { fleetFile } = authorityFiles(config);
  const host = statement.hosts.find((each) => each.login === login);
  if (host === undefined || statement.time + HOST_MEMORY_MS < Date.now()) return;
  const member = { names: [...host.names], port: host.port, pin: host.pin, login, joined: Date.now() } as const;
  const isMissing = ({ members, removed }: Fleet): boolean =>
    !removed.some(({ pin }) => pin === host.pin) && !members.some((other) => overlaps(other, host));
  if (!isMissing(fleetFile.current())) return;
  const { names, port } = statement.authority;
  await fleetFile.replace((fleet) => ({
    ...fleet,
    authority: fleet.authority ?? { names: [...names], port },
    members: isMissing(fleet) ? [...fleet.members, { ...member, names: [...member.names] }] : fleet.members,
  }));
  monitor.record({ event: 'account', action: 'recover', fields: { target: nameOfHost(host), reason: 'a member' } });
}

function latestOfEach<Entry extends { name: string; time: number }>(entries: Entry[]): Entry[] {
  return [...new Map(entries.sort((a, b) => a.time - b.time).map((each) => [each.name, each])).values()];
}

function merged(fleet: Fleet, lost: FleetList, { number, list: digest }: Statement): Fleet {
  const gone = lost.removed.filter(({ pin }) => !fleet.removed.some((each) => each.pin === pin));
  // The next list must be newer than both, whichever of the two it equals.
  const newest = { number: Math.max(number, numberOf(fleet)), digest: '' };
  return {
    ...fleet,
    members: fleet.members.filter(({ pin }) => !gone.some((each) => each.pin === pin)),
    removed: [...fleet.removed, ...gone.map((each) => ({ ...each, number: newest.number + 1 }))],
    revoked: [...new Map([...fleet.revoked, ...lost.revoked].map((each) => [each.key, each])).values()],
    departures: latestOfEach([...fleet.departures, ...lost.departures]),
    sign_offs: latestOfEach([...fleet.sign_offs, ...lost.sign_offs]),
    lists: [...fleet.lists, { number, digest }, newest],
  };
}

/** Shuts out again all whom a lost list shut out. It lets nobody in. */
export async function recoverList(
  statement: Statement,
  lost: FleetList,
  config: LoginConfig,
  monitor: MonitorClient,
): Promise<void> {
  const { fleetFile } = authorityFiles(config);
  const keys = new Set(lost.revoked.map(({ key }) => key));
  const users = new Set<string>();
  await config.accounts.update((register) => {
    for (const name of lost.locks.filter((each) => !register.accounts.get(each)?.locked)) {
      register.accounts.set(name, { ...register.accounts.get(name), name, locked: true });
      users.add(name);
    }
    for (const { user } of revokeCertificates(register, ({ pin, revoked }) => !revoked && keys.has(keyIdOf(pin))))
      users.add(user);
  });
  await fleetFile.replace((fleet) => merged(fleet, lost, statement));
  const fields = { target_user: [...users], reason: `list ${statement.number}` };
  monitor.record({ event: 'account', action: 'recover', fields });
}
