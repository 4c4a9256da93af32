import * as v from 'valibot';
import type { FileStorage } from '../files/storage.js';
import { type Format, MOMENT, StoredFile } from '../files/stored.js';
import { claimsOf, digestOfList, type Statement } from '../fleet/statement.js';
import type { LocalRealms, Person } from '../policy/person.js';
import { formatMoment } from '../text/format-moment.js';
import { foldCase } from '../text/letter-case.js';
import { type FleetList, parseList } from './fleet-list.js';
import { lockAmong } from './store.js';
import { PLACE } from './fleet.js';

const FILE = v.strictObject({
  /** What the host goes by in its fleet. */
  name: v.string(),
  /** The private key with which it asks its authority. It is not that of its certificate. */
  key: v.string(),
  /** A renewed certificate, which root then puts in place. */
  certificate: v.optional(v.string()),
  /** Where the authority last answered, if it has since named another place. */
  reached: v.optional(v.strictObject(PLACE)),
  statement: v.strictObject({ text: v.string(), signature: v.string() }),
  /** When that came, by this host's clock. */
  confirmed: MOMENT,
  list: v.string(),
});

export type StoredMembership = Readonly<v.InferOutput<typeof FILE>>;

export interface Membership {
  readonly stored: StoredMembership;
  readonly statement: Statement;
  readonly list: FleetList;
  /** By their folded case. */
  readonly locks: ReadonlyMap<string, string>;
  readonly revoked: ReadonlySet<string>;
  /** When each name was last removed. */
  readonly departures: ReadonlyMap<string, number>;
}

function read(stored: StoredMembership): Membership {
  const statement = claimsOf(stored.statement.text);
  // A removed host is told so, but gets no list.
  if (statement === undefined || (statement.hosts.length > 0 && statement.list !== digestOfList(stored.list)))
    throw new Error('its list is not the one that its statement names');
  const list = parseList(stored.list);
  const locks = new Map(list.locks.map((name) => [foldCase(name), name]));
  const departures = new Map(list.departures.map(({ name, time }) => [name, time]));
  return { stored, statement, list, locks, departures, revoked: new Set(list.revoked.map(({ key }) => key)) };
}

const FORMAT: Format<StoredMembership, Membership | undefined> = {
  title: 'member file',
  schema: FILE,
  read,
  tidy: (content) => content,
  write: (content) => ({ ...content?.stored, confirmed: formatMoment(content?.stored.confirmed ?? 0) }),
  empty: () => undefined,
  known: new WeakMap(),
};

/** The member file: what a member of a fleet has last heard from its authority. */
export class MemberStore {
  private readonly file: StoredFile<StoredMembership, Membership | undefined>;

  constructor(
    where: string | FileStorage,
    private readonly localRealms?: LocalRealms,
  ) {
    this.file = new StoredFile(where, FORMAT);
  }

  current(): Membership {
    return this.file.required(
      "so the fleet's locks are not known, and nobody can log in; put it back, or join the fleet again",
    );
  }

  /** The name that the fleet has locked, and that reaches this person. */
  lockOn(person: Person): string | undefined {
    return lockAmong(this.current().locks, person, this.localRealms);
  }

  update(edit: (stored: StoredMembership) => StoredMembership): Promise<void> {
    return this.file.replace(() => read(edit(this.current().stored)));
  }

  /** Whatever was there before, and even if that is damaged. */
  overwrite(stored: StoredMembership): Promise<void> {
    return this.file.overwrite(() => read(stored));
  }
}
