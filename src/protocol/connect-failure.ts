import { ArcError } from '../errors.js';
import { type Endpoint, formatEndpoint } from '../text/address.js';
import { causeOf, codeOf } from '../text/failure.js';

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
