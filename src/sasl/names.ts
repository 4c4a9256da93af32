import { unescape } from 'node:querystring';
import { ANONYMOUS, PROVIDER_PREFIX } from '../protocol/names.js';
import { quoted } from '../text/printable.js';
import { SaslError } from './mechanism.js';
import { prepare } from './prep.js';

/** Whether a name looks like a list, or like another name in quotes or brackets or with a comment. */
export function looksDecorated(name: string): boolean {
  return /^[`<({!]|^\[[^\]]*\]$|[,;#:|"'\\\u3001\p{Pi}\p{Pf}]/u.test(name);
}

/** Throws unless an `allow` or `deny` line can spell this name. Any other could slip past a `deny`. */
export function checkUserName(name: string): void {
  const odd = /^[@-]|[\s*?[\]]/u.test(name) || looksDecorated(name) || prepare(name, 'user name') !== name;
  if (odd || name.toLowerCase() === ANONYMOUS) {
    throw new SaslError(
      `${quoted(name)} cannot be an account name: "${ANONYMOUS}" is reserved, and a name may not start with any of @ - ! < ( { \`, ` +
        'or hold a space, a quote or any of , ; # : | * ? [ ] \\',
    );
  }
}

/** The name under which an account is stored. */
export function accountName(text: string): string {
  const name = prepare(text, 'user name', 'stored');
  checkUserName(name);
  return name;
}

/** Whether a name has the form `oidc:PROVIDER:USER`, in any letter case. */
export function isProviderName(name: string): boolean {
  return /^oidc:[\w-]+:[\w.@+/:=~%-]+$/i.test(name);
}

/** The name of a provider's user. What an ACL could not spell is escaped as in a URL, so no two values give one name. */
export function providerName(provider: string, value: string): string {
  const escaped = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
  return `${PROVIDER_PREFIX}${provider}:${value.replace(/[^\w.@+/:=~-]+/g, escaped)}`;
}

/**
 * The names by which a lock or a `deny` reaches a provider's user: each of `names`, also without its domain, both bare
 * and as that provider's; and each of `ids`, as that provider's alone.
 */
export function aliasesOf(provider: string, user: string, names: readonly string[], ids: readonly string[]): string[] {
  const bare = [...names, ...names.map((name) => name.replace(/(?<=.)@[^@]*$/, ''))];
  return [...new Set([user, ...bare, ...[...bare, ...ids].map((name) => providerName(provider, name))])];
}

/** A provider's user as a tool's argument names them, with or without the escapes. Any other name stays as it is. */
export function withEscapes(text: string): string {
  const [, provider, value = ''] = /^oidc:([\w-]+):([^\s,*?[\]]+)$/i.exec(text) ?? [];
  return provider === undefined ? text : providerName(provider.toLowerCase(), unescape(value));
}

/** A name that someone can log in under: an account's, or that of a provider's user. */
export function loginName(text: string): string {
  if (/^oidc:[\w-]+\//i.test(text)) throw new SaslError(`${quoted(text)} is a group, which only a "deny" can shut out`);
  return isProviderName(withEscapes(text)) ? withEscapes(text) : accountName(text);
}
