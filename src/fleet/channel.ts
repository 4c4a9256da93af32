// The asking side of the fleet's own protocol: a line with a verb and JSON, answered by OK with JSON or by ERR.
import { connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { ArcError } from '../errors.js';
import { pinOf } from '../pki/pin.js';
import { connectFailure } from '../protocol/connect-failure.js';
import { ALPN_FLEET, formatLine, LineReader, LONGEST_FLEET_LINE } from '../protocol/lines.js';
import { CHANNEL_BINDING } from '../sasl/mechanism.js';
import { type Endpoint, formatEndpoint, isAddress } from '../text/address.js';
import { formatDuration } from '../text/duration.js';
import { codeOf } from '../text/failure.js';
import { type Fields, parseFields } from '../text/fields.js';
import { clip, printable } from '../text/printable.js';
import type { Place } from './statement.js';

export type Verb = 'NOTICE' | 'HOSTS' | 'JOIN' | 'HELLO' | 'RECOVER' | 'POLL';

/** The authority holds a POLL back for no longer. */
export const LONGEST_WAIT_MS = 300_000;

/** It trusts no CA, and so is quick to make. */
let context: SecureContext | undefined;

export class FleetChannel {
  readonly server: string;
  private readonly socket: TLSSocket;
  private readonly lines = new LineReader(LONGEST_FLEET_LINE);
  private failure: ArcError | undefined;
  private secured = false;
  private wake: () => void = () => undefined;

  private constructor(
    readonly endpoint: Endpoint,
    signal: AbortSignal | undefined,
  ) {
    this.server = formatEndpoint(endpoint);
    const abort = (): void => this.fail(new ArcError('ABORTED', 'the call was aborted'));
    this.socket = connect({
      ...endpoint,
      secureContext: (context ??= createSecureContext({ ca: [], minVersion: 'TLSv1.3' })),
      servername: isAddress(endpoint.host) ? undefined : endpoint.host,
      ALPNProtocols: [ALPN_FLEET],
      rejectUnauthorized: false,
    })
      .setNoDelay()
      .once('secureConnect', () => {
        this.secured = true;
        if (this.socket.alpnProtocol !== ALPN_FLEET) this.fail(this.withoutFleets());
        this.wake();
      })
      .on('data', (chunk: Buffer) => {
        // Nothing is read but while an answer is awaited.
        this.socket.pause();
        this.lines.push(chunk);
        this.wake();
      })
      .on('error', (error: Error) => {
        const isOld = codeOf(error) === 'ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL';
        if (!this.secured) this.fail(isOld ? this.withoutFleets() : connectFailure(endpoint, error));
      })
      .once('close', () => {
        signal?.removeEventListener('abort', abort);
        this.fail(new ArcError('CONNECTION_LOST', `${this.server} closed the connection`));
      });
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort);
  }

  /** With `pin`, the server must have that key. Without, nothing that it says counts unless it is signed. */
  static async open(endpoint: Endpoint, patienceMs: number, pin?: string, signal?: AbortSignal): Promise<FleetChannel> {
    const channel = new FleetChannel(endpoint, signal);
    await channel.until(() => (channel.secured && !channel.failure) || undefined, patienceMs);
    const certificate = channel.socket.getPeerX509Certificate();
    if (pin === undefined || (certificate && pinOf(certificate) === pin)) return channel;
    channel.close();
    throw new ArcError('UNTRUSTED_SERVER', `${channel.server} is not trusted: its key is not the authority's, ${pin}`);
  }

  /** Tries each of a host's names. If none answers, it rejects as the first did. */
  static async openAny(
    { names: [first, ...others], port }: Place,
    patienceMs: number,
    pin?: string,
    signal?: AbortSignal,
  ): Promise<FleetChannel> {
    const open = (host: string): Promise<FleetChannel> => FleetChannel.open({ host, port }, patienceMs, pin, signal);
    try {
      return await open(first);
    } catch (error) {
      for (const host of others) {
        const channel = await open(host).catch(() => undefined);
        if (channel) return channel;
      }
      throw error;
    }
  }

  get binding(): Buffer {
    return this.socket.exportKeyingMaterial(...CHANNEL_BINDING);
  }

  /** Rejects with the code REFUSED if the server says no. */
  async ask(verb: Verb, fields: object, patienceMs: number): Promise<Fields> {
    this.socket.write(formatLine(verb, JSON.stringify(fields)));
    const { verb: outcome, rest } = await this.until(() => this.lines.next(), patienceMs);
    if (outcome === 'ERR') throw new ArcError('REFUSED', `${this.server} says: ${printable(clip(rest, 500))}`);
    const answer = outcome === 'OK' ? parseFields(rest) : undefined;
    if (answer === undefined) throw new ArcError('PROTOCOL', `${this.server} gave an answer that is malformed`);
    return answer;
  }

  close(): void {
    this.socket.destroy();
  }

  private async until<Value>(look: () => Value | undefined, patienceMs: number): Promise<Value> {
    const late = `${this.server} did not answer within ${formatDuration(patienceMs)}`;
    const timer = setTimeout(() => this.fail(new ArcError('TIMEOUT', late)), patienceMs);
    try {
      for (;;) {
        const value = look();
        if (value !== undefined) return value;
        if (this.failure) throw this.failure;
        await new Promise<void>((resolve) => {
          this.wake = resolve;
          this.socket.resume();
        });
      }
    } finally {
      clearTimeout(timer);
    }
  }

  private withoutFleets(): ArcError {
    return new ArcError('PROTOCOL', `${this.server} knows no fleets; it may run an older arcxd`);
  }

  private fail(error: ArcError): void {
    this.failure ??= error;
    this.socket.destroy();
    this.wake();
  }
}
