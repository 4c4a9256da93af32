import { join } from 'node:path';
import { homeFolder } from '../../client/host-files.js';
import { canonicalHost } from '../../client/server-name.js';
import { isPin } from '../../pki/pin.js';
import { MECHANISMS } from '../../protocol/names.js';
import { asMechanism } from '../../sasl/mechanism.js';
import { parseEndpoint, parsePort } from '../../text/address.js';
import { compileGlob, isGlob } from '../../text/glob.js';
import { expandRanges, hostItems } from '../../text/host-list.js';
import type { Place } from '../../text/place.js';
import { quoted } from '../../text/printable.js';
import { TextError } from '../../text/text-error.js';
import { bare, path, serviceName } from '../../text/values.js';
import { parsePersist } from './persist.js';

function file(text: string, at: Place): string {
  return text.startsWith('~/') ? join(homeFolder(), text.slice(2)) : path(text, at);
}

function checked(test: (text: string) => unknown, expected: string): (text: string) => string {
  return (text) => {
    if (test(bare(text))) return text;
    throw new TextError(`expected ${expected}, but found ${quoted(text)}`);
  };
}

/** The keys of `[host NAME]`. Each gives the text that the flag of the same meaning would. */
export const HOST_KEYS = {
  address: checked((text) => parseEndpoint(text.replaceAll('{host}', 'host'), 1), 'a host'),
  port: checked((text) => parsePort(text, 1), 'a port'),
  user: checked((text) => !/\s/.test(text), 'a user name'),
  ca: file,
  pin: checked(isPin, 'a pin as "arcxd check" prints it'),
  cert: file,
  key: file,
  password_file: file,
  mechanism: checked(asMechanism, `one of ${MECHANISMS.join(', ')}`),
  service: serviceName,
  persist: checked((text) => parsePersist(text) >= 0, 'a time'),
} as const;

export type HostSettings = { readonly [Key in keyof typeof HOST_KEYS]?: string };

export interface HostEntry {
  /** Those of its names that are no globs, each in its one spelling. */
  readonly names: ReadonlySet<string>;
  readonly globs: readonly ((name: string) => boolean)[];
  readonly settings: HostSettings;
}

/** Reads what follows `host` in a section's name. Brackets are ranges, as on the command line. */
export function parseHostNames(text: string): Omit<HostEntry, 'settings'> {
  const all = hostItems(text.toLowerCase()).flatMap(expandRanges);
  const odd = all.find((name) => !/^[\w.:*?-]+$/.test(name));
  if (odd !== undefined || all.length === 0) throw new TextError(`${quoted(odd ?? '')} is not a host name or a glob`);
  return {
    names: new Set(all.filter((name) => !isGlob(name)).map(canonicalHost)),
    globs: all.filter(isGlob).map((glob) => compileGlob(glob)),
  };
}

/** What the entries say of a host. The first to give a key wins; trust and credentials are each taken as a whole. */
export function settingsFor(host: string, entries: readonly HostEntry[]): HostSettings {
  const [typed, name] = [host.toLowerCase(), canonicalHost(host)];
  return entries
    .filter(({ names, globs }) => names.has(name) || globs.some((matches) => matches(name) || matches(typed)))
    .reduceRight<HostSettings>(
      (later, { settings }) => ({
        ...later,
        ...((settings.ca ?? settings.pin) !== undefined && { ca: undefined, pin: undefined }),
        ...((settings.cert ?? settings.password_file) !== undefined && {
          cert: undefined,
          key: undefined,
          password_file: undefined,
        }),
        ...settings,
      }),
      {},
    );
}
