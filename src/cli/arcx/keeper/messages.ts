// What the Node client and a keeper say to each other, as lines of JSON. After `ready`, they speak ARC/3.0's frames.
import type { Socket } from 'node:net';
import type { DialOptions } from '../../../client/options.js';
import type { ErrorCode } from '../../../error-codes.js';
import { LineReader } from '../../../protocol/lines.js';
import type { Detail } from '../trace.js';
import type { Shortcut } from './shortcut.js';

/** Room for a bundle of CAs. */
const LONGEST_LINE = 16 * 1024 * 1024;

export interface Wanted {
  /** Each is plain data. */
  readonly options: DialOptions;
  /** Without it, no new connection is made. */
  readonly persist: number | undefined;
  /** Log in anew, in the place of a kept connection. */
  readonly fresh: boolean | undefined;
  /** Make no new connection, since that would need a passphrase which nobody has been asked for yet. */
  readonly onlyKept?: boolean;
  /** Like a typed password, it is no part of what two calls must agree in. */
  readonly typedPassphrase?: string;
  /** How many commands will run at once. */
  readonly channels: number;
  readonly shortcut: Shortcut | undefined;
}

export interface Open extends Wanted {
  readonly type: 'open';
  readonly context: string;
  /** What a person can be asked: nothing, a password, or that and whether to trust a key. */
  readonly person: 'none' | 'password' | 'all';
}

/** `disconnect` and its reply reach keepers of other releases too, so their form must stay. */
export type ToKeeper =
  | Open
  | { readonly type: 'answer'; readonly text: string }
  | { readonly type: 'disconnect'; readonly servers: readonly string[] | undefined };

export type FromKeeper =
  /** It comes at once, and then each second until the outcome, to show that the keeper works. */
  | { readonly type: 'heard' }
  | { readonly type: 'mention'; readonly aside: string }
  | { readonly type: 'confirmKey'; readonly server: string; readonly pin: string }
  | { readonly type: 'password'; readonly user: string; readonly server: string }
  /** The call must make its own connection. */
  | { readonly type: 'none'; readonly why?: string }
  | { readonly type: 'failed'; readonly code: ErrorCode; readonly message: string }
  | { readonly type: 'ready'; readonly details: readonly Detail[] }
  | { readonly type: 'disconnected'; readonly closed: number; readonly busy: number };

export class MessageLink<In, Out> {
  private readonly reader = new LineReader(LONGEST_LINE);
  private wake: () => void = () => undefined;
  private readonly onData = (chunk: Buffer): void => {
    this.unread.push(Buffer.from(chunk));
    this.wake();
  };
  private readonly unread: Buffer[] = [];

  constructor(readonly socket: Socket) {
    socket.on('data', this.onData).once('close', () => this.wake());
  }

  send(message: Out): void {
    this.socket.write(`: ${JSON.stringify(message)}\n`);
  }

  /** Undefined once the peer has gone. */
  async next(): Promise<In | undefined> {
    for (;;) {
      for (const chunk of this.unread.splice(0)) this.reader.push(chunk);
      const line = this.reader.next();
      // The peer is this user's own arcx.
      if (line) return JSON.parse(line.rest) as In;
      if (this.socket.destroyed) return undefined;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  /** Lets go of the socket, and gives what has come after the last message. */
  release(): Buffer {
    this.socket.off('data', this.onData);
    return Buffer.concat([this.reader.remainder(), ...this.unread]);
  }
}
