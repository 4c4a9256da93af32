import type { RunAs } from '../policy/decision.js';
import { type Ids, ownUid } from '../system/identity.js';
import { asNotFound, findGroup, findUser, groupsOf, type UnixUser } from '../system/users.js';
import { quoted } from '../text/printable.js';

const DAEMON = { uid: ownUid(), gid: process.getegid?.() ?? -1 };

let own: Promise<UnixUser> | undefined;

/** A container may run the daemon under an id that has no account. */
function ownUser(): Promise<UnixUser> {
  const nameless = (): UnixUser => ({
    ...DAEMON,
    name: String(DAEMON.uid),
    home: process.env.HOME ?? '/',
    shell: '/bin/sh',
  });
  return (own ??= findUser(DAEMON.uid).then((user) => user ?? nameless(), nameless));
}

async function existing<Entry>(what: string, key: string | number, found: Promise<Entry | undefined>): Promise<Entry> {
  const entry = await found.catch(asNotFound);
  if (entry === undefined) throw new Error(`the system has no ${what} ${quoted(String(key))}`);
  return entry;
}

/** Resolves a rule's `user` and `group` through the name service, as they are now. */
export async function resolveRunAs(userKey?: string | number, groupKey?: string | number): Promise<RunAs> {
  const user = await (userKey === undefined ? ownUser() : existing('user', userKey, findUser(userKey)));
  const { name, home, uid } = user;
  // Programs such as flock and tmux run their commands through SHELL, which these would refuse to do.
  const shell = /(?:^|\/(?:nologin|false|true))$/.test(user.shell) ? '/bin/sh' : user.shell;
  if (userKey === undefined && groupKey === undefined) return { name, home, shell, ids: undefined };

  const { gid } = groupKey === undefined ? user : await existing('group', groupKey, findGroup(groupKey));
  if (DAEMON.uid === 0)
    return { name, home, shell, ids: { uid, gid, groups: [...new Set([gid, ...(await groupsOf(user))])] } };
  if (uid !== DAEMON.uid || (groupKey !== undefined && gid !== DAEMON.gid)) {
    throw new Error('only an arcxd that was started as root can run anything as another user or group');
  }
  return { name, home, shell, ids: undefined };
}

/**
 * The ids of an unprivileged process of the daemon, without any supplementary group. Unless the config has `given` a
 * user, it is the first of `defaults` that exists.
 */
export async function resolveServiceIds(
  what: string,
  given: string | number | undefined,
  defaults: readonly (string | number)[],
): Promise<Ids | undefined> {
  if (DAEMON.uid !== 0 && given === undefined) return undefined;
  let key = given;
  for (const each of defaults.slice(0, -1)) key ??= (await findUser(each).catch(asNotFound)) && each;
  const { ids } = await resolveRunAs(key ?? defaults.at(-1));
  if (ids?.uid === 0 || ids?.gid === 0) throw new Error(`${what} may not run as root, or in the group of root`);
  return ids && { ...ids, groups: [] };
}
