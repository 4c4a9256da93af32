import { serialize } from 'node:v8';
import type { PackedPart, PackedRule } from '../policy/packed.js';
import type { Acl, Rule } from '../policy/rule.js';
import { aclOf } from './acl.js';
import type { Config } from './build.js';
import { COMMAND_KEYS } from './command-keys.js';

const RULES_PER_PART = 50;
const ENTRIES_PER_PART = 500;

/** At least one, even of no items. */
function slicesOf<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) || 1 }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

function aclParts(table: 'groups' | 'actAs' | 'lists', name: string, { users, others }: Acl): PackedPart[] {
  return slicesOf([...users.values(), ...others], ENTRIES_PER_PART).map((entries) => ({
    table,
    name,
    acl: aclOf(entries),
  }));
}

const EMPTY: ReadonlyMap<string, string> = new Map();

/** The less a rule takes, the less the monitor's collector must copy. So what is unset is left out, or shared. */
function packedRule(whole: Rule): PackedRule {
  const at = whole.placeOf('');
  const places = Object.keys(COMMAND_KEYS).map((key) => [key, whole.placeOf(key)] as const);
  const [env, options] = [whole.env, whole.options].map((each) => (each.size > 0 ? each : EMPTY));
  const set = Object.entries({ ...whole, env, options, placeOf: undefined }).filter(([, value]) => value !== undefined);
  // A key that is absent reads as undefined, too.
  const rule = Object.fromEntries(set) as Omit<PackedRule, 'places'>;
  return { ...rule, places: { ...Object.fromEntries(places.filter(([, place]) => place !== at)), '': at } };
}

function packed(parts: readonly PackedPart[]): Buffer {
  return Buffer.concat(
    parts
      .map((part) => serialize(part))
      .flatMap((bytes) => {
        const length = Buffer.alloc(4);
        length.writeUInt32BE(bytes.length);
        return [length, bytes];
      }),
  );
}

/** A config's rules, in the order of their names, its groups, and the list files that it has read. */
export function packPolicy({ names, groups, actAs, lists }: Config): Buffer {
  const rules = names.rules.toSorted((a, b) => (a.name < b.name ? -1 : 1)).map(packedRule);
  return packed([
    ...[...groups].flatMap(([name, acl]) => aclParts('groups', name, acl)),
    ...[...actAs].flatMap(([name, acl]) => aclParts('actAs', name, acl)),
    ...lists.known().flatMap(({ path, content }) => aclParts('lists', path, content)),
    ...slicesOf(rules, RULES_PER_PART).map((slice): PackedPart => ({ table: 'rules', rules: slice })),
  ]);
}

export function packList(path: string, list: Acl): Buffer {
  return packed(aclParts('lists', path, list));
}
