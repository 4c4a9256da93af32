import { quoted } from '../text/printable.js';
import { admit } from './decide.js';
import type { Caller, Memberships, Policy } from './decision.js';
import { membership, mention } from './membership.js';
import { named, type Person } from './person.js';
import type { Acl, Rule } from './rule.js';

// Whether a delegate of the Accounts class may change an account. Each doubt counts against them.

/** Someone, with all that the ACLs refer to as it was found for them. */
export interface Known<Who extends Person = Person> {
  readonly who: Who;
  readonly known: Memberships;
}

/** The policy of one moment, and a way to learn what its ACLs refer to for anyone. */
export interface Survey {
  /** The rules that count. Each is taken as if it had no `valid_until`. */
  readonly rules: readonly Rule[];
  readonly actAs: Policy['actAs'];
  know(person: Person): Promise<Known>;
}

function mayBeIn(acl: Acl | undefined, { who, known }: Known, search = membership): boolean {
  const { match, unreadable } = search(acl, who, known);
  return (match ?? unreadable) !== undefined;
}

function isDenied({ deny }: Rule, { who, known }: Known): boolean {
  return mention(deny, who, known).match !== undefined;
}

/** The users whom someone may be able to act as. */
function rolesOf(someone: Known, survey: Survey): Promise<Known[]> {
  const roles = [...survey.actAs].filter(([, acl]) => mayBeIn(acl, someone));
  return Promise.all(roles.map(([user]) => survey.know(named(user))));
}

/** Whether the delegate may run a rule. They would call from the same places under any name. */
function mayRun(delegate: Caller, known: Memberships, rule: Rule): boolean {
  return typeof admit(delegate, { ...rule, from: undefined, valid_until: undefined }, known) === 'string';
}

/** What the target may do that the delegate may not, if anything. */
export async function advantageOf(target: Known, delegate: Caller, survey: Survey): Promise<string | undefined> {
  const login = await survey.know(delegate.actor ?? delegate);
  const own = { ...(await survey.know(delegate)).known, ofActor: login.known };
  const open = survey.rules.filter((rule) => !isDenied(rule, target));
  if (open.some((rule) => mayBeIn(rule.allow, target) && !mayRun(delegate, own, rule)))
    return 'may run a command that you may not';

  for (const role of await rolesOf(target, survey)) {
    const { user } = role.who;
    if (!membership(survey.actAs.get(user), login.who, login.known).match) return `may act as ${quoted(user)}`;
    // A `deny` of the delegate's own name follows them into the role, but would not follow the target.
    const acting: Caller = { ...delegate, ...named(user), aliases: undefined, groups: undefined, actor: login.who };
    const isBarred = (rule: Rule): boolean =>
      !mayRun(acting, { ...role.known, ofActor: login.known }, rule) && !mayRun(delegate, own, rule);
    if (open.some((rule) => mayBeIn(rule.allow, role) && !isDenied(rule, role) && isBarred(rule)))
      return `may run a command as ${quoted(user)} that you may not`;
  }
  return undefined;
}

/** The rule that the target can approve, under their own name or in a role, if there may be one. */
export async function approverOf(target: Known, survey: Survey): Promise<Rule | undefined> {
  const all = [target, ...(await rolesOf(target, survey))];
  return survey.rules.find(({ approvers }) => all.some((each) => mayBeIn(approvers, each)));
}

/** Whether the target is an approver beyond doubt. */
export function isSureApprover({ who, known }: Known, survey: Survey): boolean {
  return survey.rules.some(({ approvers }) => membership(approvers, who, known).match);
}

/**
 * A rule for which the target could ask and the delegate approve, if there may be one. With the target's password,
 * the delegate would be two people. `names` are all under which the delegate can log in.
 */
export async function secondPersonFor(
  target: Known,
  names: readonly Known[],
  survey: Survey,
): Promise<Rule | undefined> {
  const askers = [target, ...(await rolesOf(target, survey))];
  const approvers = [...names, ...(await Promise.all(names.map((each) => rolesOf(each, survey)))).flat()];
  return survey.rules.find(
    (rule) =>
      approvers.some((each) => mayBeIn(rule.approvers, each, mention)) &&
      !isDenied(rule, target) &&
      askers.some((each) => mayBeIn(rule.allow, each) && !isDenied(rule, each)),
  );
}
