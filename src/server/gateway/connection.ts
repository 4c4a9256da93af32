import type { TLSSocket } from 'node:tls';
import { ArcError } from '../../errors.js';
import type { Notice } from '../../protocol/command.js';
import { isData } from '../../protocol/compression.js';
import { encodeFrame, type Frame, FrameReader, MAX_LISTING, Type } from '../../protocol/frames.js';
import { KeepAlive } from '../../protocol/keepalive.js';
import { lingeringClose } from '../../protocol/lingering-close.js';
import type { CommandInfo } from '../../protocol/listing.js';
import { decodeRequest, fieldsOf, jsonFrame } from '../../protocol/payloads.js';
import { STDOUT } from '../../protocol/streams.js';
import { sendFrame } from '../../protocol/wire.js';
import { Channel, type Wire } from './channel.js';
import type { GatewayServices, Peer } from './services.js';

/** With this much unsent, no more output is read from commands. */
const CONGESTED = 256 * 1024;
/** With this much unsent in replies, no more requests are read from the client. */
const MOST_UNSENT_REPLIES = 1024 * 1024;
/** Requests beyond the limit that may wait for their refusal. */
const SURPLUS = 16;
const FEATURES = ['list', 'tty', 'compress', 'reason', 'modes', 'merge', 'user-signals'];

/** A connection after its login: frames in, frames out, and a channel for each command. */
export class Connection implements Wire {
  private readonly channels = new Map<number, Channel>();
  private readonly frames = new FrameReader(() => this.gateway.settings.limits.request_size);
  private readonly keepAlive = new KeepAlive(
    () => this.ping(),
    () => this.disconnect('the client stopped answering keep-alives'),
  );
  private lastChannel = 0;
  private features: unknown;
  private listing = false;
  /** The bytes of frames other than DATA since the socket's buffer was last empty. */
  private replies = 0;

  constructor(
    private readonly gateway: GatewayServices,
    private readonly socket: TLSSocket,
    private readonly peer: Peer,
    private readonly session: number,
    hello: object,
  ) {
    const { keepaliveMs, banner, limits } = gateway.settings;
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('drain', () => {
      for (const channel of this.channels.values()) channel.flow();
      this.regulate();
    });
    socket.once('end', () => socket.destroy());
    socket.once('close', () => {
      this.keepAlive.stop();
      for (const channel of this.channels.values()) channel.detach();
    });
    const own = { features: FEATURES, keepalive: keepaliveMs, channels: limits.commands_per_connection, banner };
    this.send(jsonFrame(Type.hello, 0, { ...hello, ...own }));
    this.keepAlive.start(keepaliveMs);
  }

  get congested(): boolean {
    return this.socket.writableLength > CONGESTED;
  }

  send(frame: Buffer): void {
    if (this.socket.writableLength === 0) this.replies = 0;
    if (!isData(frame[0])) this.replies += frame.length;
    sendFrame(this.socket, frame);
  }

  offers(feature: string): boolean {
    return Array.isArray(this.features) && this.features.includes(feature);
  }

  listed(commands: readonly CommandInfo[]): void {
    this.listing = false;
    const frame = jsonFrame(Type.listing, 0, { commands });
    this.send(frame.length <= MAX_LISTING ? frame : jsonFrame(Type.listing, 0, { commands: [] }));
  }

  forget(channel: number): void {
    this.channels.delete(channel);
    this.regulate();
  }

  read(chunk: Buffer): void {
    this.keepAlive.heard();
    try {
      for (const frame of this.frames.read(chunk)) this.take(frame);
    } catch (error) {
      if (!(error instanceof ArcError)) throw error;
      this.disconnect(`protocol error: ${error.message}`);
    }
    this.regulate();
  }

  /** Reads from the client only while what it asks for can be passed on, and answered, in bounded memory. */
  regulate(): void {
    const { socket, gateway } = this;
    const unheard = this.replies > MOST_UNSENT_REPLIES && this.congested;
    const most = gateway.settings.limits.commands_per_connection + SURPLUS;
    // A channel that has ended waits for credit, which a paused socket would never bring.
    const crowded =
      this.channels.size > most && [...this.channels.values()].filter(({ ended }) => !ended).length > most;
    if (socket.writable && (unheard || crowded || gateway.congested)) socket.pause();
    else socket.resume();
  }

  notify(notice: Notice): void {
    if (this.replies <= MOST_UNSENT_REPLIES || !this.congested) this.send(jsonFrame(Type.notice, 0, notice));
  }

  disconnect(why: string): void {
    this.gateway.dropped(this.peer, why);
    this.keepAlive.stop();
    lingeringClose(this.socket, jsonFrame(Type.goodbye, 0, { message: why }));
  }

  private ping(): void {
    // A client that was stopped with Ctrl-Z cannot answer. Its kernel still answers TCP's own keep-alives.
    if ([...this.channels.values()].some((channel) => channel.paused)) this.keepAlive.heard();
    else this.send(encodeFrame(Type.ping, 0));
  }

  private take(frame: Frame): void {
    switch (frame.type) {
      case Type.hello:
        this.features = fieldsOf(frame.payload).features;
        return;
      case Type.list:
        if (this.listing) throw new ArcError('PROTOCOL', 'a second LIST before the answer to the first');
        this.listing = true;
        this.gateway.send({ type: 'list', session: this.session });
        return;
      case Type.ping:
        this.send(encodeFrame(Type.pong, 0));
        return;
      case Type.pong:
        return;
      case Type.start:
        this.start(frame);
        return;
      default:
        if (frame.channel === 0 || frame.channel > this.lastChannel) {
          throw new ArcError(
            'PROTOCOL',
            `a frame of type ${frame.type} names channel ${frame.channel}, which was never started`,
          );
        }
        // A frame may cross the end of its channel.
        this.channels.get(frame.channel)?.take(frame);
    }
  }

  private start({ channel: number, stream, payload, skipped }: Frame): void {
    if (number <= this.lastChannel)
      throw new ArcError('PROTOCOL', 'each START needs a higher channel number than the last');
    this.lastChannel = number;
    const request = skipped ? 'size' : decodeRequest(payload, this.gateway.settings.limits.arguments);
    const channel = new Channel(this.gateway, this, number, typeof request === 'string' ? {} : request);
    this.channels.set(number, channel);
    const merged = stream === STDOUT && typeof request !== 'string';
    this.gateway.start(this.session, channel.job, merged ? { ...request, merged } : request);
  }
}
