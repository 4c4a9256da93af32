import type { Stores } from '../../accounts/stores.js';
import type { ListFiles } from '../../config/acl.js';
import { admitsOutsiders } from '../../config/outsiders.js';
import { checkReferences } from '../../config/references.js';
import type { Caller, Policy } from '../../policy/decision.js';
import { gatherMemberships } from '../../policy/facts.js';
import { fullName, listed, named, type Person, reaches, stemOf, stemsOf } from '../../policy/person.js';
import { isSameName } from '../../policy/same-name.js';
import {
  advantageOf,
  approverOf,
  isSureApprover,
  type Known,
  secondPersonFor,
  type Survey,
} from '../../policy/takeover.js';
import { foldCase } from '../../text/letter-case.js';
import { quoted } from '../../text/printable.js';
import type { LoginSettings } from '../ipc/settings.js';

/** The policy in force, and the files as they are now. */
export type DelegationFacts = Policy &
  Omit<Stores, 'realms'> &
  Pick<LoginSettings, 'arcd' | 'tls'> & { readonly lists: ListFiles };

/** An expired rule may be renewed, and a password outlasts that. So it counts for every action but a lock. */
function surveyOf(config: DelegationFacts, action: string): Survey {
  const rules = config.names.rules.filter(({ valid_until: end = Infinity }) => action !== 'lock' || Date.now() < end);
  const exact = [...rules.map(({ allow }) => allow), ...config.actAs.values()];
  const wide = rules.flatMap(({ deny, approvers }) => [deny, approvers]);
  const asked = new Map<string, Promise<Known>>();
  return {
    rules,
    actAs: config.actAs,
    know(who): Promise<Known> {
      const key = JSON.stringify([who.user, who.realm, who.aliases, who.groups]);
      const found = asked.get(key) ?? gatherMemberships(who, exact, config, wide).then((known) => ({ who, known }));
      asked.set(key, found);
      return found;
    },
  };
}

/** Every name that the account file, the config or a list file spells out now. */
function knownNames(config: DelegationFacts): string[] {
  const written = checkReferences(config, []).flatMap((entry) => (entry.kind === 'user' ? entry.name : []));
  return [...new Set([...written, ...config.accounts.all().keys()])];
}

/** The instances that globs and patterns speak of. Nothing lists who has such a principal, so anyone may. */
function instancesIn(config: DelegationFacts): string[] {
  const patterns = checkReferences(config, []).filter((entry) => 'exact' in entry && entry.text.includes('/'));
  return [
    ...new Set(patterns.flatMap(({ text }) => ['admin', ...(text.slice(text.indexOf('/')).match(/[\w.-]+/g) ?? [])])),
  ];
}

/** Those who can log in under a name: its account, and the principals of the local realms. */
function loginsOf(name: string, { localRealms: realms = [] }: DelegationFacts): Person[] {
  const realm = realms.find((each) => foldCase(name).endsWith(foldCase(`@${each}`)));
  const user = realm === undefined ? name : name.slice(0, -realm.length - 1);
  return [named(name), ...(user.includes('@') ? [] : ['', ...realms].map((each) => ({ user, realm: each })))];
}

/** Those whom a lock of this name reaches, as far as they can be listed. */
function reachedBy(name: string, config: DelegationFacts): Person[] {
  const others = knownNames(config).filter((each) => reaches(name, listed(each), config.localRealms));
  return [name, foldCase(name), ...others].flatMap((each) => loginsOf(each, config));
}

/** The names under which the delegate may be able to log in. */
function namesOfDelegate(by: Caller, config: DelegationFacts): Person[] {
  const login = by.actor ?? by;
  const stems = stemsOf(login);
  const instances = admitsOutsiders(config) ? instancesIn(config) : [];
  const others = [
    ...knownNames(config).filter((name) => stems.includes(stemOf(name))),
    ...stems.flatMap((stem) => instances.map((instance) => `${stem}/${instance}`)),
  ];
  return [by, login, ...others.flatMap((name) => loginsOf(name, config))];
}

/** Why a delegate may not do this to an account, in words that follow "who"; undefined if they may. */
export async function whyNotDelegated(
  config: DelegationFacts,
  by: Caller,
  action: string,
  name: string,
): Promise<string | undefined> {
  const survey = surveyOf(config, action);
  const knowAll = (people: readonly Person[]): Promise<Known[]> => Promise.all(people.map((each) => survey.know(each)));
  const targets = await knowAll(
    action === 'lock' || action === 'unlock' ? reachedBy(name, config) : loginsOf(name, config),
  );
  // Whoever may lock can shut out an approver who leaves. A lock gives nobody a right.
  if (action === 'lock' && targets.some((target) => isSureApprover(target, survey))) return undefined;

  const givesLogin = action === 'add' || action === 'passwd';
  const delegate = givesLogin ? await knowAll(namesOfDelegate(by, config)) : [];
  for (const target of targets) {
    const approves = action === 'lock' ? undefined : await approverOf(target, survey);
    if (approves) return `is an approver of ${quoted(approves.name)}`;
    const advantage = await advantageOf(target, by, survey);
    if (advantage !== undefined) return advantage;
    const asks = await secondPersonFor(target, delegate, survey);
    if (asks) return `may ask for ${quoted(asks.name)}, which you can approve`;
  }
  const login = by.actor ?? by;
  if (givesLogin && config.bans.naming(login).length > 0 && !isSameName(name, fullName(login), config.localRealms))
    return 'could call from where you are banned';
  return undefined;
}
