import { ArcError } from '../errors.js';
import { stemOf } from '../policy/person.js';
import { isSameName } from '../policy/same-name.js';
import { ANONYMOUS } from '../protocol/names.js';
import { checkUserName, isProviderName, withEscapes } from '../sasl/names.js';
import { prepare } from '../sasl/prep.js';
import { formatMoment } from '../text/format-moment.js';
import { sourceOf } from '../text/network.js';
import { parseNetwork } from '../text/parse-network.js';
import { printable } from '../text/printable.js';
import { table } from '../text/table.js';
import type { Ban, BanStore } from './bans.js';

// The changes to bans that the tools and the Bans class share.

export interface BanOptions {
  readonly user?: string;
  readonly for?: number;
  readonly reason?: string;
}

/** A ban of a name under which nobody can log in, such as a glob or a group, would stop nobody. */
function bannedName(given: string): string {
  const name = prepare(withEscapes(given), 'user name');
  if (name !== ANONYMOUS && !isProviderName(name)) checkUserName(name);
  return name;
}

export async function addBan(store: BanStore, network: string, options: BanOptions): Promise<string> {
  const { text: source } = parseNetwork(network);
  const until = options.for && Date.now() + options.for;
  const user = options.user === undefined ? undefined : bannedName(options.user);
  await store.add({ source, user, until, reason: options.reason });
  return `Banned ${user === undefined ? '' : `${printable(user)} at `}${source}${until ? ` until ${formatMoment(until)}` : ''}.\n`;
}

/** Lifts the bans that name this source: all of them, or those of one user. */
export async function removeBan(store: BanStore, network: string, { user }: BanOptions): Promise<Ban[]> {
  const { text } = parseNetwork(network);
  const earned = text.includes('/') ? text : sourceOf(text);
  const isMeant = ({ user: banned, automatic }: Ban): boolean => {
    if (user === undefined || banned === undefined) return user === undefined;
    return automatic ? stemOf(banned) === stemOf(user) : isSameName(banned, user, store.localRealms);
  };
  const lifted = await store.remove((ban) => ban.source === (ban.automatic ? earned : text) && isMeant(ban));
  if (lifted.length === 0) throw new ArcError('USAGE', `no ban names ${text}; "arcxd ban list" shows them`);
  return lifted;
}

export function describeLifted({ length }: readonly Ban[]): string {
  return `Lifted ${length} ban${length === 1 ? '' : 's'}.\n`;
}

/** For the audit record: the user whom these bans named, or a list of them. */
export function usersOf(bans: readonly Ban[]): { target_user: string | string[] | undefined } {
  const users = [...new Set(bans.flatMap(({ user }) => user ?? []))];
  return { target_user: users.length > 1 ? users : users[0] };
}

export function listBans(store: BanStore): string {
  const rows = store
    .all()
    .map(({ source, user = '*', until, reason = '' }) =>
      [source, user, until ? formatMoment(until) : 'for ever', reason].map(printable),
    );
  return rows.length > 0 ? table([['SOURCE', 'USER', 'UNTIL', 'REASON'], ...rows]) : '';
}
