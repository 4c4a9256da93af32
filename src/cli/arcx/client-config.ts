import { lstatSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { isAbsent } from '../../client/absence.js';
import { configFolder, unreadable } from '../../client/host-files.js';
import { ArcError } from '../../errors.js';
import { parseEndpoint } from '../../text/address.js';
import { decodeLines } from '../../text/decode.js';
import { causeOf } from '../../text/failure.js';
import { expandRanges, hostItems } from '../../text/host-list.js';
import { type Entry, formatProblem, isBlankOrComment, parseIni, type Problem, type Section } from '../../text/ini.js';
import { quoted } from '../../text/printable.js';
import { TextError } from '../../text/text-error.js';
import { bare } from '../../text/values.js';
import { HOST_KEYS, type HostEntry, parseHostNames } from './host-entries.js';

const SYSTEM_FILE = '/etc/arcx/arcx.conf';

interface Route {
  /** `host` or `host:port`. */
  readonly server: string;
  readonly host: string;
  readonly commands: readonly string[];
}

export interface ClientConfig {
  readonly file: string;
  /** Undefined without that section. */
  routes: Route[] | undefined;
  readonly hosts: HostEntry[];
  /** The items of each group, by its name in lower case. */
  readonly groups: Map<string, readonly string[]>;
}

function routeOf({ key, value }: Entry): Route {
  const commands = value
    .split(/[,;:\n]/)
    .map((word) => word.trim())
    .filter(Boolean);
  const odd = commands.find((word) => /[\s#"']/.test(word));
  if (odd !== undefined)
    throw new TextError(
      `${quoted(odd)} is not a command's first word; part them with commas, and give a comment its own line`,
    );
  return { server: key, host: parseEndpoint(key, 1).host, commands };
}

/** The items of one line of a group or a hosts file. Throws unless each is a host, a range of them or a group. */
export function hostLine(line: string): string[] {
  const items = isBlankOrComment(line) ? [] : hostItems(bare(line.trim()));
  for (const item of items.filter((each) => !/(?:^|@)@/.test(each))) {
    for (const name of expandRanges(item)) parseEndpoint(name.slice(name.lastIndexOf('@') + 1), 1);
  }
  return items;
}

class Reader {
  readonly problems: Problem[] = [];

  constructor(readonly config: ClientConfig) {}

  attempt(line: number, step: () => unknown): void {
    try {
      step();
    } catch (error) {
      const at = { file: this.config.file, line: (error instanceof TextError ? error.line : undefined) ?? line };
      this.problems.push({ at, message: causeOf(error) });
    }
  }

  take({ name, at, entries }: Section): void {
    const add = this.adderFor(name);
    if (add === undefined)
      throw new TextError(
        `unknown section ${quoted(name)}; the valid ones are "host NAME", "hosts" and "server_command_map"`,
        at.line,
      );
    for (const entry of entries) this.attempt(entry.at.line, () => add(entry));
  }

  private adderFor(title: string): ((entry: Entry) => void) | undefined {
    const { config } = this;
    if (title.toLowerCase() === 'server_command_map') {
      const routes = (config.routes ??= []);
      return (entry) => routes.push(routeOf(entry));
    }
    if (title.toLowerCase() === 'hosts') {
      return ({ key, value }) => {
        if (!/^\w[\w.-]*$/.test(key))
          throw new TextError(`${quoted(key)} is not a group name; use letters, digits, ".", "_" and "-"`);
        if (config.groups.has(key.toLowerCase())) throw new TextError(`the group ${quoted(key)} is given twice`);
        config.groups.set(key.toLowerCase(), value.split('\n').flatMap(hostLine));
      };
    }
    if (!/^host /i.test(title)) return undefined;
    const settings: Record<string, string> = {};
    config.hosts.push({ ...parseHostNames(title.slice('host '.length)), settings });
    return ({ key: given, value, at }) => {
      const [key, parse] = Object.entries(HOST_KEYS).find(([each]) => each === given.toLowerCase()) ?? [];
      if (key === undefined || parse === undefined)
        throw new TextError(`unknown key ${quoted(given)}; the valid ones are ${Object.keys(HOST_KEYS).join(', ')}`);
      if (key in settings) throw new TextError(`${quoted(key)} is given twice`);
      settings[key] = parse(value, at);
    };
  }
}

/** Where the config is looked for. */
export function configFiles(given: string | undefined): [string, ...string[]] {
  return given === undefined ? [join(configFolder(), 'arcx.conf'), SYSTEM_FILE] : [given];
}

function defaultFile(): string | undefined {
  const [own] = configFiles(undefined);
  try {
    if (!isAbsent(own, configFolder())) {
      statSync(own);
      return own;
    }
  } catch (error) {
    throw unreadable(own, error);
  }
  try {
    lstatSync(SYSTEM_FILE);
    return SYSTEM_FILE;
  } catch {
    // The folder is also the server's, so it may be closed to users without being meant for them.
    return undefined;
  }
}

/** The file of `-C`, or else the user's own, or else the system's. */
export function readClientConfig(given: string | undefined): ClientConfig | undefined {
  const file = given ?? defaultFile();
  if (file === undefined) return undefined;
  const reader = new Reader({ file, routes: undefined, hosts: [], groups: new Map() });
  reader.attempt(0, () => {
    for (const section of parseIni(decodeLines(readFileSync(file)), file, reader.problems))
      reader.attempt(section.at.line, () => reader.take(section));
  });
  if (reader.problems.length > 0) throw new ArcError('CONFIG', reader.problems.map(formatProblem).join('\n'));
  return reader.config;
}

/** The servers for a command, in the order to try them; undefined if `word` is a host instead. */
export function serversFor(word: string, config: ClientConfig | undefined): string[] | undefined {
  if (!config?.routes || /[.:@,[]/.test(word)) return undefined;
  const name = word.toLowerCase();
  if (
    config.routes.some(({ host }) => host.toLowerCase() === name) ||
    config.hosts.some(({ names }) => names.has(name))
  )
    return undefined;
  const servers = config.routes
    .filter(({ commands }) => commands.includes(word) || commands.includes('*'))
    .map(({ server }) => server);
  if (servers.length > 0) return [...new Set(servers)];
  if (config.hosts.some(({ globs }) => globs.some((matches) => matches(name)))) return undefined;
  throw new ArcError(
    'UNKNOWN_COMMAND',
    `no server in ${config.file} has the command ${quoted(word)}; if that is a host, write -h ${word}`,
  );
}
