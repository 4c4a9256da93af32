import { ArcError } from '../errors.js';
import { named, reaches } from '../policy/person.js';
import { isSameName } from '../policy/same-name.js';
import { withEscapes, loginName } from '../sasl/names.js';
import { prepare } from '../sasl/prep.js';
import type { Verifier } from '../sasl/scram-keys.js';
import { printable, quoted } from '../text/printable.js';
import { revokeCertificates } from './issue.js';
import type { Account, AccountStore } from './store.js';

// The changes to accounts that the tools and the Accounts class share. Each returns the text for whoever asked.

function noAccount(name: string): ArcError {
  return new ArcError('USAGE', `there is no account ${quoted(name)}; "arcxd user list" shows them`);
}

export function existing(accounts: ReadonlyMap<string, Account>, name: string): Account {
  const account = accounts.get(prepare(name, 'user name'));
  if (account === undefined) throw noAccount(name);
  return account;
}

/** Whether an entry is only the place of a lock: it has no password, certificate or invitation. */
function isOnlyLock(store: AccountStore, { name, locked, scram }: Account): boolean {
  if (!locked || scram) return false;
  const issued = [...store.certificates().values()].filter(({ revoked }) => !revoked);
  return ![...issued, ...store.invitations().values()].some(({ user }) => user === name);
}

export function requireFree(store: AccountStore, name: string): void {
  const account = store.all().get(name);
  if (account && !isOnlyLock(store, account))
    throw new ArcError('USAGE', `the account ${quoted(name)} exists already; "arcxd user passwd" changes its password`);
}

/** The accounts that a lock of this name reaches, without those that are only the place of a lock. */
export function accountsReached(store: AccountStore, name: string): Account[] {
  return [...store.all().values()].filter(
    (each) => reaches(name, named(each.name), store.localRealms) && !isOnlyLock(store, each),
  );
}

/** A sentence to add if a lock reaches this name. */
function lockNote(store: AccountStore, name: string): string {
  const lock = store.lockOn(named(name));
  return lock === undefined ? '' : ` The lock on ${printable(lock)} still holds.`;
}

export async function addAccount(store: AccountStore, name: string, scram: Verifier): Promise<string> {
  await store.update(({ accounts }) => {
    requireFree(store, name);
    accounts.set(name, { ...accounts.get(name), name, scram });
  });
  return `Added ${printable(name)}.${lockNote(store, name)}\n`;
}

export async function setPassword(store: AccountStore, name: string, scram: Verifier): Promise<string> {
  await store.update(({ accounts }) => {
    const account = existing(accounts, name);
    if (isOnlyLock(store, account)) throw noAccount(name);
    accounts.set(name, { ...account, scram });
  });
  return `Changed the password of ${printable(name)}.\n`;
}

/** A lock stays, in an entry that holds nothing else. `outsiders` is what `admitsOutsiders` gives. */
export async function removeAccount(store: AccountStore, given: string, outsiders: boolean): Promise<string> {
  const name = prepare(given, 'user name');
  await store.update((register) => {
    if (existing(register.accounts, name).locked) register.accounts.set(name, { name, locked: true });
    else register.accounts.delete(name);
    revokeCertificates(register, ({ user }) => user === name);
    for (const [hash, { user }] of register.invitations) if (user === name) register.invitations.delete(hash);
  });
  const otherWays = outsiders ? ' Only a lock keeps them from logging in another way.' : '';
  return `Removed ${printable(given)}.${lockNote(store, name) || otherWays}\n`;
}

/** The lock reaches all spellings of the name, which needs no account of its own if `outsiders` can log in. */
export async function lockAccount(store: AccountStore, given: string, outsiders: boolean): Promise<string> {
  const name = loginName(given);
  let reached: string[] = [];
  await store.update(({ accounts }) => {
    reached = accountsReached(store, name).map((each) => each.name);
    if (reached.length === 0 && store.lockOn(named(name)) === undefined && !outsiders) throw noAccount(given);
    // Each account gets the lock itself, where any release finds it. A name with a realm holds whatever realms are local.
    const own = reached.filter((each) => isSameName(each, name, store.localRealms));
    for (const each of own.length === 0 || name.includes('@') ? [...own, name] : own)
      accounts.set(each, { ...accounts.get(each), name: each, locked: true });
  });
  if (reached.length > 0) return `Locked ${reached.map(printable).join(', ')}.\n`;
  return `Locked ${printable(name)}, who has no account here but could log in another way.\n`;
}

/**
 * Lifts the locks on all spellings of a name, and drops the entries that held nothing else. While a lock on a wider
 * name reaches it, nothing changes.
 */
export async function unlockAccount(store: AccountStore, given: string): Promise<string> {
  const name = prepare(withEscapes(given), 'user name');
  let lifted: string[] = [];
  await store.update(({ accounts }) => {
    const meant = [...accounts.values()].filter((each) => isSameName(each.name, name, store.localRealms));
    const wider = [...accounts.values()].find(
      (each) => each.locked && !meant.includes(each) && reaches(each.name, named(name), store.localRealms),
    );
    if (wider)
      throw new ArcError('USAGE', `the lock on ${quoted(wider.name)} shuts ${quoted(given)} out; unlock that first`);
    if (meant.length === 0) throw noAccount(given);
    const locked = meant.filter((each) => each.locked);
    lifted = locked.map((each) => each.name);
    for (const account of locked) {
      if (isOnlyLock(store, account)) accounts.delete(account.name);
      else accounts.set(account.name, { ...account, locked: undefined });
    }
  });
  return `Unlocked ${(lifted.length > 0 ? lifted : [given]).map(printable).join(', ')}.\n`;
}

export function listAccounts(store: AccountStore): string {
  const lines = Array.from(store.all().values(), ({ name, locked }) => {
    const lock = locked ? name : store.lockOn(named(name));
    return `${printable(name)}${lock === undefined ? '' : lock === name ? ' (locked)' : ` (locked as ${printable(lock)})`}\n`;
  });
  return lines.sort().join('');
}
