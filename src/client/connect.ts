import type { OnReadOpts } from 'node:net';
import { connect, type ConnectionOptions, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import type { Identity } from '../pki/certificates.js';
import { connectFailure } from '../protocol/connect-failure.js';
import { ALPN, ALPN_KEY_PROOF, ALPN_MEMBER } from '../protocol/lines.js';
import { type Endpoint, isAddress } from '../text/address.js';
import { canonicalHost } from './server-name.js';
import { authoritiesOf, type Trust } from './trust.js';

/** Shared by all connections. It holds one TLS record. */
const readBuffer = Buffer.allocUnsafeSlow(16 * 1024);
let lastContext: { readonly key: string; readonly context: SecureContext } | undefined;

/** One with a CA takes 20 ms to make, so the last is kept for the next connection or host. */
function contextFor(trust: Trust, identity: Identity | undefined): SecureContext {
  const ca = authoritiesOf(trust);
  const key = JSON.stringify([ca?.map(String), identity]);
  if (lastContext?.key !== key)
    lastContext = { key, context: createSecureContext({ ...identity, ca, minVersion: 'TLSv1.3' }) };
  return lastContext.context;
}

/**
 * Starts a TLS connection. The caller owns the socket, and must pass it through `verifyServer` before writing.
 * The chunk of a `data` event is valid only during that event.
 */
export function openSocket(
  endpoint: Endpoint,
  trust: Trust,
  identity: Identity | undefined,
  session: Buffer | undefined,
): { socket: TLSSocket; secured: Promise<void> } {
  const name = canonicalHost(endpoint.host);
  const options: ConnectionOptions & { autoSelectFamilyAttemptTimeout: number; onread: OnReadOpts } = {
    ...endpoint,
    secureContext: contextFor(trust, identity),
    session,
    servername: isAddress(name) ? undefined : name,
    ALPNProtocols: [...(identity ? [ALPN_KEY_PROOF] : []), ALPN, ...(trust.asMember ? [ALPN_MEMBER] : [])],
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
    // Node gives up on an address after 250 ms, which is less than a round trip on a long link.
    autoSelectFamilyAttemptTimeout: 2000,
    onread: { buffer: readBuffer, callback: (length) => socket.emit('data', readBuffer.subarray(0, length)) || true },
  };
  const socket: TLSSocket = connect(options).setNoDelay();
  const secured = new Promise<void>((resolve, reject) => {
    socket.once('secureConnect', resolve);
    socket.on('error', (error: Error) => reject(connectFailure(endpoint, error)));
  });
  return { socket, secured };
}
