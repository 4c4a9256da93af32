import koffi from 'koffi';
import { type Bytes, call, empty, functionOf, given, GssError, type Handle, settle, taken } from './gssapi-calls.js';

const CONTINUE_NEEDED = 1;
const ACCEPT = 2;
const INITIATE = 1;
/** Kerberos's numbers for AES-128 and AES-256, each with SHA-1 and with SHA-2. */
const AES = { short: [17, 19], long: [18, 20] };
const INDEFINITE = 0xffffffff;
export const Flag = {
  mutual: 2,
  sequence: 8,
  confidentiality: 16,
  integrity: 32,
  anonymous: 64,
  channelBound: 2048,
} as const;

const oid = (hex: string): { length: number; elements: Buffer } => ({
  length: hex.length / 2,
  elements: Buffer.from(hex, 'hex'),
});
export const KERBEROS_OID = oid('2a864886f712010202');
const HOSTBASED_SERVICE = oid('2a864886f71201020104');

function serviceName(text: string): Handle {
  const name: Handle = [null];
  call('gss_import_name', given(Buffer.from(text)), HOSTBASED_SERVICE, name);
  return name;
}

function takenName(name: Handle): Buffer {
  try {
    const text = empty();
    call('gss_display_name', name[0], text, null);
    return taken(text);
  } finally {
    call('gss_release_name', name);
  }
}

/** The caller releases them. */
function acquire(usage: number, name: Handle[0], store?: { key: string; value: string }): Handle {
  const credentials: Handle = [null];
  const [mechanisms, from] = [KERBEROS_OID, store].map((only) => (only ? { count: 1, elements: [only] } : null));
  call('gss_acquire_cred_from', name, INDEFINITE, mechanisms, usage, from, credentials, null, null);
  return credentials;
}

function bindingsOf(data: Buffer | undefined): object | null {
  return data ? { fromType: 0, from: empty(), toType: 0, to: empty(), data: given(data) } : null;
}

/** The keys of a service, for any host name, from a keytab. Throws if it has none. The caller releases them. */
function acceptorCredentials(service: string, keytab: string): Handle {
  const name = serviceName(service);
  try {
    return acquire(ACCEPT, name[0], { key: 'keytab', value: `FILE:${keytab}` });
  } finally {
    call('gss_release_name', name);
  }
}

function allowCiphers(credentials: Handle, ciphers: readonly number[]): void {
  call('gss_krb5_set_allowable_enctypes', credentials[0], ciphers.length, Int32Array.from(ciphers));
}

export function checkKeytab(service: string, keytab: string): void {
  call('gss_release_cred', acceptorCredentials(service, keytab));
}

/** One Kerberos security context, on either side. Its owner must close it. */
export class GssContext {
  flags = 0;
  private readonly handle: Handle = [null];
  private busy = false;
  private closed = false;
  /** The client's. Kerberos chooses their cache by the target, when it makes the first token. */
  private credentials: Handle = [null];

  /** With `shortKey`, the session key is AES-128 wherever this side has a say. */
  constructor(private readonly shortKey = false) {}

  static import(exported: Buffer): GssContext {
    const context = new GssContext();
    call('gss_import_sec_context', given(exported), context.handle);
    return context;
  }

  /** Makes the client's first token. That may ask the KDC, so it runs off the event loop. */
  async initiate(target: string, binding: Buffer | undefined): Promise<Buffer> {
    const [name, token, minor] = [serviceName(target), empty(), [0]];
    this.busy = true;
    try {
      this.credentials = acquire(INITIATE, null);
      if (this.shortKey) allowCiphers(this.credentials, AES.short);
      const args = this.initiation(name, binding, null, token, [0]);
      const major = await new Promise<number>((resolve, reject) => {
        functionOf('gss_init_sec_context').async(minor, ...args, (error: Error | null, result: number) =>
          error ? reject(error) : resolve(result),
        );
      });
      const bytes = taken(token);
      settle(major, minor[0] ?? 0);
      return bytes;
    } finally {
      this.busy = false;
      call('gss_release_name', name);
      if (this.closed) this.close();
    }
  }

  /** Takes the server's reply. Throws unless it proves the server. */
  complete(target: string, binding: Buffer | undefined, reply: Buffer): void {
    const [name, token, flags] = [serviceName(target), empty(), [0]];
    try {
      const major = call('gss_init_sec_context', ...this.initiation(name, binding, given(reply), token, flags));
      this.flags = flags[0] ?? 0;
      if (major & CONTINUE_NEEDED || !(this.flags & Flag.mutual))
        throw new GssError('the server did not prove itself', major, 0);
    } finally {
      taken(token);
      call('gss_release_name', name);
    }
  }

  /** Takes the client's token, and returns the reply. Kerberos needs no second round, and no network. */
  accept(service: string, keytab: string, binding: Buffer | undefined, request: Buffer): Buffer {
    const [credentials, token, flags] = [acceptorCredentials(service, keytab), empty(), [0]];
    let reply: Buffer;
    try {
      if (this.shortKey) allowCiphers(credentials, [...AES.short, ...AES.long]);
      const major = call(
        'gss_accept_sec_context',
        this.handle,
        credentials[0],
        given(request),
        bindingsOf(binding),
        null,
        null,
        token,
        flags,
        null,
        null,
      );
      if (major & CONTINUE_NEEDED) throw new GssError('the token is not a whole Kerberos request', major, 0);
      this.flags = flags[0] ?? 0;
    } finally {
      reply = taken(token);
      call('gss_release_cred', credentials);
    }
    return reply;
  }

  /** Whose ticket `initiate` has used. */
  initiator(): Buffer {
    const name: Handle = [null];
    try {
      call('gss_inquire_cred', this.credentials[0], name, null, null, null);
    } catch {
      // The thread in which that ran had a keyring of its own. So the ticket came from the client keytab, as a default one does.
      call('gss_inquire_cred', null, name, null, null, null);
    }
    return takenName(name);
  }

  /** The client's principal, once the context is whole. */
  principal(): Buffer {
    return takenName(this.client());
  }

  /** A buffer of the ticket's PAC, if it has one and the service's key verifies it. */
  pacBuffer(kind: 'client-info' | 'logon-info' | 'upn-dns-info'): Buffer | undefined {
    const [name, value, display, verified] = [this.client(), empty(), empty(), [0]];
    const attribute = given(Buffer.from(`urn:mspac:${kind}`));
    const major: unknown = functionOf('gss_get_name_attribute')(
      [0],
      name[0],
      attribute,
      verified,
      [0],
      value,
      display,
      [-1],
    );
    const bytes = taken(value);
    taken(display);
    call('gss_release_name', name);
    return major === 0 && verified[0] ? bytes : undefined;
  }

  wrap(data: Buffer, encrypt = false): Buffer {
    const wrapped = empty();
    call('gss_wrap', this.handle[0], Number(encrypt), 0, given(data), null, wrapped);
    return taken(wrapped);
  }

  unwrap(wrapped: Buffer, mustBeEncrypted = false): Buffer {
    const [data, encrypted] = [empty(), [0]];
    const major = call('gss_unwrap', this.handle[0], given(wrapped), data, encrypted, null);
    const bytes = taken(data);
    if (major !== 0) throw new GssError('a Kerberos message was repeated, or is out of order', major, 0);
    if (mustBeEncrypted && !encrypted[0]) throw new GssError('a Kerberos message is not encrypted', 0, 0);
    return bytes;
  }

  /** The session's keys and counters, for another process to carry on with. This one must then send no more. */
  export(): Buffer {
    const token = empty();
    call('gss_export_sec_context', this.handle, token);
    const bytes = taken(token);
    call('gss_import_sec_context', given(bytes), this.handle);
    return bytes;
  }

  /** When the ticket ends. The lifetime that RFC 2744 offers has the allowed clock skew added. This uses the context up. */
  takeExpiry(): number {
    const lucid: Handle = [null];
    call('gss_krb5_export_lucid_sec_context', this.handle, 1, lucid);
    // Version 1 of that structure starts with three 32-bit numbers: version, side and end time.
    const seconds = koffi.decode.uint32((lucid[0] ?? 0n) + 8n);
    call('gss_krb5_free_lucid_sec_context', lucid[0]);
    return seconds * 1000;
  }

  close(): void {
    this.closed = true;
    if (this.busy) return;
    if (this.handle[0] !== null) functionOf('gss_delete_sec_context')([0], this.handle, null);
    if (this.credentials[0] !== null) functionOf('gss_release_cred')([0], this.credentials);
  }

  /** The caller releases it. */
  private client(): Handle {
    const name: Handle = [null];
    call('gss_inquire_context', this.handle[0], name, null, null, null, null, null, null);
    return name;
  }

  private initiation(
    name: Handle,
    binding: Buffer | undefined,
    input: Bytes | null,
    output: Bytes,
    flags: number[],
  ): unknown[] {
    const wanted = Flag.mutual | Flag.sequence | Flag.integrity | Flag.confidentiality;
    return [
      this.credentials[0],
      this.handle,
      name[0],
      KERBEROS_OID,
      wanted,
      0,
      bindingsOf(binding),
      input,
      null,
      output,
      flags,
      null,
    ];
  }
}
