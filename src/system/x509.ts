// OpenSSL's check of a certificate's chain. Node offers it only within a TLS handshake, but exports the library.
import type { X509Certificate } from 'node:crypto';
import { foreign } from './libc.js';

type Pointer = bigint | null;

const ssl = {
  serverMethod: foreign<() => Pointer>('void *TLS_server_method()'),
  newTls: foreign<(method: Pointer) => Pointer>('void *SSL_CTX_new(void *)'),
  levelOf: foreign<(tls: Pointer) => number>('int SSL_CTX_get_security_level(void *)'),
  freeTls: foreign<(tls: Pointer) => void>('void SSL_CTX_free(void *)'),
  newMemory: foreign<(bytes: Buffer, length: number) => Pointer>('void *BIO_new_mem_buf(void *, int)'),
  freeMemory: foreign<(bio: Pointer) => number>('int BIO_free(void *)'),
  parse: foreign<(bio: Pointer, into: null) => Pointer>('void *d2i_X509_bio(void *, void *)'),
  freeCertificate: foreign<(certificate: Pointer) => void>('void X509_free(void *)'),
  newStack: foreign<() => Pointer>('void *OPENSSL_sk_new_null()'),
  push: foreign<(stack: Pointer, item: Pointer) => number>('int OPENSSL_sk_push(void *, void *)'),
  freeStack: foreign<(stack: Pointer) => void>('void OPENSSL_sk_free(void *)'),
  newStore: foreign<() => Pointer>('void *X509_STORE_new()'),
  trust: foreign<(store: Pointer, certificate: Pointer) => number>('int X509_STORE_add_cert(void *, void *)'),
  freeStore: foreign<(store: Pointer) => void>('void X509_STORE_free(void *)'),
  newContext: foreign<() => Pointer>('void *X509_STORE_CTX_new()'),
  prepare: foreign<(context: Pointer, store: Pointer, leaf: Pointer, others: Pointer) => number>(
    'int X509_STORE_CTX_init(void *, void *, void *, void *)',
  ),
  setPurpose: foreign<(context: Pointer, name: string) => number>(
    'int X509_STORE_CTX_set_default(void *, const char *)',
  ),
  termsOf: foreign<(context: Pointer) => Pointer>('void *X509_STORE_CTX_get0_param(void *)'),
  setLevel: foreign<(terms: Pointer, level: number) => void>('void X509_VERIFY_PARAM_set_auth_level(void *, int)'),
  verify: foreign<(context: Pointer) => number>('int X509_verify_cert(void *)'),
  errorOf: foreign<(context: Pointer) => number>('int X509_STORE_CTX_get_error(void *)'),
  describe: foreign<(error: number) => string>('const char *X509_verify_cert_error_string(long)'),
  freeContext: foreign<(context: Pointer) => void>('void X509_STORE_CTX_free(void *)'),
  clearErrors: foreign<() => void>('void ERR_clear_error()'),
};

let securityLevel: number | undefined;

/** How strong this Node wants keys and signatures to be in TLS. */
function levelOfTls(): number {
  const tls = ssl.newTls(ssl.serverMethod());
  if (!tls) throw new Error('OpenSSL cannot make a TLS context');
  const level = ssl.levelOf(tls);
  ssl.freeTls(tls);
  return level;
}

/** Why a TLS server that trusts `anchors` would refuse this client, in OpenSSL's words; undefined if it would not. */
export function clientChainFault(
  leaf: X509Certificate,
  others: readonly X509Certificate[],
  anchors: readonly X509Certificate[],
): string | undefined {
  const releases: (() => unknown)[] = [];
  const own = (pointer: Pointer, free: (pointer: Pointer) => unknown): Pointer => {
    if (!pointer) throw new Error('OpenSSL cannot take a certificate');
    releases.unshift(() => free(pointer));
    return pointer;
  };
  // Each certificate keeps its `raw`, so those bytes outlast the reading.
  const parsed = ({ raw }: X509Certificate): Pointer =>
    own(ssl.parse(own(ssl.newMemory(raw, raw.length), ssl.freeMemory), null), ssl.freeCertificate);
  try {
    const [store, stack] = [own(ssl.newStore(), ssl.freeStore), own(ssl.newStack(), ssl.freeStack)];
    for (const each of anchors) ssl.trust(store, parsed(each));
    for (const each of others) ssl.push(stack, parsed(each));
    const first = parsed(leaf);
    const context = own(ssl.newContext(), ssl.freeContext);
    if (ssl.prepare(context, store, first, stack) !== 1 || ssl.setPurpose(context, 'ssl_client') !== 1)
      throw new Error('OpenSSL cannot begin to check a chain');
    ssl.setLevel(ssl.termsOf(context), (securityLevel ??= levelOfTls()));
    return ssl.verify(context) === 1 ? undefined : ssl.describe(ssl.errorOf(context));
  } finally {
    for (const release of releases) release();
    // Node would take a left-over error for one of its own calls'.
    ssl.clearErrors();
  }
}
