import { COMMAND_KEYS, COMMAND_PREFIXES } from '../../src/config/command-keys.js';
import { SETTING_KEYS } from '../../src/config/keys.js';

/** The tables of docs/config.md, as the table of keys gives them, by section. */
export function referenceTables() {
  const prefixed = Object.entries(COMMAND_PREFIXES).map(([prefix, meaning]) => [`${prefix}.NAME`, { meaning }]);
  const sections = { ...SETTING_KEYS, 'command NAME': { ...COMMAND_KEYS, ...Object.fromEntries(prefixed) } };
  const row = ([name, { fallback, meaning }]) =>
    `| \`${name}\` | ${fallback === undefined ? '' : `\`${fallback}\``} | ${meaning} |\n`;
  return Object.entries(sections).map(([name, keys]) => [
    `[${name}]`,
    `| key | default | meaning |\n| --- | --- | --- |\n${Object.entries(keys).map(row).join('')}`,
  ]);
}
