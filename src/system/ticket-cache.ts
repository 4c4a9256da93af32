import { foreignOf, type Handle } from './gssapi-calls.js';
import { ownTicket } from './gssapi.js';

/** Whose ticket a cache holds, and when it ends, to within a second. */
export interface Ticket {
  readonly principal: string;
  readonly ends: number;
}

function withKerberos<Result>(use: (context: Handle[0]) => Result): Result {
  const context: Handle = [null];
  if (foreignOf('int32_t krb5_init_context(_Out_ void **)')(context) !== 0) throw new Error('Kerberos does not start');
  try {
    return use(context[0]);
  } finally {
    foreignOf('void krb5_free_context(void *)')(context[0]);
  }
}

/** The name of the default ticket cache, such as FILE:/tmp/krb5cc_1000. */
export function defaultCacheName(): string {
  return withKerberos((context) => String(foreignOf('const char *krb5_cc_default_name(void *)')(context)));
}

/** The names of the caches from which Kerberos chooses one for each server. */
function collection(context: Handle[0]): string[] {
  const [cursor, cache]: [Handle, Handle] = [[null], [null]];
  const next = foreignOf('int32_t krb5_cccol_cursor_next(void *, void *, _Out_ void **)');
  const names: string[] = [];
  if (foreignOf('int32_t krb5_cccol_cursor_new(void *, _Out_ void **)')(context, cursor) !== 0) return names;
  while (next(context, cursor[0], cache) === 0 && cache[0] !== null) {
    const part = (what: string): unknown =>
      foreignOf(`const char *krb5_cc_get_${what}(void *, void *)`)(context, cache[0]);
    names.push(['type', 'name'].map(part).join(':'));
    foreignOf('int32_t krb5_cc_close(void *, void *)')(context, cache[0]);
  }
  foreignOf('int32_t krb5_cccol_cursor_free(void *, _Inout_ void **)')(context, cursor);
  return names;
}

function ticketIn(cache: string | undefined): Ticket | undefined {
  try {
    const { principal, lifetime } = ownTicket(cache);
    const ends = Math.floor(Date.now() / 1000) + lifetime;
    return lifetime > 0 ? { principal: principal.toString(), ends } : undefined;
  } catch {
    return undefined;
  }
}

/** The ticket of the default cache, and then of each in its collection. Undefined for one that has no valid ticket. */
export function ownTickets(): (Ticket | undefined)[] {
  return [undefined, ...withKerberos(collection).sort()].map(ticketIn);
}
