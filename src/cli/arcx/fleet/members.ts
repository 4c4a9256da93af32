import { readFileSync } from 'node:fs';
import { savedRoute } from '../../../client/fleet/route.js';
import { serverId } from '../../../client/known-hosts.js';
import { usage } from '../../../client/options.js';
import { formatEndpoint, shortEndpoint } from '../../../text/address.js';
import { decodeLines } from '../../../text/decode.js';
import { causeOf } from '../../../text/failure.js';
import { expandRanges, hostItems, MOST_HOSTS, tooManyHosts } from '../../../text/host-list.js';
import { formatPlace } from '../../../text/place.js';
import { quoted } from '../../../text/printable.js';
import { TextError } from '../../../text/text-error.js';
import { type ClientConfig, hostLine } from '../client-config.js';
import type { Flags } from '../flags.js';
import { parseTarget, type Target } from '../target.js';
import { fleetGroup } from './groups.js';

function readHostsFile(file: string): string[] {
  let line = 0;
  try {
    return decodeLines(readFileSync(file === '-' ? 0 : file)).flatMap((text) => (line++, hostLine(text)));
  } catch (error) {
    throw usage(
      `${formatPlace({ file, line: (error instanceof TextError ? error.line : undefined) ?? line })}: ${causeOf(error)}`,
    );
  }
}

/** A host as it was written, or as its fleet lists it. */
type Named = Pick<Target, 'name' | 'fleet'> & { readonly address: string };

/** The hosts that the items stand for. A `user@` before a group is for those of its hosts that name none. */
async function namesOf(items: readonly string[], flags: Flags, config: ClientConfig | undefined): Promise<Named[]> {
  const names = new Map<string, Named>();
  const done = new Set<string>();
  const keep = (named: Named): void => {
    if (!names.has(named.name) && names.set(named.name, named).size > MOST_HOSTS) throw tooManyHosts();
  };
  const addFleet = async (group: string, user: string): Promise<void> => {
    const { fleet, hosts } = (await fleetGroup(group.toLowerCase(), flags)) ?? {};
    if (hosts === undefined) {
      const other =
        group.toLowerCase() === 'all'
          ? ', and you are in no fleet; enrol at its authority, or sign on there with --login'
          : '';
      throw usage(`there is no group ${quoted(group)} under [hosts] in ${config?.file ?? 'an arcx.conf'}${other}`);
    }
    for (const host of hosts) keep({ name: user + shortEndpoint(host), address: user + formatEndpoint(host), fleet });
  };
  const add = async (item: string, user: string, ancestors: readonly string[]): Promise<void> => {
    const [, own = user, group] = /^(.+@)?@([^@]*)$/.exec(item) ?? [];
    if (group === undefined) {
      for (const name of expandRanges(item).map((each) => (each.includes('@') ? each : user + each)))
        keep({ name, address: name });
      return;
    }
    const name = group.toLowerCase();
    if (ancestors.includes(name)) throw usage(`these groups form a cycle: ${[...ancestors, name].join(' -> ')}`);
    if (done.has(own + item)) return;
    done.add(own + item);
    const members = config?.groups.get(name);
    if (members === undefined) await addFleet(group, own);
    for (const member of members ?? []) await add(member, own, [...ancestors, name]);
  };
  for (const item of items) await add(item, '', []);
  return [...names.values()];
}

/** The same text for each name of one server. */
function idOf(target: Target): string {
  const route = savedRoute(target);
  if (route === undefined) return serverId(target);
  const { fleet, host } = route;
  return serverId(host.alias ? (fleet.hosts.find(({ pin, alias }) => pin === host.pin && !alias) ?? host) : host);
}

/** The hosts of the command line and of `--hosts-file`, in order. One that two names lead to is there once. */
export async function membersOf(
  list: string | undefined,
  flags: Flags,
  config: ClientConfig | undefined,
): Promise<Target[]> {
  const items = [...hostItems(list ?? ''), ...(flags.hostsFile === undefined ? [] : readHostsFile(flags.hostsFile))];
  const targets = new Map<string, Target>();
  for (const { name, address, fleet } of await namesOf(items, flags, config)) {
    const target = { ...parseTarget(address, flags, config), name, fleet };
    const key = JSON.stringify([idOf(target), target.user]);
    if (!targets.has(key)) targets.set(key, target);
  }
  if (targets.size === 0) throw usage('the list of hosts is empty');
  return [...targets.values()];
}
