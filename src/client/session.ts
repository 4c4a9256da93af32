import type { Socket } from 'node:net';
import { ArcError } from '../errors.js';
import type { Notice, Request } from '../protocol/command.js';
import { encodeFrame, type Frame, FrameReader, Type } from '../protocol/frames.js';
import { KeepAlive } from '../protocol/keepalive.js';
import { lingeringClose } from '../protocol/lingering-close.js';
import { type CommandInfo, isCommandInfo } from '../protocol/listing.js';
import { fieldsOf } from '../protocol/payloads.js';
import { sendFrame } from '../protocol/wire.js';
import { causeOf } from '../text/failure.js';
import type { Fields } from '../text/fields.js';
import { LONGEST_TIMER_MS } from '../text/quantity.js';
import { RemoteJob, serverText } from './job.js';
import { openingFrames, requestPayload, startStream } from './request.js';

/** Until the server names its own interval. */
const KEEPALIVE_MS = 15_000;
const SHORTEST_KEEPALIVE_MS = 50;
const NOTICES_A_SECOND = 20;
/** How many commands a server takes on one connection, unless it is set otherwise. */
export const USUAL_CHANNELS = 64;
export const MAY_HAVE_RUN = '; the command may have run, in whole or in part';

export const SILENT = 'the server stopped answering';

export function connectionLost(server: string, why: string, mayHaveRun: boolean): ArcError {
  return new ArcError(
    'CONNECTION_LOST',
    `the connection to ${server} was lost: ${why}${mayHaveRun ? MAY_HAVE_RUN : ''}`,
  );
}

/** A logged-in connection. */
export interface Session {
  readonly server: string;
  readonly open: boolean;
  /** Fit for a terminal. */
  readonly banner?: string;
  onNotice: (notice: Notice) => unknown;
  spawn(request: Request): RemoteJob;
  listCommands(): Promise<readonly CommandInfo[]>;
  expectLife(ms: number): void;
  /** Only where the login itself has no word of success. It ends the session. */
  confirmLogin?(): Promise<void>;
  close(): Promise<void>;
}

/** Who gets the frames of a channel. */
export type Receiver = Pick<RemoteJob, 'take' | 'fail' | 'over'>;

/** A session of ARC/3.0, which carries any number of commands at once. */
export class FramedSession implements Session {
  /** Resolves when the connection is gone. */
  readonly closed: Promise<void>;
  /** The fields of the server's first frame. */
  readonly hello: Promise<Fields>;
  banner: string | undefined;
  /** Why the connection is gone, in words that can follow a colon. */
  loss: string | undefined;
  private features: unknown;
  private readonly awaitingLife: ((alive: boolean) => void)[] = [];
  /** Notices can come with the HELLO, before anyone listens. */
  private readonly unheard: Notice[] = [];
  private listener = (notice: Notice): unknown => this.unheard.length < NOTICES_A_SECOND && this.unheard.push(notice);
  private readonly jobs = new Map<number, Receiver>();
  private readonly frames = new FrameReader();
  private readonly keepAlive = new KeepAlive(
    () => this.send(encodeFrame(Type.ping, 0)),
    () => this.lose(SILENT),
  );
  private lastChannel = 0;
  private notices = { second: 0, count: 0 };
  private early: { readonly request: Request; readonly job: RemoteJob } | undefined;
  private failure: ArcError | undefined;
  private greeted: { resolve(fields: Fields): void; reject(error: ArcError): void } | undefined;
  private listing: Promise<readonly CommandInfo[]> | undefined;
  private listed: { resolve(commands: readonly CommandInfo[]): void; reject(error: ArcError): void } | undefined;

  constructor(
    private readonly socket: Socket,
    readonly server: string,
    remainder: Buffer,
    /** It has gone out with the login, after the HELLO. */
    first?: Request,
  ) {
    this.hello = new Promise((resolve, reject) => (this.greeted = { resolve, reject }));
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('error', (error) => this.lose(causeOf(error)));
    socket.once('end', () => this.lose('the server closed it'));
    socket.once('close', () => this.lose('it was closed'));
    if (first) this.early = { request: first, job: this.addJob(first) };
    else this.send(openingFrames());
    this.keepAlive.start(KEEPALIVE_MS);
    this.read(remainder);
    socket.resume();
  }

  set onNotice(listener: (notice: Notice) => unknown) {
    this.listener = listener;
    for (const notice of this.unheard.splice(0)) listener(notice);
  }

  get open(): boolean {
    return this.failure === undefined && !this.socket.destroyed;
  }

  spawn(request: Request): RemoteJob {
    const { early } = this;
    this.early = undefined;
    if (early?.request === request) return early.job;
    if (!this.open) throw new ArcError('NOT_CONNECTED', `not connected to ${this.server}`, { cause: this.failure });
    const payload = requestPayload(request);
    const job = this.addJob(request);
    this.send(encodeFrame(Type.start, this.lastChannel, startStream(request), payload));
    return job;
  }

  /** Starts the command of a START frame that another client has made. Gives its channel, for `send`. */
  adopt({ stream, payload }: Frame, receiver: Receiver): number {
    this.jobs.set(++this.lastChannel, receiver);
    this.send(encodeFrame(Type.start, this.lastChannel, stream, payload));
    return this.lastChannel;
  }

  /** How many commands were given up, and have not yet ended on the server. */
  get abandoned(): number {
    return [...this.jobs.values()].filter(({ over }) => over).length;
  }

  /** True when the server is next heard, since its PONG may wait behind much output. False when the connection is gone. */
  ping(): Promise<boolean> {
    if (!this.open) return Promise.resolve(false);
    this.send(encodeFrame(Type.ping, 0));
    return new Promise((resolve) => this.awaitingLife.push(resolve));
  }

  send(frame: Buffer, sent?: () => void): void {
    sendFrame(this.socket, frame, sent);
  }

  /** The commands that this caller may run. Their text is the server's, and not yet fit for a terminal. */
  listCommands(): Promise<readonly CommandInfo[]> {
    if (this.failure) return Promise.reject(this.failure);
    return (this.listing ??= new Promise<readonly CommandInfo[]>((resolve, reject) => {
      this.listed = { resolve, reject };
      this.send(encodeFrame(Type.list, 0));
    }).finally(() => (this.listing = undefined)));
  }

  /** Takes the server for dead unless it is heard within `ms`. For when a person is waiting. */
  expectLife(ms: number): void {
    this.ifSilentFor(ms, () => this.lose(SILENT));
  }

  /** Calls `giveUp` unless the server is heard within `ms`, or the connection ends. */
  ifSilentFor(ms: number, giveUp: () => void): void {
    const timer = setTimeout(giveUp, ms).unref();
    void this.ping().then(() => clearTimeout(timer));
  }

  /** Commands that still run fail, and the server treats them as those of a lost client. */
  close(): Promise<void> {
    this.fail(new ArcError('CONNECTION_LOST', `the session with ${this.server} was closed while the command ran`));
    lingeringClose(this.socket, '');
    return this.closed;
  }

  private addJob({ compress = false }: Request): RemoteJob {
    const userSignals = (): boolean => Array.isArray(this.features) && this.features.includes('user-signals');
    const job = new RemoteJob(++this.lastChannel, this.server, (bytes, sent) => this.send(bytes, sent), {
      compress,
      userSignals,
    });
    this.jobs.set(this.lastChannel, job);
    return job;
  }

  private read(chunk: Buffer): void {
    this.keepAlive.heard();
    try {
      for (const frame of this.frames.read(chunk)) this.take(frame);
    } catch (error) {
      if (!(error instanceof ArcError)) throw error;
      this.loss ??= `the server broke the protocol: ${error.message}`;
      this.fail(new ArcError('PROTOCOL', `${this.server} broke the protocol: ${error.message}`));
      this.socket.destroy();
    }
    if (this.awaitingLife.length > 0) for (const resolve of this.awaitingLife.splice(0)) resolve(true);
  }

  private take(frame: Frame): void {
    switch (frame.type) {
      case Type.hello: {
        const fields = fieldsOf(frame.payload);
        const { keepalive, banner } = fields;
        this.features = fields.features;
        if (banner !== undefined) this.banner = serverText(banner);
        this.greeted?.resolve(fields);
        if (typeof keepalive === 'number')
          this.keepAlive.start(Math.min(Math.max(keepalive, SHORTEST_KEEPALIVE_MS), LONGEST_TIMER_MS));
        return;
      }
      case Type.ping:
        // Whatever is waiting to be sent is answer enough, and a server that never reads cannot make it grow.
        if (!this.socket.writableNeedDrain) this.send(encodeFrame(Type.pong, 0));
        return;
      case Type.pong:
        return;
      case Type.listing: {
        const { commands } = fieldsOf(frame.payload);
        if (!Array.isArray(commands) || !commands.every(isCommandInfo))
          throw new ArcError('PROTOCOL', 'a malformed list of commands');
        this.listed?.resolve(commands);
        return;
      }
      case Type.notice: {
        const { kind, message } = fieldsOf(frame.payload);
        if (this.admitsNotice()) this.listener({ kind: serverText(kind), message: serverText(message) });
        return;
      }
      case Type.goodbye:
        this.lose(serverText(fieldsOf(frame.payload).message));
        return;
      default:
        if (frame.channel === 0 || frame.channel > this.lastChannel)
          throw new ArcError('PROTOCOL', `an unexpected frame of type ${frame.type}`);
        this.jobs.get(frame.channel)?.take(frame);
        if (frame.type === Type.exit || frame.type === Type.refused) this.jobs.delete(frame.channel);
    }
  }

  /** A flood of notices could outrun whoever shows them. */
  private admitsNotice(): boolean {
    const second = Math.floor(Date.now() / 1000);
    this.notices = { second, count: this.notices.second === second ? this.notices.count + 1 : 1 };
    return this.notices.count <= NOTICES_A_SECOND;
  }

  private lose(why: string): void {
    this.loss ??= why;
    this.fail(connectionLost(this.server, why, this.jobs.size > 0));
    if (!this.socket.writableEnded) this.socket.destroy();
  }

  private fail(error: ArcError): void {
    this.failure ??= error;
    this.keepAlive.stop();
    this.greeted?.reject(this.failure);
    this.listed?.reject(this.failure);
    for (const resolve of this.awaitingLife.splice(0)) resolve(false);
    for (const job of this.jobs.values()) job.fail(this.failure);
    this.jobs.clear();
  }
}
