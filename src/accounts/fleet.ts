import * as v from 'valibot';
import type { FileStorage } from '../files/storage.js';
import { converted, type Format, MOMENT, StoredFile } from '../files/stored.js';
import { type Place } from '../fleet/statement.js';
import { LONGEST_SIGN_ON_MS } from '../oidc/provider.js';
import { DAY_MS } from '../pki/certificates.js';
import type { Fields } from '../text/fields.js';
import { formatMoment } from '../text/format-moment.js';

/** The longest that a member's certificate lasts. A removal is remembered for as long, and no older statement counts. */
export const HOST_MEMORY_MS = 90 * DAY_MS;
const MOST_LISTS = 1000;

const NAMES = v.tupleWithRest([v.string()], v.string());
export const PLACE = { names: NAMES, port: v.number() };
/** `number` is that of the first list without it. */
export const REMOVAL = v.strictObject({ ...PLACE, pin: v.string(), number: v.number(), time: MOMENT });
/** A user's key, by `keyIdOf`, and when its last certificate ends. */
export const REVOCATION = v.strictObject({ key: v.string(), until: MOMENT });
/** The sign-ons from before that time, of everyone whom the name reaches, count no more. */
export const SIGN_OFF = v.strictObject({ name: v.string(), time: MOMENT });
/**
 * No certificate that was issued to this name before that time counts, not even one that a restore has lost the record
 * of. Nothing says when that would end, so the entry stays.
 */
export const DEPARTURE = SIGN_OFF;

const FILE = v.strictObject({
  /** How members and clients reach this server. It has none until its first host is invited. */
  authority: v.optional(v.strictObject(PLACE)),
  members: v.array(v.strictObject({ ...PLACE, pin: v.string(), login: v.string(), joined: MOMENT })),
  invitations: v.array(
    v.strictObject({ hash: v.string(), names: NAMES, port: v.optional(v.number()), expires: MOMENT }),
  ),
  removed: v.array(REMOVAL),
  /** Those that members have brought back after a restore. The account file has the others. */
  revoked: v.array(REVOCATION),
  departures: v.array(DEPARTURE),
  sign_offs: v.array(SIGN_OFF),
  /** The newest lists that were signed, oldest first. */
  lists: v.array(v.strictObject({ number: v.number(), digest: v.string() })),
});

export type Fleet = Readonly<v.InferOutput<typeof FILE>>;
export type Member = Fleet['members'][number];

/** An entry of one of its lists, with each time as text. */
export function withMoments(entry: Fields): Fields {
  const moments = ['joined', 'expires', 'time', 'until'].filter((name) => name in entry);
  return { ...entry, ...Object.fromEntries(moments.map((name) => [name, formatMoment(Number(entry[name]))])) };
}

/** What has run out goes only when the file is next written, so no list changes by the mere passing of time. */
function tidy(fleet: Fleet): Fleet {
  const now = Date.now();
  return {
    ...fleet,
    invitations: fleet.invitations.filter(({ expires }) => expires > now),
    removed: fleet.removed.filter(({ time }) => time + HOST_MEMORY_MS > now),
    revoked: fleet.revoked.filter(({ until }) => until > now),
    sign_offs: fleet.sign_offs.filter(({ time }) => time + LONGEST_SIGN_ON_MS > now),
    lists: fleet.lists.slice(-MOST_LISTS),
  };
}

const FORMAT: Format<Fleet, Fleet> = {
  title: 'fleet file',
  schema: FILE,
  read: (stored) => stored,
  tidy,
  write: ({ authority, ...lists }) => ({
    authority,
    ...Object.fromEntries(Object.entries(lists).map(([name, items]) => [name, converted<Fields>(items, withMoments)])),
  }),
  empty: () => ({ members: [], invitations: [], removed: [], revoked: [], departures: [], sign_offs: [], lists: [] }),
  known: new WeakMap(),
};

/** The fleet file of a server with a CA of its own: its members, and who is out beyond the account file. */
export class FleetStore extends StoredFile<Fleet, Fleet> {
  constructor(where: string | FileStorage) {
    super(where, FORMAT);
  }
}

/** Whether a client could mean either by one name. */
export function overlaps(one: Place, other: Place): boolean {
  return one.port === other.port && one.names.some((name) => other.names.includes(name));
}

export function numberOf({ lists }: Fleet): number {
  return lists.at(-1)?.number ?? 0;
}

export function withoutMembers(fleet: Fleet, leaving: readonly Member[]): Fleet {
  const [number, time] = [numberOf(fleet) + 1, Date.now()];
  return {
    ...fleet,
    members: fleet.members.filter((member) => !leaving.includes(member)),
    removed: [...fleet.removed, ...leaving.map(({ names, port, pin }) => ({ names, port, pin, number, time }))],
  };
}

export function withSignOff(fleet: Fleet, name: string): Fleet {
  return { ...fleet, sign_offs: [...fleet.sign_offs.filter((each) => each.name !== name), { name, time: Date.now() }] };
}

export function withDeparture(fleet: Fleet, name: string): Fleet {
  return {
    ...fleet,
    departures: [...fleet.departures.filter((each) => each.name !== name), { name, time: Date.now() }],
  };
}
