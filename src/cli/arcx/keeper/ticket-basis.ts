// What decides whose Kerberos ticket a login uses. With a collection of caches, that need not be the default one.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder } from '../../../client/host-files.js';
import type { Ticket } from '../../../system/ticket-cache.js';
import { isSameCacheForAll } from './context.js';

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
export function kerberosFiles(): string[] {
  const paths = new Set((process.env.KRB5_CONFIG ?? '/etc/krb5.conf').split(':'));
  for (const path of paths) for (const included of includedBy(path)) paths.add(included);
  return [...paths, join(homeFolder(), '.k5identity')];
}

function isSame(first: Ticket | undefined, second: Ticket | undefined): boolean {
  return first?.principal === second?.principal && Math.abs((first?.ends ?? 0) - (second?.ends ?? 0)) <= 1;
}

/** Gives the function that tells whether the tickets are as they are now, or else why no other process can know. */
export async function ticketBasis(used: string | undefined): Promise<(() => boolean) | string> {
  let library, cache;
  try {
    library = await import('../../../system/ticket-cache.js');
    cache = library.defaultCacheName();
  } catch {
    // Without Kerberos, no ticket can come.
    return () => used === undefined;
  }
  if (!isSameCacheForAll(cache)) return `another process could not follow your ticket cache ${cache}`;
  const { ownTickets } = library;
  const before = ownTickets();
  if (used !== undefined && !before.some((ticket) => ticket?.principal === used))
    return `the ticket of ${used} is not in your ticket cache ${cache}`;
  return () => {
    const now = ownTickets();
    return now.length === before.length && now.every((ticket, index) => isSame(ticket, before[index]));
  };
}
