// The groups that fleets give: @all for the only one, and for each, the name of its authority.
import { enrolments, listFleet } from '../../../client/fleet/ask.js';
import { savedFleets } from '../../../client/fleet/fleet-files.js';
import { type KnownFleet, membersIn } from '../../../client/fleet/known-fleet.js';
import { serverId } from '../../../client/known-hosts.js';
import { usage } from '../../../client/options.js';
import { ArcError } from '../../../errors.js';
import { DEFAULT_PORT, type Endpoint, formatEndpoint, parseEndpoint, shortEndpoint } from '../../../text/address.js';
import { causeOf, codeOf } from '../../../text/failure.js';
import { formatAge } from '../../../text/quantity.js';
import { say } from '../../program.js';
import type { Flags } from '../flags.js';

export interface FleetGroup {
  readonly fleet: string;
  readonly hosts: readonly Endpoint[];
}

function isNamed(home: Endpoint, group: string): boolean {
  try {
    const { host, port = DEFAULT_PORT } = parseEndpoint(group, 1);
    return serverId(home) === serverId({ host, port });
  } catch {
    return false;
  }
}

/** The authority is asked first, so that no new host is missed. While it does not answer, the last list serves. */
async function current(
  saved: KnownFleet,
  home: Endpoint,
  { logout, disconnect, login, unattended }: Flags,
): Promise<KnownFleet> {
  if (saved.listed > 0 && (logout ?? disconnect ?? unattended)) return saved;
  return listFleet(home).catch((error: unknown) => {
    const why = `cannot get the hosts of the fleet of ${shortEndpoint(home)}: ${causeOf(error)}`;
    if (saved.listed === 0) throw new ArcError(error instanceof ArcError ? error.code : 'CONNECT', why);
    if (!login || codeOf(error) !== 'NO_CREDENTIALS')
      say('arcx', `warning: ${why}\ngoing on with its list from ${formatAge(Date.now() - saved.listed)} ago`);
    return saved;
  });
}

/** Asks servers at which the user has enrolled whether they have a fleet by now. */
async function discover(homes: readonly Endpoint[]): Promise<KnownFleet[]> {
  const silent: string[] = [];
  const answers = homes.map((home) =>
    listFleet(home).catch((error: unknown) => {
      if (['CONNECT', 'TIMEOUT', 'CONNECTION_LOST'].includes(codeOf(error) ?? '')) silent.push(causeOf(error));
      return [];
    }),
  );
  const found = (await Promise.all(answers)).flat();
  for (const cause of silent) say('arcx', `warning: cannot ask for a fleet: ${cause}`);
  return found;
}

function oneOf(fleets: readonly KnownFleet[]): KnownFleet | undefined {
  if (fleets.length < 2) return fleets[0];
  const groups = fleets.flatMap(({ home }) => (home ? `@${shortEndpoint(home)}` : []));
  throw usage(
    `you are in several fleets, so say which you mean: ${groups.join(' or ')}. "arcx --logout" at an authority forgets its fleet`,
  );
}

/** Undefined if no fleet has a group of that name. */
export async function fleetGroup(group: string, flags: Flags): Promise<FleetGroup | undefined> {
  const isMeant = ({ home }: { home: Endpoint | undefined }): boolean =>
    home !== undefined && (group === 'all' || isNamed(home, group));
  const saved = oneOf(savedFleets().filter(isMeant));
  const fleet = saved?.home
    ? await current(saved, saved.home, flags)
    : oneOf(await discover(enrolments().flatMap((each) => (isMeant(each) ? each.home : []))));
  if (fleet?.home === undefined) return undefined;
  const hosts = [fleet.home, ...membersIn(fleet)];
  return {
    fleet: formatEndpoint(fleet.home),
    hosts: hosts.sort((a, b) => a.host.localeCompare(b.host, 'en', { numeric: true }) || a.port - b.port),
  };
}
