import { foldCase } from '../text/letter-case.js';

// What gives a right compares `user` and `fullName` exactly. What takes one away looks among `spellingsOf`.

/** Someone who has logged in, or whom a config entry or a tool names. */
export interface Person {
  readonly user: string;
  /** The Kerberos realm, or '' for one who has none. */
  readonly realm: string;
  /** The names that the KDC or the certificate gives for the same account. The account's own is first. */
  readonly aliases?: readonly string[];
  /** Those that their identity provider gives them, each as `PROVIDER/GROUP`. */
  readonly groups?: readonly string[];
}

/** The value of `[arcd] local_realms`. */
export type LocalRealms = readonly string[] | undefined;

/** The person of a name that no Kerberos ticket backs. */
export function named(user: string): Person {
  return { user, realm: '' };
}

/** The person of a name in the config, which is a principal if it has a realm. */
export function listed(user: string): Person {
  return { user, realm: /.@([^@]+)$/s.exec(user)?.[1] ?? '' };
}

/** The name with its Kerberos realm, if it has one. */
export function fullName({ user, realm }: Person): string {
  return realm === '' || user.includes('@') ? user : `${user}@${realm}`;
}

/** Every name under which a `deny`, a lock or a ban reaches this person, in the letter case that was given. */
export function namesOf(person: Person, localRealms: LocalRealms = []): Set<string> {
  const names = new Set<string>();
  for (const name of [fullName(person), ...(person.aliases ?? [])]) {
    const { realm } = listed(name);
    const short = realm === '' ? name : name.slice(0, -realm.length - 1);
    const isRealm = (other: string): boolean => foldCase(other) === foldCase(realm);
    const isLocal = realm === '' || localRealms.some(isRealm);
    // A site that names no local realm has not said which principals are strangers.
    const mayBeLocal = isLocal || (localRealms.length === 0 && isRealm(person.realm));
    for (const each of [short, short.replace(/(?<=.)\/.*/s, '')]) {
      if (mayBeLocal) names.add(each);
      for (const suffix of isLocal ? localRealms : [realm]) names.add(`${each}@${suffix}`);
    }
  }
  return names;
}

/** Those names with their case folded, to be compared with a name that is folded too. */
export function spellingsOf(person: Person, localRealms: LocalRealms): Set<string> {
  return new Set(Array.from(namesOf(person, localRealms), foldCase));
}

/** Whether a `deny`, a lock or a ban of `name` reaches this person. */
export function reaches(name: string, person: Person, localRealms: LocalRealms): boolean {
  return spellingsOf(person, localRealms).has(foldCase(name));
}

/** What is left of a name without any realm, its Kerberos instance and its letter case. */
export function stemOf(name: string): string {
  return foldCase(name).replace(/[@/].*/s, '');
}

/** Two people who share one of these could be one: alice, Alice, alice/admin and alice@ELSEWHERE all could. */
export function stemsOf({ user, aliases = [] }: Person): string[] {
  return [user, ...aliases].map(stemOf);
}
