import type { X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import type { Identity } from '../pki/certificates.js';
import { pinOf } from '../pki/pin.js';
import type { Request } from '../protocol/command.js';
import { ALPN_KEY_PROOF } from '../protocol/lines.js';
import { CHANNEL_BINDING, SaslError } from '../sasl/mechanism.js';
import { type Endpoint, formatEndpoint } from '../text/address.js';
import { formatDuration } from '../text/duration.js';
import type { Fields } from '../text/fields.js';
import type { Choice, Handshake } from './choice.js';
import { openSocket } from './connect.js';
import { ServerLines } from './login.js';
import { openingFrames } from './request.js';
import { FramedSession, MAY_HAVE_RUN, type Session } from './session.js';
import { type Trust, type UnknownServer, verifyServer } from './trust.js';

/** How long a server that nothing vouches for yet may take to say whether it offers Kerberos. */
const DOUBT_MS = 3000;

/** A TLS session that can be resumed, with the server's certificate, which a resumption does not send again. */
export interface Resumable {
  ticket?: Buffer;
  readonly certificate: X509Certificate;
  /** That of its key. */
  readonly pin: string;
}

export interface Attempt {
  readonly endpoint: Endpoint;
  readonly trust: Trust;
  readonly identity?: Identity;
  readonly resume?: Resumable;
  readonly timeout: number;
  readonly signal?: AbortSignal;
  /** Go on with a server that no certificate vouches for, in case Kerberos does. */
  readonly mayDoubt?: boolean;
  /** Throws if the server's key is one that nothing can vouch for. */
  readonly vet?: (certificate: X509Certificate, pin: string) => void;
  /** The session's first request, to be sent with the login. Its owner must pass this very object to `spawn` at once. */
  readonly first?: Request;
  readonly guess?: (handshake: Handshake) => Promise<Choice | undefined>;
  readonly choose: (offered: readonly string[], handshake: Handshake) => Promise<Choice>;
}

/** What the TLS handshake came to. */
interface Secured extends Resumable {
  readonly protocol: string;
  readonly cipher: string;
  readonly resumed: boolean;
  /** Kerberos has proved the server, and its certificate has not. */
  readonly byKerberos: boolean;
}

export interface Connected {
  readonly session: Session;
  readonly mechanism: string;
  /** Missing for ARCv2, as are `tls` and `offered`. */
  readonly hello?: Fields;
  readonly tls?: Secured;
  readonly offered?: readonly string[];
  /** Whose Kerberos ticket was used. */
  readonly principal?: string;
}

/** The login began with a mechanism that the server turned out not to offer. Nothing has come of it. */
export class WrongGuess extends Error {}

export function aborted(signal: AbortSignal): ArcError {
  return new ArcError('ABORTED', 'the call was aborted', { cause: signal.reason });
}

export function lateLogin(server: string, timeout: number): ArcError {
  const advice = 'check the host, the port and any firewall';
  return new ArcError('TIMEOUT', `${server} did not let us log in within ${formatDuration(timeout)}; ${advice}`);
}

/** Connects, verifies the server and logs in, once. If it rejects, the connection is closed. */
export async function attemptLogin({
  endpoint,
  trust,
  identity,
  resume,
  timeout,
  signal,
  mayDoubt,
  vet,
  first,
  guess,
  choose,
}: Attempt): Promise<Connected> {
  if (signal?.aborted) throw aborted(signal);
  const server = formatEndpoint(endpoint);
  const failure = `login to ${server} failed`;
  const firstFrames = first && openingFrames(first);
  const { socket, secured } = openSocket(endpoint, trust, identity, resume?.ticket);

  let giveUp: (error: ArcError) => void = () => undefined;
  const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
  const inTime = <Value>(step: Promise<Value>): Promise<Value> => Promise.race([step, givenUp]);
  const timers = [setTimeout(() => giveUp(lateLogin(server, timeout)), timeout)];
  const abort = (): void => signal && giveUp(aborted(signal));
  signal?.addEventListener('abort', abort);
  let choice: Choice | undefined;
  let lines: ServerLines | undefined;
  try {
    await inTime(secured);
    const certificate = socket.isSessionReused() ? resume?.certificate : socket.getPeerX509Certificate();
    if (certificate === undefined)
      throw new ArcError('UNTRUSTED_SERVER', `${server} is not trusted: it sent no certificate`);
    const pin = certificate === resume?.certificate ? resume.pin : pinOf(certificate);
    vet?.(certificate, pin);
    const doubt = verifyServer(socket, certificate, pin, endpoint, trust);
    if (doubt && !mayDoubt) throw doubt;
    // Node issues no new ticket on a resumption, and takes the old one again.
    const resumed = socket.isSessionReused();
    const agreed = { protocol: socket.getProtocol() ?? 'TLS', cipher: socket.getCipher().standardName };
    const tls: Secured = {
      ...agreed,
      certificate,
      pin,
      resumed,
      byKerberos: doubt !== undefined,
      ticket: resumed ? resume?.ticket : undefined,
    };
    if (!doubt) socket.on('session', (ticket) => (tls.ticket = ticket));

    lines = new ServerLines(socket, failure, doubt ? undefined : firstFrames);
    const binding = socket.exportKeyingMaterial(...CHANNEL_BINDING);
    const handshake = {
      binding,
      certificate,
      doubt,
      proveTo: socket.alpnProtocol === ALPN_KEY_PROOF ? pin : undefined,
    };
    choice = guess && (await inTime(guess(handshake)));
    if (doubt) timers.push(setTimeout(giveUp, DOUBT_MS, doubt));
    const offered = await inTime(lines.greet(choice));
    clearTimeout(timers[1]);
    if (choice && !offered.includes(choice.mechanism)) throw new WrongGuess();
    if (!choice) lines.begin((choice = await inTime(choose(offered, handshake))));
    await inTime(lines.authenticate(choice));
    const session = new FramedSession(socket, server, lines.release(), lines.framesSent ? first : undefined);
    const hello = await inTime(session.hello);
    if (doubt) (choice.kerberos ?? unproved(doubt)).checkChannel(hello.proof);
    return { session, mechanism: choice.mechanism, hello, tls, offered, principal: choice.kerberos?.principal };
  } catch (error) {
    socket.destroy();
    const own = error instanceof SaslError ? new ArcError('LOGIN_FAILED', `${failure}: ${error.message}`) : error;
    if (!lines?.framesSent || !(own instanceof ArcError) || own.message.endsWith(MAY_HAVE_RUN)) throw own;
    throw new ArcError('CONNECTION_LOST', own.message + MAY_HAVE_RUN, { cause: own });
  } finally {
    choice?.kerberos?.close();
    timers.forEach(clearTimeout);
    signal?.removeEventListener('abort', abort);
  }
}

function unproved(doubt: UnknownServer): never {
  throw doubt;
}
