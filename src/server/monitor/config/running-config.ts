import { stampOf } from '../../../files/read.js';
import type { Lookups, Policy, RunAs } from '../../../policy/decision.js';
import type { Acl } from '../../../policy/rule.js';
import { unpackPolicy } from '../../../policy/unpack.js';
import { firstLine } from '../../ipc/first-line.js';
import type { ServerSettings } from '../../ipc/settings.js';
import { FRESH_MS } from '../logins/gather-and-check.js';
import type { Resolver } from '../processes/resolver.js';
import type { Tasks } from '../processes/tasks.js';

/** The config in force. A reload makes a new one, so nobody keeps it. */
export interface RunningConfig extends Policy {
  readonly settings: ServerSettings;
  /** The policy as it came, for the tasks that need it. */
  readonly packed: Buffer;
}

/** Gives list files as they are now. One that has changed is read by a task, which all who need it meanwhile share. */
function liveLists(packed: Map<string, Acl>, settings: ServerSettings, tasks: Tasks): Lookups['list'] {
  const stamps = new Map(Object.entries(settings.listStamps));
  const lists = new Map<string, Acl | Promise<Acl | undefined>>(packed);
  const read = async (path: string): Promise<Acl | undefined> =>
    (await unpackPolicy(await tasks.run({ type: 'list', path }, settings))).lists.get(path);
  return async (path) => {
    const { stamp, failure } = stampOf(path);
    if (failure) throw new Error(`cannot use ${path}: ${stamp}`);
    if (stamps.get(path) !== stamp) lists.set(path, read(path));
    stamps.set(path, stamp);
    try {
      return (await lists.get(path)) ?? (await Promise.reject(new Error('it was not read')));
    } catch (error) {
      // It is tried again, since the cause may lie outside the file.
      stamps.delete(path);
      throw error;
    }
  };
}

/** Gives who a rule runs as. An answer serves again for a moment, unless the system's own files have changed. */
function recentUsers({ ownUser }: ServerSettings, resolver: Resolver): Lookups['runAs'] {
  const known = new Map<string, { runAs: RunAs; basis: string; until: number }>();
  return async ({ user, group }) => {
    if ((user ?? group) === undefined) return ownUser;
    const [key, stamps, now] = [
      JSON.stringify([user, group]),
      ['/etc/passwd', '/etc/group'].map(stampOf),
      performance.now(),
    ];
    const basis = stamps.map(({ stamp }) => stamp).join();
    const last = known.get(key);
    if (last?.basis === basis && now < last.until) return last.runAs;
    const runAs = await resolver.runAs({ user, group });
    if (stamps.every(({ settled }) => settled)) known.set(key, { runAs, basis, until: now + FRESH_MS });
    return runAs;
  };
}

/** Makes a config of what a `load` task has given. */
export async function runningConfig(loaded: Buffer, tasks: Tasks, resolver: Resolver): Promise<RunningConfig> {
  const [settings, packed] = firstLine<ServerSettings>(loaded);
  const { lists, ...policy } = await unpackPolicy(packed);
  const lookups: Lookups = {
    list: liveLists(lists, settings, tasks),
    unixGroup: (...question) => resolver.unixGroup(...question),
    runAs: recentUsers(settings, resolver),
  };
  return { ...policy, localRealms: settings.login.arcd.local_realms, lookups, settings, packed };
}
