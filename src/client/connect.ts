import type { OnReadOpts } from 'node:net';
import { connect, type ConnectionOptions, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { ArcError } from '../errors.js';
import type { Identity } from '../pki/certificates.js';
import { ALPN, ALPN_KEY_PROOF } from '../protocol/lines.js';
import { type Endpoint, formatEndpoint, isAddress } from '../text/address.js';
import { causeOf, codeOf } from '../text/failure.js';
import { canonicalHost } from './server-name.js';
import { authoritiesOf, type Trust } from './trust.js';

const ADVICE = new Map([
  ['ECONNREFUSED', 'connection refused; check that arcxd runs there, and on that port'],
  ['ENOTFOUND', 'no such host; check the name'],
  ['EAI_AGAIN', 'the name could not be looked up; check the name and the DNS'],
  [
    'ECONNRESET',
    'it closed the connection during the TLS handshake; it may be at a limit, or be ARCv2, which needs --legacy',
  ],
  ['ERR_SSL_WRONG_VERSION_NUMBER', 'it does not speak TLS; check the port'],
  ['ERR_SSL_PACKET_LENGTH_TOO_LONG', 'it does not speak TLS; check the port'],
  ['ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION', 'it does not speak TLS 1.3; check the port'],
  ['ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE', 'it shares no cipher suite with this client'],
  ['ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL', 'it speaks another protocol; check the port'],
]);

export function connectFailure(endpoint: Endpoint, error: unknown): ArcError {
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
  // Of several addresses, the one that answered says the most.
  const cause = causes.find((each) => codeOf(each) === 'ECONNREFUSED') ?? causes[0];
  const why = ADVICE.get(codeOf(cause) ?? '') ?? causeOf(cause).trim();
  return new ArcError('CONNECT', `cannot connect to ${formatEndpoint(endpoint)}: ${why}`, { cause });
}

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
    ALPNProtocols: identity ? [ALPN_KEY_PROOF, ALPN] : [ALPN],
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
