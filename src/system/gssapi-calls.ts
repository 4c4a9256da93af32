import koffi from 'koffi';
import { causeOf } from '../text/failure.js';

// The C bindings of RFC 2744, with MIT Kerberos's extensions. The client uses this file too, so it needs no glibc.

const DEFAULT_LIBRARY = 'libgssapi_krb5.so.2';
const ERROR_BITS = 0xffff0000;

koffi.struct('gss_buffer', { length: 'size_t', value: 'void *' });
koffi.struct('gss_oid', { length: 'uint32_t', elements: 'void *' });
koffi.struct('gss_oid_set', { count: 'size_t', elements: 'gss_oid *' });
koffi.struct('gss_bindings', {
  fromType: 'uint32_t',
  from: 'gss_buffer',
  toType: 'uint32_t',
  to: 'gss_buffer',
  data: 'gss_buffer',
});
koffi.struct('gss_pair', { key: 'const char *', value: 'const char *' });
koffi.struct('gss_pairs', { count: 'uint32_t', elements: 'gss_pair *' });

/** Each function's parameters after the minor status, with which they all start. */
const PARAMETERS = {
  gss_import_name: 'gss_buffer *, gss_oid *, _Out_ void **',
  gss_display_name: 'void *, _Out_ gss_buffer *, void *',
  gss_get_name_attribute:
    'void *, gss_buffer *, _Out_ int *, _Out_ int *, _Out_ gss_buffer *, _Out_ gss_buffer *, _Inout_ int *',
  gss_release_name: '_Inout_ void **',
  gss_release_buffer: 'gss_buffer *',
  gss_release_cred: '_Inout_ void **',
  gss_inquire_cred: 'void *, _Out_ void **, void *, void *, void *',
  gss_display_status: 'uint32_t, int, gss_oid *, _Inout_ uint32_t *, _Out_ gss_buffer *',
  gss_acquire_cred_from: 'void *, uint32_t, gss_oid_set *, int, gss_pairs *, _Out_ void **, void *, void *',
  gss_init_sec_context:
    'void *, _Inout_ void **, void *, gss_oid *, uint32_t, uint32_t, gss_bindings *, gss_buffer *, void *, _Out_ gss_buffer *, _Out_ uint32_t *, void *',
  gss_accept_sec_context:
    '_Inout_ void **, void *, gss_buffer *, gss_bindings *, void *, void *, _Out_ gss_buffer *, _Out_ uint32_t *, void *, void *',
  gss_inquire_context: 'void *, _Out_ void **, void *, void *, void *, void *, void *, void *',
  gss_export_sec_context: '_Inout_ void **, _Out_ gss_buffer *',
  gss_import_sec_context: 'gss_buffer *, _Out_ void **',
  gss_delete_sec_context: '_Inout_ void **, void *',
  gss_wrap: 'void *, int, uint32_t, gss_buffer *, void *, _Out_ gss_buffer *',
  gss_unwrap: 'void *, gss_buffer *, _Out_ gss_buffer *, _Out_ int *, void *',
  gss_krb5_set_allowable_enctypes: 'void *, uint32_t, void *',
  gss_krb5_export_lucid_sec_context: '_Inout_ void **, uint32_t, _Out_ void **',
  gss_krb5_free_lucid_sec_context: 'void *',
} as const;

type Name = keyof typeof PARAMETERS;
export type Handle = [bigint | null];
export interface Bytes {
  length: number;
  value: Buffer | bigint | null;
}
type Foreign = ReturnType<ReturnType<typeof koffi.load>['func']>;

/** A failed call. `minor` is a Kerberos error code, or 0. */
export class GssError extends Error {
  constructor(
    message: string,
    readonly major: number,
    readonly minor: number,
  ) {
    super(message);
  }
}

let library: ReturnType<typeof koffi.load> | undefined;
const functions = new Map<string, Foreign>();

/** A function of the library, or of the Kerberos library on which it is built, by its declaration in C. */
export function foreignOf(declaration: string): Foreign {
  const path = process.env.ARCX_GSSAPI_LIBRARY ?? DEFAULT_LIBRARY;
  try {
    library ??= koffi.load(path);
    const found = functions.get(declaration) ?? library.func(declaration);
    functions.set(declaration, found);
    return found;
  } catch (cause) {
    throw new Error(
      `the Kerberos library ${path} cannot be loaded (${causeOf(cause)}); install MIT Kerberos, on Debian libgssapi-krb5-2`,
      { cause },
    );
  }
}

/** Calls a function of the Kerberos library that returns an error code. */
export function succeeds(declaration: string, ...args: unknown[]): boolean {
  return foreignOf(`int32_t ${declaration}`)(...args) === 0;
}

export function functionOf(name: Name): Foreign {
  return foreignOf(`uint32_t ${name}(_Out_ uint32_t *, ${PARAMETERS[name]})`);
}

export function given(data: Buffer): Bytes {
  return { length: data.length, value: data };
}

/** Copies a buffer that the library made, and frees it. */
export function taken(bytes: Bytes): Buffer {
  if (typeof bytes.value !== 'bigint') return Buffer.alloc(0);
  const copy = Buffer.from(new Uint8Array(koffi.view(bytes.value, bytes.length)));
  functionOf('gss_release_buffer')([0], bytes);
  return copy;
}

export function empty(): Bytes {
  return { length: 0, value: null };
}

export function settle(major: number, minor: number): number {
  if ((major & ERROR_BITS) === 0) return major;
  const text = empty();
  functionOf('gss_display_status')([0], minor || major, minor ? 2 : 1, null, [0], text);
  throw new GssError(taken(text).toString().replace(/\0/g, '') || `GSS-API error ${major}`, major, minor | 0);
}

export function call(name: Name, ...args: unknown[]): number {
  const minor: [number] = [0];
  return settle(Number(functionOf(name)(minor, ...args)), minor[0]);
}
