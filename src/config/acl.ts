import { unescape } from 'node:querystring';
import { LiveFile } from '../files/live-file.js';
import type { Acl, AclEntry } from '../policy/rule.js';
import { PROVIDER_PREFIX } from '../protocol/names.js';
import { looksDecorated, providerName } from '../sasl/names.js';
import { prepare } from '../sasl/prep.js';
import { decodeLines } from '../text/decode.js';
import { causeOf } from '../text/failure.js';
import { isGlob } from '../text/glob.js';
import { isBlankOrComment, listItems } from '../text/ini.js';
import { foldCase } from '../text/letter-case.js';
import type { Place } from '../text/place.js';
import { quoted } from '../text/printable.js';
import { TextError } from '../text/text-error.js';
import { nameGlobPattern } from './glob-pattern.js';
import { parsePattern } from './parameters.js';
import { bare, path } from './values.js';

export function groupName(text: string): string {
  if (/^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u.test(text)) return text.normalize('NFKC').toLowerCase();
  throw new TextError(`${quoted(text)} is not a group name; use letters, digits, ".", "_" and "-"`);
}

/** A `regex:` entry takes the rest of its line, commas and all. */
function itemsOf(text: string): string[] {
  const lines = text.split('\n');
  return lines.flatMap((line) => {
    const [, before = line, pattern] = /^(.*?)(?:^|,)\s*(regex:.*)$/i.exec(line) ?? [];
    return lines.length > 1 && isBlankOrComment(line)
      ? []
      : [...listItems(before), ...(pattern === undefined ? [] : [pattern.trimEnd()])];
  });
}

/** `oidc:NAME/GROUP` is a provider's group, and `oidc:NAME:USER` one of its users, or a glob of them. */
function providerEntry(given: string, at: Place): AclEntry {
  const [, provider = '', mark, rest = ''] = /^oidc:([\w-]+)([:/])(\S.*)$/i.exec(given) ?? [];
  const text = `${PROVIDER_PREFIX}${provider.toLowerCase()}${mark ?? ''}${rest}`;
  if (/\s/.test(rest))
    throw new TextError(`${quoted(given)} holds a space; put a comma between entries, and write %20 for one in a name`);
  if (mark === '/' && !isGlob(rest))
    return { text, at, kind: 'oidc', name: unescape(text.slice(PROVIDER_PREFIX.length)) };
  if (mark !== ':')
    throw new TextError(`${quoted(given)} is not oidc:PROVIDER:USER or, without wildcards, oidc:PROVIDER/GROUP`);
  if (!/^[\w.@+/:=~%*?[\]!-]+$/.test(rest) || (rest.includes('!') && !isGlob(rest)))
    throw new TextError(`${quoted(given)} is no name of a provider's user; write ${providerName(provider, rest)}`);
  return nameEntry(text, text, at);
}

function nameEntry(user: string, text: string, at: Place): AclEntry {
  if (!isGlob(user)) return { text, at, kind: 'user', name: user };
  return { text, at, kind: 'glob', exact: nameGlobPattern(user, false), anyCase: nameGlobPattern(user, true) };
}

function parseEntry(text: string, at: Place): AclEntry {
  if (/^regex:/i.test(text)) {
    if (/\s/.test(text))
      throw new TextError(`${quoted(text)} holds a space, which no name does; regex: takes the rest of its line`);
    const exact = parsePattern(text.slice('regex:'.length)).pattern();
    return { text, at, kind: 'regex', exact, anyCase: `(?i)${exact}` };
  }
  const [, scheme, name = ''] = /^(unix|file):\s*(.*)$/i.exec(bare(text)) ?? [];
  if (scheme?.toLowerCase() === 'unix') return { text, at, kind: 'unix', name: bare(name) };
  if (scheme?.toLowerCase() === 'file') return { text, at, kind: 'file', name: path(name, at) };
  if (/^oidc:/i.test(text)) return providerEntry(text, at);
  if (text === '*') return { text, at, kind: 'everyone' };
  if (text.startsWith('@')) return { text, at, kind: 'group', name: groupName(text.slice(1)) };

  // An entry that no caller can match would be harmless in `allow`, but would quietly fail in `deny`.
  const user = prepare(text, 'user name');
  if (/\s/.test(user)) throw new TextError(`${quoted(text)} holds a space; put a comma between names`);
  if (looksDecorated(user)) {
    throw new TextError(`${quoted(text)} is not a user, a glob, @group, unix:group, file:path or regex:pattern`);
  }
  return nameEntry(user, text, at);
}

export function aclOf(entries: readonly AclEntry[]): Acl {
  const users = new Map<string, AclEntry>();
  for (const entry of entries) if (entry.kind === 'user') users.set(entry.name, entry);
  const folded = new Map(Array.from(users, ([name, entry]) => [foldCase(name), entry]));
  return { users, folded, others: entries.filter((entry) => entry.kind !== 'user') };
}

export const NOBODY: Acl = aclOf([]);

export function parseAcl(text: string, at: Place): Acl {
  return aclOf(itemsOf(text).map((item) => parseEntry(item, at)));
}

function parseListFile(bytes: Buffer, file: string): Acl {
  const entries = decodeLines(bytes).flatMap((line, index) => {
    try {
      return isBlankOrComment(line) ? [] : itemsOf(line).map((item) => parseEntry(item, { file, line: index + 1 }));
    } catch (error) {
      throw new TextError(causeOf(error), index + 1);
    }
  });
  return aclOf(entries);
}

/** The files that `file:` entries name, each as it is on disk now. */
export class ListFiles {
  private readonly files = new Map<string, LiveFile<Acl>>();

  constructor(private readonly limit: number) {}

  read(file: string): Acl {
    const live =
      this.files.get(file) ?? new LiveFile(file, { limit: this.limit }, (bytes) => parseListFile(bytes, file));
    this.files.set(file, live);
    return live.current();
  }

  /** Those that have been read, and whose stamp will show any later change. */
  known(): { path: string; stamp: string; content: Acl }[] {
    return [...this.files].flatMap(([path, { cached }]) => (cached ? { path, ...cached } : []));
  }
}
