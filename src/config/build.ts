import { dirname, join } from 'node:path';
import { CommandNames } from '../policy/command-names.js';
import type { Policy } from '../policy/decision.js';
import type { Acl } from '../policy/rule.js';
import { DEFAULT_OFFER } from '../sasl/mechanism.js';
import { accountName } from '../sasl/names.js';
import type { Entry, Problem, Section } from '../text/ini.js';
import type { Place } from '../text/place.js';
import { groupName, ListFiles, NOBODY, parseAcl } from './acl.js';
import { Block } from './block.js';
import { digestOf } from './digest.js';
import { SETTING_KEYS, type Settings, type SettingSection } from './keys.js';
import { ownLookups } from './lookups.js';
import { Modules } from './modules.js';
import { attempt, unknownName } from './problems.js';
import { buildProvider, type ProviderSection, providerTitle } from './providers.js';
import { buildRule } from './rule.js';

/** A whole config, as its text gives it. */
export interface Config extends Settings, Policy {
  readonly lists: ListFiles;
  readonly modules: Modules;
  readonly providers: readonly ProviderSection[];
  /** Of the files that it was read from. */
  readonly digest: string;
  placeOf(section: SettingSection, key: string): Place;
  isSet(section: SettingSection, key: string): boolean;
}

/** A key's own name is read in any letter case. So is the parameter of `arg.NAME`, but not a variable, an option or a claim. */
function normalKey(key: string): string {
  return /^(?:env|option|require)\./i.test(key)
    ? key.replace(/^\w+/, (prefix) => prefix.toLowerCase())
    : key.toLowerCase();
}

/** Sorts the entries of all sections into one block for each setting section, each command, and the groups. */
class Blocks {
  readonly commands = new Map<string, Block>();
  readonly providers = new Map<string, Block>();
  private readonly others = new Map<string, Block>();

  constructor(
    private readonly top: Place,
    private readonly problems: Problem[],
  ) {}

  section(name: SettingSection | 'groups' | 'act_as'): Block {
    return this.blockIn(this.others, name, name, this.top);
  }

  take({ name, at, entries }: Section): void {
    const add = this.adderFor(name, at);
    if (add) entries.forEach(add);
    else {
      const valid = [
        ...Object.keys(SETTING_KEYS),
        'groups',
        'act_as',
        'commands',
        'acl',
        ...['command', 'oidc'].map((kind) => `${kind} ${name.replace(/^\S+ ?/, '') || 'NAME'}`),
      ];
      this.problems.push({ at, message: unknownName('section', name, valid) });
    }
  }

  private adderFor(title: string, at: Place): ((entry: Entry) => void) | undefined {
    const name = title.toLowerCase();
    if (name === 'commands') return (entry) => this.command(entry.key, entry.at).add('class', entry);
    if (name === 'acl') return (entry) => this.command(entry.key, entry.at).add('allow', entry);
    if (name.startsWith('command ')) {
      const block = this.command(title.slice('command '.length), at);
      return (entry) => block.add(normalKey(entry.key), entry);
    }
    if (name.startsWith('oidc ')) {
      const provider = attempt(this.problems, at, '[oidc]', () => providerTitle(title.slice('oidc '.length)));
      const block = provider === undefined ? undefined : this.blockIn(this.providers, provider, name, at);
      return (entry) => block?.add(normalKey(entry.key), entry);
    }
    if (name === 'groups' || name === 'act_as') {
      const keyOf = name === 'groups' ? groupName : accountName;
      return (entry) =>
        attempt(this.problems, entry.at, `[${name}]`, () => this.section(name).add(keyOf(entry.key), entry));
    }
    if (!Object.hasOwn(SETTING_KEYS, name)) return undefined;
    const block = this.blockIn(this.others, name, name, this.top);
    return (entry) => {
      const key = normalKey(entry.key);
      // Each file's `include` was followed when it was read.
      if (name !== 'main' || key !== 'include') block.add(key, entry);
    };
  }

  private command(name: string, at: Place): Block {
    return this.blockIn(this.commands, name, `command ${name}`, at);
  }

  private blockIn(blocks: Map<string, Block>, name: string, title: string, at: Place): Block {
    const block = blocks.get(name) ?? new Block(title, at, this.problems);
    blocks.set(name, block);
    return block;
  }
}

/** Turns sections into a config, adding every mistake to `problems`. Defaults that are paths lie beside `file`. */
export function buildConfig(
  sections: readonly Section[],
  file: string,
  problems: Problem[],
  hashes: readonly string[] = [],
): Config {
  const blocks = new Blocks({ file, line: 0 }, problems);
  for (const section of sections) blocks.take(section);

  const settings: Settings = {
    main: blocks.section('main').read(SETTING_KEYS.main),
    arcd: blocks.section('arcd').read(SETTING_KEYS.arcd),
    tls: blocks.section('tls').read(SETTING_KEYS.tls),
    fleet: blocks.section('fleet').read(SETTING_KEYS.fleet),
    guessing: blocks.section('guessing').read(SETTING_KEYS.guessing),
    legacy: blocks.section('legacy').read(SETTING_KEYS.legacy),
    logging: blocks.section('logging').read(SETTING_KEYS.logging),
    audit: blocks.section('audit').read(SETTING_KEYS.audit),
    recording: blocks.section('recording').read(SETTING_KEYS.recording),
    metrics: blocks.section('metrics').read(SETTING_KEYS.metrics),
    limits: blocks.section('limits').read(SETTING_KEYS.limits),
  };
  const arcd = blocks.section('arcd');
  if (arcd.entries.has('max_spare_servers') && settings.arcd.max_spare_servers < settings.arcd.min_spare_servers) {
    arcd.complain('max_spare_servers', 'max_spare_servers is less than min_spare_servers');
  }

  if (settings.fleet.max_age < 2 * settings.fleet.refresh) {
    const fleet = blocks.section('fleet');
    fleet.complain(fleet.entries.has('max_age') ? 'max_age' : 'refresh', 'max_age must be at least twice refresh');
  }
  const providers = [...blocks.providers].flatMap(([name, block]) => buildProvider(name, block) ?? []);
  const offersMore = providers.length > 0 && !arcd.entries.has('sasl_mechanisms');

  const acls = (section: 'groups' | 'act_as'): Map<string, Acl> =>
    new Map(
      Array.from(blocks.section(section).entries, ([name, { value, at }]) => [
        name,
        attempt(problems, at, name, () => parseAcl(value, at)) ?? NOBODY,
      ]),
    );
  const { module_path: modulePath } = settings.arcd;
  const modules = new Modules(modulePath ?? [join(dirname(file), 'modules')], modulePath !== undefined);
  const lists = new ListFiles(settings.limits.config_size);
  return {
    ...settings,
    ...(offersMore && { arcd: { ...settings.arcd, sasl_mechanisms: [...DEFAULT_OFFER, 'OAUTHBEARER'] } }),
    providers,
    groups: acls('groups'),
    actAs: acls('act_as'),
    localRealms: settings.arcd.local_realms,
    isSet: (section, key) => blocks.section(section).entries.has(key),
    modules,
    digest: digestOf(hashes),
    lists,
    lookups: ownLookups(lists),
    names: buildRules(blocks.commands, modules),
    placeOf: (section, key) => blocks.section(section).placeOf(key),
  };
}

function buildRules(commands: Iterable<[string, Block]>, modules: Modules): CommandNames {
  const names = new CommandNames();
  for (const [name, block] of commands) {
    const rule = buildRule(name, block, modules);
    if (rule) names.add(rule);
  }
  return names;
}
