import type { Verdict } from '../ipc/authenticator-messages.js';
import type { Opening } from '../ipc/gateway-messages.js';
import { Link } from '../ipc/link.js';
import { type Challenge, type FleetAnswer, LOGIN_MESSAGE, type LoginMessage } from '../ipc/login-messages.js';
import { parseMessage } from '../ipc/parse-message.js';
import { GatewayRequests } from './fleet/gateway-requests.js';
import { Login, type LoginParts } from './login.js';

/** The logins of one gateway. It trusts nothing: a message that breaks a rule ends that gateway. */
export class GatewayLogins {
  private readonly link: Link<Challenge | FleetAnswer>;
  private readonly requests: GatewayRequests;
  private readonly logins = new Map<number, Login>();
  /** Messages that have come before the monitor's question about their session, or after its verdict. */
  private readonly early = new Map<number, Extract<LoginMessage, { type: 'sasl' }>>();

  /** Takes over `fd`. `closed` gets the gateway's offence, if that is why. */
  constructor(
    fd: number,
    private readonly parts: LoginParts,
    closed: (offence: Error | undefined) => void,
  ) {
    this.link = new Link(fd, {
      message: (message) => this.receive(parseMessage(LOGIN_MESSAGE, message)),
      closed: (offence) => {
        for (const login of this.logins.values()) login.abandon();
        this.requests.closeAll();
        closed(offence);
      },
    });
    this.requests = new GatewayRequests(this.link, parts.fleet, parts.monitor);
  }

  identify(opening: Opening): Promise<Verdict> {
    const { session } = opening;
    // A gateway that uses a number again has closed its earlier session.
    this.abandon(session);
    return new Promise((resolve) => {
      const login: Login = new Login(opening, this.parts, {
        challenge: (data) => this.link.send({ type: 'challenge', session, data: data.toString('base64') }),
        ended: (verdict) => {
          if (this.logins.get(session) === login) this.logins.delete(session);
          resolve(verdict);
        },
      });
      this.logins.set(session, login);
      const first = this.early.get(session);
      this.early.delete(session);
      if (first) login.step(first);
    });
  }

  abandon(session: number): void {
    this.logins.get(session)?.abandon();
  }

  private receive(message: LoginMessage): void {
    const login = this.logins.get(message.session);
    if (message.type === 'fleet') this.requests.receive(message);
    else if (message.type === 'close') {
      this.early.delete(message.session);
      this.requests.close(message.session);
    } else if (login) login.step(message);
    else if (this.early.has(message.session)) throw new Error('a SASL message out of turn');
    else this.early.set(message.session, message);
  }
}
