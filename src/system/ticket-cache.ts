// Reads ticket caches through the Kerberos API. GSS-API would try to renew an expired ticket, and wait for its KDC.
import koffi from 'koffi';
import { foreignOf, type Handle, succeeds } from './gssapi-calls.js';

/** Whose tickets a cache holds, and when the last of them ends, in seconds. */
export interface Tickets {
  readonly principal: string;
  readonly ends: number;
}

type Pointer = Handle[0];

/** Room for a krb5_creds, and where its end time is. */
const CREDENTIAL_SIZE = 256;
const CREDENTIAL_END = 56;
const LONGEST_KEYTAB_NAME = 4200;

function withKerberos<Result>(use: (context: Pointer) => Result): Result {
  const context: Handle = [null];
  if (!succeeds('krb5_init_context(_Out_ void **)', context)) throw new Error('Kerberos does not start');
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

/** A keyring opens only to a thread that has looked it up itself. If Kerberos does not work, its next call says why. */
export function lookUpDefaultCache(): void {
  const cache: Handle = [null];
  const lookUp = (context: Pointer): boolean =>
    succeeds('krb5_cc_default(void *, _Out_ void **)', context, cache) &&
    succeeds('krb5_cc_close(void *, void *)', context, cache[0]);
  try {
    withKerberos(lookUp);
  } catch {
    // See above.
  }
}

/** The name of the keytab from which Kerberos gets a ticket by itself, such as FILE:/etc/krb5/user/0/client.keytab. */
export function clientKeytabName(): string {
  return withKerberos((context) => {
    const [keytab, name]: [Handle, Buffer] = [[null], Buffer.alloc(LONGEST_KEYTAB_NAME)];
    if (!succeeds('krb5_kt_client_default(void *, _Out_ void **)', context, keytab)) return '';
    succeeds('krb5_kt_get_name(void *, void *, void *, uint32_t)', context, keytab[0], name, name.length);
    succeeds('krb5_kt_close(void *, void *)', context, keytab[0]);
    return name.toString('utf8', 0, name.indexOf(0));
  });
}

function principalOf(context: Pointer, cache: Pointer): string | undefined {
  const [principal, text]: [Handle, Handle] = [[null], [null]];
  if (!succeeds('krb5_cc_get_principal(void *, void *, _Out_ void **)', context, cache, principal)) return undefined;
  const named = succeeds('krb5_unparse_name(void *, void *, _Out_ void **)', context, principal[0], text);
  foreignOf('void krb5_free_principal(void *, void *)')(context, principal[0]);
  if (!named) return undefined;
  const name = String(koffi.decode(text[0], 'char', -1));
  foreignOf('void krb5_free_unparsed_name(void *, void *)')(context, text[0]);
  return name;
}

/** A ticket for a service does not outlast the one with which it was got, so it changes nothing here. */
function lastEnd(context: Pointer, cache: Pointer): number {
  const [cursor, credential]: [Handle, Buffer] = [[null], Buffer.alloc(CREDENTIAL_SIZE)];
  let last = 0;
  if (!succeeds('krb5_cc_start_seq_get(void *, void *, _Out_ void **)', context, cache, cursor)) return last;
  while (succeeds('krb5_cc_next_cred(void *, void *, _Inout_ void **, void *)', context, cache, cursor, credential)) {
    last = Math.max(last, credential.readUInt32LE(CREDENTIAL_END));
    foreignOf('void krb5_free_cred_contents(void *, void *)')(context, credential);
  }
  succeeds('krb5_cc_end_seq_get(void *, void *, _Inout_ void **)', context, cache, cursor);
  return last;
}

/** Closes the cache. */
function take(context: Pointer, cache: Pointer): Tickets | undefined {
  const principal = principalOf(context, cache);
  const tickets = principal === undefined ? undefined : { principal, ends: lastEnd(context, cache) };
  succeeds('krb5_cc_close(void *, void *)', context, cache);
  return tickets;
}

/** What the default cache holds, and then each cache from which Kerberos may choose. Undefined for an empty one. */
export function ownTickets(): (Tickets | undefined)[] {
  return withKerberos((context) => {
    const [cursor, cache]: [Handle, Handle] = [[null], [null]];
    const all = [
      succeeds('krb5_cc_default(void *, _Out_ void **)', context, cache) ? take(context, cache[0]) : undefined,
    ];
    if (!succeeds('krb5_cccol_cursor_new(void *, _Out_ void **)', context, cursor)) return all;
    while (succeeds('krb5_cccol_cursor_next(void *, void *, _Out_ void **)', context, cursor[0], cache) && cache[0])
      all.push(take(context, cache[0]));
    succeeds('krb5_cccol_cursor_free(void *, _Inout_ void **)', context, cursor);
    return all;
  });
}
