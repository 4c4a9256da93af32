// What decides whose Kerberos ticket a login uses. With a collection of caches, that need not be the default one.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder } from '../../../client/host-files.js';
import { isSameCacheForAll, isSamePathForAll } from './context.js';
import { areUnchanged, stampsOf } from './stamps.js';

function includedBy(path: string): string[] {
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) return readdirSync(path).map((name) => join(path, name));
    const text = stats.isFile() ? readFileSync(path, 'utf8') : '';
    return Array.from(text.matchAll(/^include(?:dir)?[ \t]+(.*)$/gm), ([, target = '']) => target);
  } catch {
    return [];
  }
}

/** krb5.conf with all that it includes, and the user's own rules for choosing a ticket. */
function kerberosFiles(): string[] {
  const paths = new Set((process.env.KRB5_CONFIG ?? '/etc/krb5.conf').split(':'));
  for (const path of paths) for (const included of includedBy(path)) paths.add(included);
  return [...paths, join(homeFolder(), '.k5identity')];
}

/** The tickets, and the files that choose among them, as they were at one moment. */
export interface TicketState {
  /** Why no other process could follow them, if none could. */
  readonly unfit?: string;
  isUnchanged(): boolean;
  /** Whether a cache has tickets of this principal now. */
  holds(principal: string): boolean;
}

function whyUnfit(cache: string, keytab: string): string | undefined {
  if (!isSameCacheForAll(cache)) return `another process could not follow your ticket cache ${cache}`;
  return keytab === '' || isSamePathForAll(keytab)
    ? undefined
    : `another process could not follow your keytab ${keytab}`;
}

export async function ticketState(): Promise<TicketState> {
  const files = stampsOf(kerberosFiles());
  try {
    const { clientKeytabName, defaultCacheName, ownTickets } = await import('../../../system/ticket-cache.js');
    const describe = (): string =>
      JSON.stringify(ownTickets().map((each) => each && { ...each, expired: each.ends * 1000 < Date.now() }));
    const keytab = /^(?:WR)?FILE:(.*)/s.exec(clientKeytabName())?.[1] ?? '';
    const [stamps, before] = [[...files, ...stampsOf([keytab].filter(isSamePathForAll))], describe()];
    return {
      unfit: whyUnfit(defaultCacheName(), keytab),
      isUnchanged: () => areUnchanged(stamps) && describe() === before,
      holds: (principal) => ownTickets().some((each) => each?.principal === principal),
    };
  } catch {
    // Without Kerberos, or with a krb5.conf that it rejects, no ticket can come.
    return { isUnchanged: () => areUnchanged(files), holds: () => false };
  }
}
