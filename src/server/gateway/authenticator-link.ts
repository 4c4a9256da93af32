import { isFields } from '../../text/fields.js';
import { Link } from '../ipc/link.js';
import type { FleetRequest, LoginMessage, LoginReply, TlsFacts } from '../ipc/login-messages.js';

const UNAVAILABLE = 'the server cannot check logins now; try again in a moment';

/** One connection's SASL exchange, as its gateway carries it. */
export interface Exchange {
  /** Passes on the client's next message, in base64. */
  step(data: string): void;
  /** The connection is gone. */
  close(): void;
}

/** A gateway's link to one authenticator process, and the logins that run over it. */
export class AuthenticatorLink {
  private readonly link: Link<LoginMessage> | undefined;
  private readonly sessions = new Set<number>();
  private open: boolean;

  /** Takes over `fd`. Without one, every login is denied. */
  constructor(
    fd: number | undefined,
    private readonly reply: (reply: LoginReply) => void,
  ) {
    this.open = fd !== undefined;
    if (fd === undefined) return;
    this.link = new Link(fd, {
      message: (message) => this.receive(message),
      closed: (fault) => {
        // Only a new gateway gets a new link.
        if (fault) throw fault;
        this.open = false;
        for (const session of this.sessions) this.deny(session);
      },
    });
    this.link.socket.unref();
  }

  begin(session: number, facts: TlsFacts): Exchange {
    let tls: TlsFacts | undefined = facts;
    return {
      step: (data) => {
        this.send({ type: 'sasl', session, data, tls });
        tls = undefined;
      },
      close: () => this.close(session),
    };
  }

  send(message: Extract<LoginMessage, { type: 'sasl' }> | FleetRequest): void {
    this.sessions.add(message.session);
    if (this.open) this.link?.send(message);
    else setImmediate(() => this.deny(message.session));
  }

  /** The connection is gone. */
  close(session: number): void {
    if (this.sessions.delete(session) && this.open) this.link?.send({ type: 'close', session });
  }

  /** The authenticator has forgotten this login, and needs no word of its end. */
  accepted(session: number): void {
    this.sessions.delete(session);
  }

  private receive(message: unknown): void {
    const { type, session, data, last } = isFields(message) ? message : {};
    if (typeof session !== 'number' || typeof data !== 'string') return;
    this.reply(type === 'fleet' ? { type, session, data, last: last !== false } : { type: 'challenge', session, data });
  }

  private deny(session: number): void {
    this.reply({ type: 'denied', session, message: UNAVAILABLE });
  }
}
