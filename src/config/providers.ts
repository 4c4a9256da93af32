// The [oidc NAME] sections.
import { LONGEST_SIGN_ON_MS, type Provider } from '../oidc/provider.js';
import { isProviderUrl } from '../oidc/url.js';
import type { Place } from '../text/place.js';
import { quoted } from '../text/printable.js';
import { parseDuration } from '../text/quantity.js';
import { TextError } from '../text/text-error.js';
import type { Block } from './block.js';
import { key, optional } from './key.js';
import { parsePattern } from './parameters.js';
import { whyOpenToAll } from './public-issuers.js';
import * as value from './values.js';

function issuerUrl(text: string): string {
  if (!isProviderUrl(value.bare(text)) || /[\s?#@]/.test(text))
    throw new TextError(`expected an https URL without a query, or http on loopback, but found ${quoted(text)}`);
  if (text.includes('/.well-known/'))
    throw new TextError('give the issuer itself, without /.well-known/openid-configuration');
  return text;
}

function word(text: string): string {
  if (/[\s,]/.test(value.bare(text))) throw new TextError(`expected one word, but found ${quoted(text)}`);
  return text;
}

function scopes(text: string): string {
  return [...new Set(['openid', ...value.bare(text).split(/[\s,]+/)])].join(' ');
}

export const PROVIDER_KEYS = {
  issuer: optional(issuerUrl, "The provider's URL, exactly as its tokens have it in `iss`. Each section needs one."),
  client_id: optional(word, 'The public client with which people sign on. Its ID tokens are admitted.'),
  audience: optional(word, 'What other tokens, such as those of CI jobs, must have in `aud`.'),
  scope: key(scopes, 'openid profile email', 'What `arcx --login` asks the provider for.'),
  user_claim: key(word, 'sub', 'The claim that names the user.'),
  user_pattern: optional(
    parsePattern,
    'A regular expression that this claim must match. Its first group, if it has one, is the name.',
  ),
  local_names: key(
    value.yesOrNo,
    'no',
    'Take that name as it is, without `oidc:NAME:` before it. The user is then the same as any account of that name.',
  ),
  groups_claim: optional(word, "The claim that lists the user's groups."),
  lifetime: key(
    (text) => parseDuration(text, LONGEST_SIGN_ON_MS),
    '8h',
    'How long the certificate is valid that a token is traded for, up to `7d`.',
  ),
  ca: optional(value.path, "A file with the CAs of the provider's own TLS. Without it, those that Node has built in."),
} as const;

export const PROVIDER_PREFIXES = {
  require: 'The values of which this claim must have one. A `*` stands for any text.',
} as const;

/** `ca` is still a path. */
export interface ProviderSection extends Provider {
  placeOf(key: string): Place;
}

export function providerTitle(text: string): string {
  if (/^[a-z\d][\w-]{0,31}$/i.test(text)) return text.toLowerCase();
  throw new TextError(`${quoted(text)} is not a provider's name; use up to 32 letters, digits, "_" and "-"`);
}

export function buildProvider(name: string, block: Block): ProviderSection | undefined {
  const { issuer, user_pattern: pattern, ...keys } = block.read(PROVIDER_KEYS, Object.keys(PROVIDER_PREFIXES));
  const require = block.prefixed('require').map(([claim, { value: text, at }]) => {
    const values = block.attempt(`require.${claim}`, () => value.list(value.bare)(text, at));
    if (claim === '') block.complain('require.', 'write the name of a claim after "require."');
    return [claim, values ?? []] as const;
  });
  if (!block.entries.has('issuer')) block.complain('', `[${block.title}] needs an "issuer"`);
  if (!block.entries.has('client_id') && !block.entries.has('audience'))
    block.complain('', `[${block.title}] needs a "client_id" for people, or an "audience" for jobs`);
  if (issuer === undefined) return undefined;
  const open = whyOpenToAll(issuer, require);
  if (open !== undefined) block.complain('issuer', open);
  return { ...keys, name, issuer, user_pattern: pattern?.pattern(), require, placeOf: (each) => block.placeOf(each) };
}
