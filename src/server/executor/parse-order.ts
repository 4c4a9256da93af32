import { REPLACED } from '../../errors.js';
import type { Ids } from '../../system/identity.js';
import { isLimitName, type Limit } from '../../system/limits.js';
import { ORDER_FD } from '../ipc/executor-descriptors.js';

/** The same in all bundles of one build, and in no other. */
declare const BUILD_ID: string;

/** To the kernel, the largest id means "leave it as it is". */
const LARGEST_ID = 2 ** 32 - 2;

interface ParsedOrder {
  readonly keep: number;
  readonly umask: number;
  readonly cwd: string;
  readonly superuser: boolean;
  readonly ids: Ids | undefined;
  readonly nice: number | undefined;
  readonly limits: readonly Limit[];
  readonly writable: readonly string[];
  readonly env: readonly string[];
  readonly argv: readonly string[];
}

function malformed(): never {
  throw new Error('the executor got a malformed order');
}

function parseNumber(text: string, least: number, most: number): number {
  return /^-?\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : malformed();
}

function parseId(text: string): number {
  return parseNumber(text, 0, LARGEST_ID);
}

function parseLimit(word: string): Limit {
  const [, name = '', most = ''] = /^(\w+):(.*)$/.exec(word) ?? [];
  return isLimitName(name) ? [name, parseNumber(most, 0, Number.MAX_SAFE_INTEGER)] : malformed();
}

/** Reads what `formatOrder` has written. */
export function parseOrder(text: string): ParsedOrder {
  if (!text.endsWith('\0')) malformed();
  const words = text.slice(0, -1).split('\0').reverse();
  const optional = (key: string): string | undefined =>
    words.at(-1)?.startsWith(`${key}=`) ? words.pop()?.slice(key.length + 1) : undefined;
  const take = (key: string): string => optional(key) ?? malformed();
  const all = (key: string): string[] => {
    const values: string[] = [];
    for (let value = optional(key); value !== undefined; value = optional(key)) values.push(value);
    return values;
  };
  if (take('build') !== BUILD_ID) throw new Error(REPLACED);

  const keep = parseNumber(take('keep'), 3, ORDER_FD);
  const umask = parseNumber(take('umask'), 0, 0o777);
  const cwd = take('cwd');
  const superuser = parseNumber(take('superuser'), 0, 1) === 1;
  const uid = optional('uid');
  const ids =
    uid === undefined ? undefined : { uid: parseId(uid), gid: parseId(take('gid')), groups: all('group').map(parseId) };
  const niceText = optional('nice');
  const nice = niceText === undefined ? undefined : parseNumber(niceText, -20, 19);
  const [limits, writable, env, argv] = [all('limit').map(parseLimit), all('writable'), all('env'), all('arg')];
  return words.length === 0 ? { keep, umask, cwd, superuser, ids, nice, limits, writable, env, argv } : malformed();
}
