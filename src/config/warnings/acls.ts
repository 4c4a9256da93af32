import { isIP } from 'node:net';
import { matchesAny } from '../../policy/patterns.js';
import { listed, named, spellingsOf } from '../../policy/person.js';
import type { Acl, AclEntry, Rule } from '../../policy/rule.js';
import { ANONYMOUS, PROVIDER_PREFIX } from '../../protocol/names.js';
import { checkUserName } from '../../sasl/names.js';
import { findGroup, findUser } from '../../system/users.js';
import type { Problem } from '../../text/ini.js';
import { foldCase } from '../../text/letter-case.js';
import { quoted } from '../../text/printable.js';
import type { LoadedConfig } from '../load.js';

/** The entries of some ACLs, with those of their groups and list files in place of these. */
function entriesOf(roots: readonly (Acl | undefined)[], { groups, lists }: LoadedConfig): AclEntry[] {
  const entries: AclEntry[] = [];
  const acls = new Set(roots);
  for (const acl of acls) {
    for (const entry of [...(acl?.users.values() ?? []), ...(acl?.others ?? [])]) {
      if (entry.kind === 'group') acls.add(groups.get(entry.name));
      else entries.push(entry);
      if (entry.kind === 'file') acls.add(lists.read(entry.name));
    }
  }
  return entries;
}

/** Why the ACLs of a rule admit nobody, if that is plain. */
export function whyNoOneIsAllowed({ allow, deny }: Rule, config: LoadedConfig): string | undefined {
  const [allowed, denied] = [entriesOf([allow], config), entriesOf([deny], config)];
  if (allowed.length === 0) return 'it allows no one';
  const names = new Set(denied.flatMap((entry) => (entry.kind === 'user' ? foldCase(entry.name) : [])));
  const isDenied = (entry: AclEntry): boolean =>
    entry.kind === 'user' &&
    [...spellingsOf(listed(entry.name), config.arcd.local_realms)].some((name) => names.has(name));
  return denied.some(({ kind }) => kind === 'everyone') || allowed.every(isDenied)
    ? 'it denies all whom it allows'
    : undefined;
}

/** What a name looks like in the notation of another program, and how arcx writes that. */
function foreignNotation(name: string): string | undefined {
  if (/^%./.test(name)) return `for the Unix group, write unix:${name.slice(1)}`;
  if (/^[+$&]./.test(name)) return `for a group, write @${name.slice(1)} or unix:${name.slice(1)}`;
  if (/^(?:ALL|ANYUSER)$/.test(name)) return 'for everyone, write *';
  if (/^\.{0,2}\/|\.(?:list|acl|txt)$/.test(name)) return `for the entries of a file, write file:${name}`;
  if (isIP(name.replace(/\/\d+$/, '')) !== 0) return 'for an address, use "from" or "arcxd ban add"';
  return undefined;
}

/** What a name that no account has may have been meant to be. */
async function otherMeaning(name: string, { groups }: LoadedConfig): Promise<string | undefined> {
  const group = groups.get(name.toLowerCase());
  // A group may be named after one of its members.
  if (group) return group.users.has(name) ? undefined : `for the group, write @${name}`;
  const isUnixGroup = await findGroup(name)
    .then(async (found) => found !== undefined && (await findUser(name)) === undefined)
    .catch(() => false);
  return isUnixGroup ? `for the Unix group, write unix:${name}` : undefined;
}

function canLogIn(name: string): boolean {
  try {
    checkUserName(name);
    return true;
  } catch {
    return name === ANONYMOUS;
  }
}

/** A member knows only the names of its fleet's providers, unless its config has their sections too. */
function providerDoubt({ kind, text }: AclEntry, { providers, memberFile }: LoadedConfig): string | undefined {
  const [name = ''] = text.slice(PROVIDER_PREFIX.length).split(/[:/]/);
  const provider = providers.find((each) => each.name === name);
  if (provider === undefined && memberFile?.current().list.providers.includes(name)) return undefined;
  if (provider === undefined) return `${quoted(text)} names nobody, since there is no [oidc ${name}]`;
  if (kind === 'oidc')
    return provider.groups_claim === undefined
      ? `${quoted(text)} names nobody, since [oidc ${name}] has no groups_claim`
      : undefined;
  if (provider.local_names) return `[oidc ${name}] has local_names, so write ${quoted(text)} without its prefix`;
  const isAddress = provider.user_claim === 'email' && provider.user_pattern === undefined;
  return isAddress && !text.includes('@')
    ? `${quoted(text)} has no @, but the users of [oidc ${name}] go by their addresses; no wildcard matches an @`
    : undefined;
}

/** Why an entry probably names nobody. That is harmless in `allow`, but in `deny` it lets someone in. */
async function doubtAbout(entry: AclEntry, config: LoadedConfig): Promise<string | undefined> {
  if (entry.kind === 'unix' && !(await findGroup(entry.name).catch(() => undefined)))
    return `the system knows no group ${quoted(entry.name)}; it allows nobody, and in "deny" it refuses everybody`;
  if (entry.text.startsWith(PROVIDER_PREFIX)) return providerDoubt(entry, config);
  if (entry.kind !== 'user' || config.accounts.all().has(entry.name)) return undefined;
  const advice = foreignNotation(entry.name) ?? (await otherMeaning(entry.name, config));
  if (advice !== undefined) return `${quoted(entry.text)} names only a user of that name; ${advice}`;
  return canLogIn(entry.name) ? undefined : `nobody can log in as ${quoted(entry.text)}`;
}

/** The entries that give a right, and miss an account or a local realm only by their letter case. */
function caseWarnings(config: LoadedConfig): Problem[] {
  const granting = [
    ...config.names.rules.flatMap(({ allow, approvers }) => [allow, approvers]),
    ...config.actAs.values(),
  ];
  const accounts = config.accounts.all();
  const realms = config.arcd.local_realms ?? [];
  const byFoldedName = new Map(Array.from(accounts.keys(), (name) => [foldCase(name), name]));
  return entriesOf(granting, config).flatMap(({ kind, text, at }) => {
    if ((kind !== 'user' && kind !== 'glob') || accounts.has(text)) return [];
    const { realm } = listed(text);
    const account = byFoldedName.get(foldCase(text));
    const local = realms.includes(realm) ? undefined : realms.find((each) => foldCase(each) === foldCase(realm));
    const missed =
      account !== undefined && account !== text.normalize('NFKC')
        ? `account ${quoted(account)}`
        : local && `realm ${quoted(local)}`;
    return missed
      ? { at, message: `${quoted(text)} does not match the ${missed}; letter case counts in names that give a right` }
      : [];
  });
}

/** The patterns in `deny` that reach any ordinary name, though they would not as it is spelled. */
function sweepingDenials(config: LoadedConfig): Problem[] {
  const denying = config.names.rules.map(({ deny }) => deny);
  const sweeps = (entry: AclEntry, name: string): boolean =>
    'exact' in entry &&
    !matchesAny(entry.exact, [name]) &&
    matchesAny(entry.anyCase, [...spellingsOf(named(name), config.arcd.local_realms)]);
  return entriesOf(denying, config)
    .filter((entry) => ['alice', 'zoe', 'tom'].every((name) => sweeps(entry, name)))
    .map(({ text, at }) => ({
      at,
      message: `${quoted(text)} denies even a plain name such as "alice", since "deny" matches any letter case and the local realms; name people, or use "mechanisms"`,
    }));
}

/** The entries of ACLs that probably do not name whom their writer meant. */
export async function aclWarnings(config: LoadedConfig): Promise<Problem[]> {
  const doubts = new Map<string, string | undefined>();
  const warnings: Problem[] = [];
  for (const entry of config.aclEntries) {
    if (!doubts.has(entry.text)) doubts.set(entry.text, await doubtAbout(entry, config));
    const message = doubts.get(entry.text);
    if (message !== undefined) warnings.push({ at: entry.at, message });
  }
  return [...warnings, ...caseWarnings(config), ...sweepingDenials(config)];
}
