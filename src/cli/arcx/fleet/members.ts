import { readFileSync } from 'node:fs';
import { serverId } from '../../../client/known-hosts.js';
import { usage } from '../../../client/options.js';
import { decodeLines } from '../../../text/decode.js';
import { causeOf } from '../../../text/failure.js';
import { expandRanges, hostItems, MOST_HOSTS, tooManyHosts } from '../../../text/host-list.js';
import { formatPlace } from '../../../text/place.js';
import { quoted } from '../../../text/printable.js';
import { TextError } from '../../../text/text-error.js';
import { type ClientConfig, hostLine } from '../client-config.js';
import type { Flags } from '../flags.js';
import { parseTarget, type Target } from '../target.js';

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

/** The names that the items stand for. A `user@` before a group is for those of its hosts that name none. */
function namesOf(items: readonly string[], config: ClientConfig | undefined): Set<string> {
  const names = new Set<string>();
  const done = new Set<string>();
  const add = (item: string, user: string, ancestors: readonly string[]): void => {
    const [, own = user, group] = /^(.+@)?@([^@]*)$/.exec(item) ?? [];
    if (group === undefined) {
      for (const name of expandRanges(item)) {
        if (names.add(name.includes('@') ? name : user + name).size > MOST_HOSTS) throw tooManyHosts();
      }
      return;
    }
    const name = group.toLowerCase();
    const members = config?.groups.get(name);
    if (members === undefined)
      throw usage(`there is no group ${quoted(group)} under [hosts] in ${config?.file ?? 'an arcx.conf'}`);
    if (ancestors.includes(name)) throw usage(`these groups form a cycle: ${[...ancestors, name].join(' -> ')}`);
    if (done.has(own + item)) return;
    done.add(own + item);
    for (const member of members) add(member, own, [...ancestors, name]);
  };
  for (const item of items) add(item, '', []);
  return names;
}

/** The hosts of the command line and of `--hosts-file`, in order. One that two names lead to is there once. */
export function membersOf(list: string | undefined, flags: Flags, config: ClientConfig | undefined): Target[] {
  const items = [...hostItems(list ?? ''), ...(flags.hostsFile === undefined ? [] : readHostsFile(flags.hostsFile))];
  const targets = new Map<string, Target>();
  for (const name of namesOf(items, config)) {
    const target = parseTarget(name, flags, config);
    const key = JSON.stringify([serverId(target), target.user]);
    if (!targets.has(key)) targets.set(key, target);
  }
  if (targets.size === 0) throw usage('the list of hosts is empty');
  return [...targets.values()];
}
