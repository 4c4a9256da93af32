import { existsSync, lstatSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { ArcError } from '../errors.js';
import { DiskStorage, type FileStorage, markersOf } from '../files/storage.js';
import type { LocalRealms } from '../policy/person.js';
import { BanStore } from './bans.js';
import { FleetStore } from './fleet.js';
import { MemberStore } from './member.js';
import { RealmStore } from './realms.js';
import { AccountStore } from './store.js';

/** The files that say who can log in. */
export interface Stores {
  readonly accounts: AccountStore;
  readonly bans: BanStore;
  readonly realms: RealmStore;
  /** A member of a fleet has a member file, and any other server a fleet file. */
  readonly fleetFile?: FleetStore;
  readonly memberFile?: MemberStore;
}

export type StorePlaces = { readonly [Name in keyof Stores]: Pick<FileStorage, 'path' | 'markers'> };

/** The settings that say where they are. */
interface StoreSettings {
  readonly arcd: { readonly accounts: string; readonly local_realms: LocalRealms };
  readonly guessing: { readonly bans: string };
  readonly audit: { readonly file: string };
  readonly fleet: { readonly ca: string };
}

/** A host is a member for as long as it has its fleet's CA, so that joining and leaving take no edit of the config. */
export function isMember({ fleet }: Pick<StoreSettings, 'fleet'>): boolean {
  return lstatSync(fleet.ca, { throwIfNoEntry: false }) !== undefined;
}

export function storePlaces(settings: StoreSettings, member = isMember(settings)): StorePlaces {
  const { arcd, guessing, audit } = settings;
  const place = (path: string): StorePlaces['bans'] => ({ path, markers: markersOf(path, dirname(audit.file)) });
  const besideAccounts = (name: string): StorePlaces['bans'] => place(join(dirname(arcd.accounts), name));
  return {
    accounts: place(arcd.accounts),
    bans: place(guessing.bans),
    realms: besideAccounts('realms.json'),
    ...(member ? { memberFile: besideAccounts('member.json') } : { fleetFile: besideAccounts('fleet.json') }),
  };
}

/** Without `reach`, this process opens the files itself. */
export function storesAt(
  { accounts, bans, realms, fleetFile, memberFile }: StorePlaces,
  localRealms: LocalRealms,
  reach = ({ path, markers }: StorePlaces['bans']): FileStorage => new DiskStorage(path, markers),
): Stores {
  return {
    accounts: new AccountStore(reach(accounts), localRealms),
    bans: new BanStore(reach(bans), localRealms),
    realms: new RealmStore(reach(realms)),
    fleetFile: fleetFile && new FleetStore(reach(fleetFile)),
    memberFile: memberFile && new MemberStore(reach(memberFile), localRealms),
  };
}

export function openStores(settings: StoreSettings): Stores {
  return storesAt(storePlaces(settings), settings.arcd.local_realms);
}

/** What the audit log calls this host. A member file that cannot be used must not keep a record from being written. */
export function auditHost(settings: StoreSettings & { readonly audit: { readonly host: string | undefined } }): string {
  try {
    return settings.audit.host ?? openStores(settings).memberFile?.current().stored.name ?? hostname();
  } catch {
    return hostname();
  }
}

/** For a reload. Throws if the new config names a file that does not exist, in place of one that shuts someone out. */
export function checkMove(before: StorePlaces, next: StorePlaces): void {
  const { accounts, bans, fleetFile } = storesAt(before, undefined);
  const moves = [
    [before.accounts.path, next.accounts.path, () => [...accounts.all().values()].some(({ locked }) => locked)],
    [before.bans.path, next.bans.path, () => bans.all().some(({ automatic }) => !automatic)],
    [before.fleetFile?.path, next.fleetFile?.path, () => fleetFile?.mayExist],
  ] as const;
  for (const [from, to, shutsOut] of moves) {
    if (from && to && from !== to && !existsSync(to) && existsSync(from) && shutsOut())
      throw new ArcError(
        'CONFIG',
        `${to} does not exist, so those whom ${from} shuts out would be let in; copy it there`,
      );
  }
}
