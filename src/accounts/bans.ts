import * as v from 'valibot';
import type { FileStorage } from '../files/storage.js';
import { converted, type Format, MOMENT, StoredFile } from '../files/stored.js';
import { type LocalRealms, type Person, reaches, stemOf } from '../policy/person.js';
import { formatMoment } from '../text/format-moment.js';
import { sourceOf } from '../text/network.js';
import { type Network, parseNetwork } from '../text/parse-network.js';

/** Beyond this many automatic bans, the oldest go. */
const MOST_AUTOMATIC = 10_000;

const BAN = v.strictObject({
  /** A network; for an automatic ban, a source as `sourceOf` gives it. */
  source: v.string(),
  user: v.optional(v.string()),
  until: v.optional(MOMENT),
  reason: v.optional(v.string()),
  /** It was earned by guessing, and so stops only logins that can be guessed. */
  automatic: v.optional(v.literal(true)),
});
const FILE = v.strictObject({ bans: v.array(BAN) });

export type Ban = Readonly<v.InferOutput<typeof BAN>>;

interface Content {
  readonly bans: readonly Ban[];
  readonly manual: readonly (readonly [Network, Ban])[];
  readonly automatic: ReadonlyMap<string, Ban>;
}

function inForce({ until = Infinity }: Ban): boolean {
  return until > Date.now();
}

/** Guesses are counted together for all spellings of a name, which a directory may take alike. No source holds a space. */
export function banKey(source: string, user = ''): string {
  return `${source} ${stemOf(user) || user}`;
}

function read({ bans }: { bans: readonly Ban[] }): Content {
  return {
    bans,
    manual: bans.filter((ban) => !ban.automatic).map((ban) => [parseNetwork(ban.source), ban]),
    automatic: new Map(bans.filter((ban) => ban.automatic).map((ban) => [banKey(ban.source, ban.user), ban])),
  };
}

function tidy({ bans }: Content): Content {
  const current = bans.filter(inForce);
  const automatic = current.filter((ban) => ban.automatic).slice(-MOST_AUTOMATIC);
  return read({ bans: [...current.filter((ban) => !ban.automatic), ...automatic] });
}

const FORMAT: Format<{ bans: readonly Ban[] }, Content> = {
  title: 'ban file',
  schema: FILE,
  read,
  tidy,
  write: ({ bans }) => ({ bans: converted(bans, (ban) => ({ ...ban, until: ban.until && formatMoment(ban.until) })) }),
  empty: () => read({ bans: [] }),
  known: new WeakMap(),
};

/** The ban file. */
export class BanStore {
  private readonly file: StoredFile<{ bans: readonly Ban[] }, Content>;

  constructor(
    where: string | FileStorage,
    readonly localRealms?: LocalRealms,
  ) {
    this.file = new StoredFile(where, FORMAT);
  }

  all(): Ban[] {
    return this.file.current().bans.filter(inForce);
  }

  /** An operator's ban on this address, for everyone or for this person. */
  manual(address: string, person: Person | undefined): Ban | undefined {
    const applies = (ban: Ban): boolean => ban.user === undefined || (person !== undefined && this.names(ban, person));
    return this.file
      .current()
      .manual.find(([network, ban]) => inForce(ban) && network.contains(address) && applies(ban))?.[1];
  }

  /** The operator's bans that are for this person alone, wherever they hold. */
  naming(person: Person): Ban[] {
    return this.all().filter((ban) => !ban.automatic && this.names(ban, person));
  }

  automatic(address: string, user: string): Ban | undefined {
    const { automatic } = this.file.current();
    const source = sourceOf(address);
    return [automatic.get(banKey(source)), automatic.get(banKey(source, user))].find((ban) => ban && inForce(ban));
  }

  /** It replaces one of the same kind for the same source and user. */
  add(ban: Ban): Promise<void> {
    const same = (other: Ban): boolean =>
      other.source === ban.source && other.user === ban.user && other.automatic === ban.automatic;
    return this.file.replace((content) => ({
      ...content,
      bans: [...content.bans.filter((other) => !same(other)), ban],
    }));
  }

  /** Returns those in force that `chosen` picked. */
  async remove(chosen: (ban: Ban) => boolean): Promise<Ban[]> {
    let lifted: Ban[] = [];
    await this.file.replace((content) => {
      lifted = content.bans.filter(inForce).filter(chosen);
      return { ...content, bans: content.bans.filter((ban) => !chosen(ban)) };
    });
    return lifted;
  }

  private names({ user }: Ban, person: Person): boolean {
    return user !== undefined && reaches(user, person, this.localRealms);
  }
}

export function banMessage({ user, until, automatic }: Ban): string {
  const who = user === undefined ? 'this address is banned' : 'this user is banned at this address';
  return `${who}${automatic ? ' after too many failed logins' : ''}${until === undefined ? '' : `, until ${formatMoment(until)}`}; an operator can lift the ban`;
}
