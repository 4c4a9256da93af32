import { ANONYMOUS, PROVIDER_PREFIX } from '../protocol/names.js';
import { foldCase } from '../text/letter-case.js';
import type { Memberships } from './decision.js';
import { matchesAny } from './patterns.js';
import { fullName, type LocalRealms, namesOf, type Person } from './person.js';
import type { Acl, AclEntry } from './rule.js';

interface Membership {
  /** The entry that names the caller. */
  readonly match?: AclEntry;
  /** Without a match: a source that could not be read, and so might have named them. */
  readonly unreadable?: { readonly entry: AclEntry; readonly cause: string };
}

/** How an ACL's own entries are compared with one person. */
interface Comparison {
  user(acl: Acl): AclEntry | undefined;
  pattern(entry: Extract<AclEntry, { kind: 'glob' | 'regex' }>): boolean;
  readonly anySpelling: boolean;
}

function exactly(person: Person): Comparison {
  const names = [person.user, fullName(person)];
  // A pattern such as *@EXAMPLE.ORG was not written for a provider's users.
  const isMeant = (text: string): boolean => !person.user.startsWith(PROVIDER_PREFIX) || text.includes(PROVIDER_PREFIX);
  return {
    user: ({ users }) => names.map((name) => users.get(name)).find(Boolean),
    pattern: ({ kind, exact, text }) => isMeant(text) && matchesAny(exact, kind === 'regex' ? names.slice(1) : names),
    anySpelling: false,
  };
}

function inAnySpelling(person: Person, localRealms: LocalRealms): Comparison {
  const names = [...namesOf(person, localRealms).add(person.user).add(fullName(person))];
  const spellings = names.map(foldCase);
  return {
    user: ({ folded }) => spellings.map((name) => folded.get(name)).find(Boolean),
    pattern: ({ exact, anyCase }) => matchesAny(exact, names) || matchesAny(anyCase, [...names, ...spellings]),
    anySpelling: true,
  };
}

function resolve(entry: AclEntry, person: Person, comparison: Comparison, known: Memberships): boolean | Acl | Error {
  if (entry.kind === 'group') return known.groups.get(entry.name) ?? new Error('there is no such group');
  if (entry.kind === 'file') return known.lists.get(entry.name) ?? new Error('it was not read');
  // Only its own name matches the anonymous caller, however that is reached.
  if (person.user === ANONYMOUS) return false;
  if ('exact' in entry) return comparison.pattern(entry);
  const spell = comparison.anySpelling ? foldCase : String;
  if (entry.kind === 'oidc') return (person.groups ?? []).map(spell).includes(spell(entry.name));
  if (entry.kind !== 'unix') return entry.kind === 'everyone';
  const found = known.unixGroups.get(entry.name) ?? new Error('it was not looked up');
  return found === 'otherwise' ? comparison.anySpelling : found;
}

function search(root: Acl | undefined, person: Person, comparison: Comparison, known: Memberships): Membership {
  let unreadable: Membership['unreadable'];
  // Iteration takes in what is added on the way, each ACL once, so that no nesting can loop.
  const acls = new Set(root && [root]);
  for (const acl of acls) {
    const match = comparison.user(acl);
    if (match) return { match };
    for (const entry of acl.others) {
      const found = resolve(entry, person, comparison, known);
      if (found === true) return { match: entry };
      if (found instanceof Error) unreadable ??= { entry, cause: found.message };
      else if (found !== false) acls.add(found);
    }
  }
  return { unreadable };
}

/** Looks for a person in an ACL that gives a right. Their name must be spelled as the entry has it. */
export function membership(acl: Acl | undefined, person: Person, known: Memberships): Membership {
  return search(acl, person, exactly(person), known);
}

/** Looks for a person under every spelling, as an ACL that takes a right away must. */
export function mention(acl: Acl | undefined, person: Person, known: Memberships): Membership {
  return acl ? search(acl, person, inAnySpelling(person, known.localRealms), known) : {};
}
