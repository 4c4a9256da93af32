import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import type { FileStorage } from '../files/storage.js';
import { converted, type Format, MOMENT, StoredFile } from '../files/stored.js';
import { type LocalRealms, type Person, spellingsOf } from '../policy/person.js';
import { hmac, MAX_ROUNDS, MIN_ROUNDS, ROUNDS, SALT_SIZE, type Verifier } from '../sasl/scram-keys.js';
import { formatMoment } from '../text/format-moment.js';
import { foldCase } from '../text/letter-case.js';

const bytes = v.pipe(
  v.string(),
  v.base64(),
  v.transform((text): Buffer => Buffer.from(text, 'base64')),
);
const key = v.pipe(
  bytes,
  v.check((value) => value.length === 32),
);
const rounds = v.pipe(v.number(), v.integer(), v.minValue(MIN_ROUNDS), v.maxValue(MAX_ROUNDS));
const flag = v.optional(v.literal(true));

const ACCOUNT = v.strictObject({
  name: v.string(),
  locked: flag,
  scram: v.optional(v.strictObject({ salt: bytes, rounds, storedKey: key, serverKey: key })),
});
/** `enrolled` marks one that its client renews by itself. */
const CERTIFICATE = v.strictObject({
  serial: v.string(),
  user: v.string(),
  pin: v.string(),
  issued: MOMENT,
  expires: MOMENT,
  enrolled: flag,
  revoked: flag,
  pem: v.string(),
});
/** `hash` is the SHA-256 of the token's secret, in hex. */
const INVITATION = v.strictObject({ hash: v.string(), user: v.string(), expires: MOMENT });
const FILE = v.strictObject({
  secret: key,
  accounts: v.array(ACCOUNT),
  certificates: v.array(CERTIFICATE),
  invitations: v.array(INVITATION),
});

export type Account = Readonly<v.InferOutput<typeof ACCOUNT>>;
export type IssuedCertificate = Readonly<v.InferOutput<typeof CERTIFICATE>>;
type Invitation = Readonly<v.InferOutput<typeof INVITATION>>;

/** Accounts by name, certificates by serial number, and invitations by hash. */
export interface Register {
  readonly accounts: Map<string, Account>;
  readonly certificates: Map<string, IssuedCertificate>;
  readonly invitations: Map<string, Invitation>;
}

interface Content extends Register {
  /** Makes the salts of unknown users as stable, and as unpredictable, as those of real ones. */
  readonly secret: Buffer;
  /** The locked names as they were read, by their folded case. */
  readonly locks: ReadonlyMap<string, string>;
}

function indexed<Item>(items: readonly Item[], keyOf: (item: Item) => string): Map<string, Item> {
  const index = new Map(items.map((item) => [keyOf(item), item]));
  if (index.size < items.length) throw new Error('it holds one entry twice');
  return index;
}

function locksOf(accounts: readonly Account[]): Map<string, string> {
  return new Map(accounts.filter(({ locked }) => locked).map(({ name }) => [foldCase(name), name]));
}

/** The one of `locks`, which are by their folded case, that reaches this person. */
export function lockAmong(locks: Content['locks'], person: Person, localRealms: LocalRealms): string | undefined {
  return locks.size === 0
    ? undefined
    : Array.from(spellingsOf(person, localRealms), (name) => locks.get(name)).find(Boolean);
}

function read({ secret, accounts, certificates, invitations }: v.InferOutput<typeof FILE>): Content {
  return {
    secret,
    locks: locksOf(accounts),
    accounts: indexed(accounts, ({ name }) => name),
    certificates: indexed(certificates, ({ serial }) => serial),
    invitations: indexed(invitations, ({ hash }) => hash),
  };
}

/** Its maps are the edit's own copies. */
function tidy(content: Content): Content {
  const now = Date.now();
  for (const items of [content.certificates, content.invitations])
    for (const [name, { expires }] of items) if (expires <= now) items.delete(name);
  return { ...content, locks: locksOf([...content.accounts.values()]) };
}

function write({ secret, accounts, certificates, invitations }: Content): Record<string, string | Iterable<unknown>> {
  return {
    secret: secret.toString('base64'),
    accounts: converted(accounts.values(), ({ scram, ...account }) => ({
      ...account,
      scram: scram && {
        salt: scram.salt.toString('base64'),
        rounds: scram.rounds,
        storedKey: scram.storedKey.toString('base64'),
        serverKey: scram.serverKey.toString('base64'),
      },
    })),
    certificates: converted(certificates.values(), (each) => ({
      ...each,
      issued: formatMoment(each.issued),
      expires: formatMoment(each.expires),
    })),
    invitations: converted(invitations.values(), (each) => ({ ...each, expires: formatMoment(each.expires) })),
  };
}

const FORMAT: Format<v.InferOutput<typeof FILE>, Content> = {
  title: 'account file',
  schema: FILE,
  read,
  tidy,
  write,
  empty: () => read({ secret: randomBytes(32), accounts: [], certificates: [], invitations: [] }),
  known: new WeakMap(),
};

/** The account file. One that has never existed holds no account. */
export class AccountStore {
  private readonly file: StoredFile<v.InferOutput<typeof FILE>, Content>;

  constructor(
    where: string | FileStorage,
    readonly localRealms?: LocalRealms,
  ) {
    this.file = new StoredFile(where, FORMAT);
  }

  /** The locked name that reaches this person, under any spelling. */
  lockOn(person: Person): string | undefined {
    return lockAmong(this.file.current().locks, person, this.localRealms);
  }

  get mayExist(): boolean {
    return this.file.mayExist;
  }

  all(): ReadonlyMap<string, Account> {
    return this.file.current().accounts;
  }

  certificates(): ReadonlyMap<string, IssuedCertificate> {
    return this.file.current().certificates;
  }

  invitations(): ReadonlyMap<string, Invitation> {
    return this.file.current().invitations;
  }

  /** A verifier that looks like an account's, and that no password matches. */
  decoy(name: string): Verifier {
    const salt = hmac(this.file.current().secret, name).subarray(0, SALT_SIZE);
    return { salt, rounds: ROUNDS, storedKey: randomBytes(32), serverKey: randomBytes(32) };
  }

  /** Applies `edit` and stores the result. If it throws, nothing changes. */
  update(edit: (register: Register) => void): Promise<void> {
    return this.file.replace(({ accounts, certificates, invitations, ...rest }) => {
      const copy = {
        ...rest,
        accounts: new Map(accounts),
        certificates: new Map(certificates),
        invitations: new Map(invitations),
      };
      edit(copy);
      return copy;
    });
  }
}
