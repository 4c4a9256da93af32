// From the claims of a token that has been checked, to who its holder is.
import type { Provider } from '../../../oidc/provider.js';
import type { SignOn } from '../../../pki/sign-on.js';
import { compiled } from '../../../policy/patterns.js';
import { SaslError } from '../../../sasl/mechanism.js';
import { aliasesOf, checkUserName, providerName } from '../../../sasl/names.js';
import { type Fields, isFields } from '../../../text/fields.js';
import { compileGlob } from '../../../text/glob.js';
import { quoted } from '../../../text/printable.js';

const LONGEST_NAME = 255;
const MOST_GROUPS = 1000;

/** A claim of that very name, or else the one that its dots lead to, as in `realm_access.roles`. */
function claimOf(claims: Fields, name: string): unknown {
  const field = (value: unknown, key: string): unknown =>
    isFields(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  return field(claims, name) ?? name.split('.').reduce(field, claims);
}

function textsOf(value: unknown): string[] {
  return [value].flat().flatMap((each) => (['string', 'number', 'boolean'].includes(typeof each) ? String(each) : []));
}

/** Some providers write the flag as text. */
function isVerified({ email_verified: verified }: Fields): boolean {
  return verified === true || verified === 'true';
}

/** A claim that says who someone is. An address that anyone could have typed says nothing. */
function vouched(claims: Fields, name: string): unknown {
  if (name === 'email' && claims.email !== undefined && !isVerified(claims))
    throw new SaslError("the provider has not verified the token's e-mail address");
  return claimOf(claims, name);
}

function fits(pattern: string, text: string): boolean {
  return compileGlob(pattern.replace(/[?[]/g, '[$&]'))(text);
}

function checkRequirements(claims: Fields, { name, require }: Provider): void {
  for (const [claim, wanted] of require) {
    const values = textsOf(vouched(claims, claim));
    if (values.some((text) => wanted.some((pattern) => fits(pattern, text)))) continue;
    const has = values.length === 0 ? 'is missing' : `is ${quoted(values.join(', '))}`;
    throw new SaslError(`[oidc ${name}] does not admit this token: its claim ${quoted(claim)} ${has}`);
  }
}

/** The claim that names the user, and the part of it that is the name. */
function nameIn(claims: Fields, { user_claim: claim, user_pattern: pattern }: Provider): [whole: string, name: string] {
  const value = vouched(claims, claim);
  const whole = typeof value === 'string' || Number.isSafeInteger(value) ? String(value) : '';
  if (whole === '') throw new SaslError(`the token has no name in its claim ${quoted(claim)}`);
  if (/[\p{Cc}\p{Cs}]/u.test(whole))
    throw new SaslError(`the token's claim ${quoted(claim)} holds a control character`);
  const matcher = pattern === undefined ? undefined : compiled(pattern).matcher(whole);
  const name = matcher ? matcher.matches() && matcher.group(Math.min(1, matcher.groupCount())) : whole;
  if (name) return [whole, name];
  throw new SaslError(`the token's claim ${quoted(claim)} is ${quoted(whole)}, which names no user here`);
}

/** A list that is missing, is cut short or lies elsewhere, could leave out the group that a `deny` names. */
function groupsIn(claims: Fields, { name, groups_claim: claim }: Provider): string[] {
  if (claim === undefined) return [];
  const value = claimOf(claims, claim);
  const groups = textsOf(value);
  const isElsewhere = claimOf(claims, `_claim_names.${claim}`) !== undefined || claims.hasgroups === true;
  if (isElsewhere || groups.length > MOST_GROUPS)
    throw new SaslError('the user is in too many groups; have the provider send only those that arcx needs');
  if (value === undefined) throw new SaslError(`the token has no claim ${quoted(claim)}, so its groups are not known`);
  if (groups.length !== [value].flat().length)
    throw new SaslError(`the token's claim ${quoted(claim)} is no list of names`);
  return [...new Set(groups)].map((group) => `${name}/${group}`);
}

/** A person chooses what they ask their provider for, and must not shed a name by which a lock would reach them. */
function addressesIn(claims: Fields, { client_id: client, scope }: Provider): string[] {
  const addresses = textsOf(claims.email);
  const isExpected = client !== undefined && scope.split(' ').includes('email');
  if (addresses.length > 0 || !isExpected) return addresses;
  throw new SaslError('the token has no claim "email", though the scope of its [oidc] section asks for one');
}

/** Throws a SaslError unless this section admits the holder, and gives them a name. */
export function signOnFor(claims: Fields, provider: Provider): SignOn {
  checkRequirements(claims, provider);
  const [whole, name] = nameIn(claims, provider);
  const user = provider.local_names ? name : providerName(provider.name, name);
  if (provider.local_names) checkUserName(user);
  if (user.length > LONGEST_NAME) throw new SaslError(`the user's name would have over ${LONGEST_NAME} characters`);
  const aliases = aliasesOf(provider.name, user, [name, whole, ...addressesIn(claims, provider)], textsOf(claims.sub));
  return { provider: provider.name, user, aliases, groups: groupsIn(claims, provider), time: Date.now() };
}
