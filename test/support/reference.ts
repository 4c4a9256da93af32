import { COMMAND_KEYS, COMMAND_PREFIXES } from '../../src/config/command-keys.js';
import { SETTING_KEYS } from '../../src/config/keys.js';
import { PROVIDER_KEYS, PROVIDER_PREFIXES } from '../../src/config/providers.js';

/** The tables of docs/config.md, as the table of keys gives them, by section. */
export function referenceTables() {
  const prefixed = (prefixes, word) =>
    Object.fromEntries(Object.entries(prefixes).map(([prefix, meaning]) => [`${prefix}.${word}`, { meaning }]));
  const sections = {
    ...SETTING_KEYS,
    'oidc NAME': { ...PROVIDER_KEYS, ...prefixed(PROVIDER_PREFIXES, 'CLAIM') },
    'command NAME': { ...COMMAND_KEYS, ...prefixed(COMMAND_PREFIXES, 'NAME') },
  };
  const row = ([name, { fallback, meaning }]) =>
    `| \`${name}\` | ${fallback === undefined ? '' : `\`${fallback}\``} | ${meaning} |\n`;
  return Object.entries(sections).map(([name, keys]) => [
    `[${name}]`,
    `| key | default | meaning |\n| --- | --- | --- |\n${Object.entries(keys).map(row).join('')}`,
  ]);
}
