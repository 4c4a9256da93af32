import { foreignOf, type Handle } from './gssapi-calls.js';
import { ownTicket } from './gssapi.js';

/** The name of the default ticket cache, such as FILE:/tmp/krb5cc_1000. */
export function defaultCacheName(): string {
  const context: Handle = [null];
  if (foreignOf('int32_t krb5_init_context(_Out_ void **)')(context) !== 0) throw new Error('Kerberos does not start');
  try {
    return String(foreignOf('const char *krb5_cc_default_name(void *)')(context[0]));
  } finally {
    foreignOf('void krb5_free_context(void *)')(context[0]);
  }
}

/** Whose ticket is the default one, and when it ends, to within a second. Undefined if there is no valid one. */
export function defaultTicket(): { principal: string; ends: number } | undefined {
  try {
    const { principal, lifetime } = ownTicket();
    return lifetime > 0
      ? { principal: principal.toString(), ends: Math.floor(Date.now() / 1000) + lifetime }
      : undefined;
  } catch {
    return undefined;
  }
}
