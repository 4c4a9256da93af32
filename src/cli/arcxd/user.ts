import * as edits from '../../accounts/edits.js';
import { withDeparture } from '../../accounts/fleet.js';
import type { AccountStore } from '../../accounts/store.js';
import { openStores } from '../../accounts/stores.js';
import type { Settings } from '../../config/keys.js';
import { admitsOutsiders } from '../../config/outsiders.js';
import { ArcError } from '../../errors.js';
import { named } from '../../policy/person.js';
import { accountName, loginName, withEscapes } from '../../sasl/names.js';
import { prepare } from '../../sasl/prep.js';
import { newVerifier } from '../../sasl/scram-keys.js';
import { printable } from '../../text/printable.js';
import { readSecretLine } from '../secret-text.js';
import { askTerminal, hasTerminal } from '../terminal.js';
import { onlyMember } from './invite.js';
import { checkLock } from './lock-check.js';
import { recordChange } from './record-change.js';
import { lenientSettings, readSettings, shutOut } from './settings.js';
import { mayBeSignedOn, signOff, takesSignOns } from './sign-off.js';
import { reportSpread } from './spread.js';

export interface PasswordOptions {
  readonly passwordStdin?: boolean;
}

function storeOf(settings: Settings): AccountStore {
  return openStores(settings).accounts;
}

async function askTwice(name: string): Promise<string> {
  if (!hasTerminal())
    throw new ArcError('USAGE', 'there is no terminal on which to ask for the password; use --password-stdin');
  const password = await askTerminal(`New password for ${printable(name)}: `, { hidden: true });
  if (password !== (await askTerminal('Once more: ', { hidden: true })))
    throw new ArcError('USAGE', 'the two passwords differ; nothing was changed');
  return password;
}

function newPassword(name: string, { passwordStdin }: PasswordOptions): Promise<string> {
  return passwordStdin ? readSecretLine('password', undefined) : askTwice(name);
}

/** Prints the outcome of an edit, and puts it on record. */
function report(settings: Settings, action: string, name: string, text: string): Promise<void> {
  process.stdout.write(text);
  return recordChange(settings, 'account', { action, target: prepare(withEscapes(name), 'user name') });
}

export async function addUser(file: string, given: string, options: PasswordOptions): Promise<void> {
  const settings = readSettings(file);
  const store = storeOf(settings);
  const name = accountName(given);
  edits.requireFree(store, name);
  const verifier = await newVerifier(await newPassword(name, options));
  await report(settings, 'add', name, await edits.addAccount(store, name, verifier));
}

export async function changePassword(file: string, given: string, options: PasswordOptions): Promise<void> {
  const settings = readSettings(file);
  const store = storeOf(settings);
  const { name } = edits.existing(store.all(), given);
  const verifier = await newVerifier(await newPassword(name, options));
  await report(settings, 'passwd', name, await edits.setPassword(store, name, verifier));
}

function hasOutsiders(settings: Settings): boolean {
  return admitsOutsiders({ ...settings, ...openStores(settings) });
}

export function removeUser(file: string, given: string): Promise<void> {
  return shutOut(file, 'accounts', async (settings) => {
    const { accounts, memberFile, fleetFile } = openStores(settings);
    const name = prepare(withEscapes(given), 'user name');
    const hasAccount = accounts.all().has(name);
    if (!hasAccount && memberFile) throw onlyMember(memberFile);
    const isSignOn = !hasAccount && mayBeSignedOn(settings, given);
    // The account's removal is on record even if the fleet file cannot be written.
    await report(
      settings,
      'remove',
      name,
      isSignOn ? '' : await edits.removeAccount(accounts, name, hasOutsiders(settings)),
    );
    if (hasAccount && fleetFile?.current().authority) await fleetFile.replace((fleet) => withDeparture(fleet, name));
    if (takesSignOns(settings)) process.stdout.write(await signOff(settings, given));
    if (isSignOn) process.stdout.write(await checkLock(name, settings));
    await reportSpread(settings);
  });
}

export function lockUser(file: string, given: string): Promise<void> {
  return shutOut(file, 'accounts', async (settings, broken) => {
    const store = storeOf(settings);
    await report(settings, 'lock', given, await edits.lockAccount(store, given, broken || hasOutsiders(settings)));
    const name = loginName(given);
    if (edits.accountsReached(store, name).length === 0) process.stdout.write(await checkLock(name, settings));
    await reportSpread(settings);
  });
}

export async function unlockUser(file: string, given: string): Promise<void> {
  const settings = readSettings(file);
  const { accounts, memberFile } = openStores(settings);
  const name = prepare(withEscapes(given), 'user name');
  const isFleets = accounts.lockOn(named(name)) === undefined && memberFile?.lockOn(named(name)) !== undefined;
  if (isFleets) throw onlyMember(memberFile);
  await report(settings, 'unlock', given, await edits.unlockAccount(accounts, given));
  await reportSpread(settings);
}

export async function listUsers(file: string): Promise<void> {
  process.stdout.write(edits.listAccounts(storeOf(await lenientSettings(file, 'accounts'))));
}
