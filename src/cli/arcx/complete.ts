import { setTimeout as sleep } from 'node:timers/promises';
import { savedFleets } from '../../client/fleet/fleet-files.js';
import { membersIn } from '../../client/fleet/known-fleet.js';
import { savedServers } from '../../client/host-files.js';
import { shortEndpoint } from '../../text/address.js';
import { ownCandidates, printCandidates } from '../completion.js';
import { type ClientConfig, readClientConfig } from './client-config.js';
import { Connector } from './connector.js';
import type { Flags } from './flags.js';
import { membersOf } from './fleet/members.js';
import { completions } from './line-editor.js';
import { buildProgram, parseFlags } from './options.js';

const PATIENCE_MS = 3000;

function hostNames(config: ClientConfig | undefined): string[] {
  const fleets = savedFleets();
  const saved = [...savedServers('hosts'), ...fleets.flatMap(membersIn)].map(shortEndpoint);
  return [
    ...saved,
    ...(fleets.length === 1 ? ['@all'] : []),
    ...(config?.hosts ?? []).flatMap(({ names }) => [...names]),
    ...Array.from(config?.groups.keys() ?? [], (group) => `@${group}`),
    ...(config?.routes ?? []).flatMap(({ commands }) => commands),
  ];
}

/** Logs in only with what is at hand, asks nobody anything, and runs nothing. */
async function commandNames(host: string, words: readonly string[], given: Flags): Promise<string[]> {
  const flags = {
    ...given,
    askUser: false,
    askActAs: false,
    askPassword: false,
    hostsFile: undefined,
    login: false,
    authOnly: false,
    unattended: true,
  };
  const [target] = await membersOf(host, flags, readClientConfig(flags.config));
  if (target === undefined) return [];
  const { session } = await (await Connector.to(target, flags, {})).connect();
  return completions(words.join(' '), await session.listCommands())[0].map((word) => word.trim());
}

async function candidatesFor(typed: string[], partial: string): Promise<readonly string[]> {
  const candidates = ownCandidates(buildProgram(), typed, partial);
  if (candidates) return candidates;
  const { flags, words } = parseFlags(typed);
  const host = flags.host ?? words.shift();
  return host === undefined
    ? hostNames(readClientConfig(flags.config))
    : commandNames(host, [...words, partial], flags);
}

/** Prints the words that could stand last on a command line. Whatever goes wrong, there are simply none. */
export async function complete(words: string[]): Promise<number> {
  const partial = words.pop() ?? '';
  printCandidates(await Promise.race([candidatesFor(words, partial).catch(() => []), sleep(PATIENCE_MS, [])]), partial);
  return 0;
}
