import koffi from 'koffi';
import { foreignOf, type Handle, succeeds } from './gssapi-calls.js';

// GSS-API cannot say whether a token has channel bindings, so this reads its authenticator through the Kerberos API.

koffi.struct('krb5_data', { magic: 'int32_t', length: 'uint32_t', data: 'void *' });
const CHECKSUM = koffi.struct({ magic: 'int32_t', type: 'int32_t', length: 'uint32_t', contents: 'void *' });
/** The first members of krb5_authenticator. */
const AUTHENTICATOR = koffi.struct({ magic: 'int32_t', client: 'void *', checksum: 'void *' });

/** RFC 4121 section 4.1.1: the checksum's type, and how it starts without bindings: their length, then zeros. */
const GSS_CHECKSUM = 0x8003;
const NO_BINDINGS = Buffer.concat([Buffer.of(16, 0, 0, 0), Buffer.alloc(16)]);

function hasNoBindings(authenticator: bigint | null): boolean {
  // koffi gives an object with the members that are declared above.
  const { checksum } = koffi.decode(authenticator, AUTHENTICATOR) as { checksum: bigint | null };
  if (checksum === null) return false;
  const { type, length, contents } = koffi.decode(checksum, CHECKSUM) as {
    type: number;
    length: number;
    contents: bigint;
  };
  if (type !== GSS_CHECKSUM || length < NO_BINDINGS.length) return false;
  return NO_BINDINGS.equals(new Uint8Array(koffi.view(contents, NO_BINDINGS.length)));
}

/** Whether an AP-REQ opens with a key of the keytab, and has no channel bindings. It does not count as used. */
export function isUnboundRequest(request: Buffer, keytab: string): boolean {
  const [made, table, session, authenticator]: [Handle, Handle, Handle, Handle] = [[null], [null], [null], [null]];
  if (!succeeds('krb5_init_context(_Out_ void **)', made)) return false;
  const [context] = made;
  const data = { magic: 0, length: request.length, data: request };
  try {
    return (
      succeeds('krb5_kt_resolve(void *, const char *, _Out_ void **)', context, `FILE:${keytab}`, table) &&
      succeeds('krb5_auth_con_init(void *, _Out_ void **)', context, session) &&
      // Without flags there is no replay cache, which would refuse the token when GSS-API comes to take it.
      succeeds('krb5_auth_con_setflags(void *, void *, int32_t)', context, session[0], 0) &&
      succeeds(
        'krb5_rd_req(void *, _Inout_ void **, krb5_data *, void *, void *, void *, void *)',
        ...[context, session, data, null, table[0], null, null],
      ) &&
      succeeds('krb5_auth_con_getauthenticator(void *, void *, _Out_ void **)', context, session[0], authenticator) &&
      hasNoBindings(authenticator[0])
    );
  } finally {
    if (authenticator[0]) foreignOf('void krb5_free_authenticator(void *, void *)')(context, authenticator[0]);
    if (session[0]) succeeds('krb5_auth_con_free(void *, void *)', context, session[0]);
    if (table[0]) succeeds('krb5_kt_close(void *, void *)', context, table[0]);
    foreignOf('void krb5_free_context(void *)')(context);
  }
}
