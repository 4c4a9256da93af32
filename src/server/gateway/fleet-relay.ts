import type { TLSSocket } from 'node:tls';
import { ArcError } from '../../errors.js';
import { formatLine, LineReader, LONGEST_FLEET_LINE } from '../../protocol/lines.js';
import { lingeringClose } from '../../protocol/lingering-close.js';
import { CHANNEL_BINDING } from '../../sasl/mechanism.js';
import type { LoginReply } from '../ipc/login-messages.js';
import type { AuthenticatorLink } from './authenticator-link.js';
import type { GatewayServices, Peer } from './services.js';

const SENDING_MS = 10_000;

/** Carries the lines of the fleet's protocol to the authenticator, one at a time. The monitor hears nothing of them. */
export class FleetRelay {
  private state: 'listening' | 'asking' | 'over' = 'listening';
  private lines: LineReader;
  private readonly binding: string;

  /** `admitted` is called whenever the peer has shown itself to be a member. */
  constructor(
    private readonly gateway: Pick<GatewayServices, 'settings' | 'dropped'>,
    private readonly authenticator: AuthenticatorLink,
    private readonly socket: TLSSocket,
    private readonly peer: Peer,
    private readonly session: number,
    private readonly admitted: () => void,
  ) {
    this.binding = socket.exportKeyingMaterial(...CHANNEL_BINDING).toString('base64');
    this.lines = new LineReader(gateway.settings.limits.login_line);
    socket.once('close', () => authenticator.close(session));
    socket.on('data', (chunk: Buffer) => {
      try {
        this.take(chunk);
      } catch (error) {
        if (!(error instanceof ArcError)) throw error;
        this.refuse(error.message);
      }
    });
  }

  receive(reply: LoginReply): void {
    if (reply.type === 'denied') this.refuse(reply.message);
    if (reply.type !== 'fleet' || this.state === 'over') return;
    if (reply.last) {
      this.state = 'over';
      // The list of a large fleet may take longer to send than a close waits.
      this.socket.setTimeout(SENDING_MS, () => this.socket.destroy());
      this.socket.write(reply.data, () => lingeringClose(this.socket, ''));
      return;
    }
    this.admitted();
    this.state = 'listening';
    this.lines = new LineReader(LONGEST_FLEET_LINE);
    // A peer that does not read its answers gets no more of them.
    this.socket.pause().write(reply.data, () => this.socket.resume());
  }

  refuse(why: string): void {
    if (this.state === 'over') return;
    this.state = 'over';
    this.gateway.dropped(this.peer, why);
    lingeringClose(this.socket, formatLine('ERR', why));
  }

  private take(chunk: Buffer): void {
    const { lines, session, binding, peer } = this;
    const outOfTurn = (): ArcError => new ArcError('PROTOCOL', 'a line came before the answer to the last');
    if (this.state !== 'listening') throw outOfTurn();
    if (peer.nameless) throw new ArcError('PROTOCOL', 'the proxy has not said where this connection comes from');
    lines.push(chunk);
    const line = lines.next();
    if (line === undefined) return;
    if (lines.remainder().length > 0) throw outOfTurn();
    // Anything else could grow sixfold on its way, and so pass the limit of a message between the processes.
    if (/\p{Cc}/u.test(line.rest)) throw new ArcError('PROTOCOL', 'a line holds a control character');
    this.state = 'asking';
    const { address } = peer;
    this.authenticator.send({
      type: 'fleet',
      session,
      verb: line.verb.slice(0, 20),
      data: line.rest,
      binding,
      address,
    });
  }
}
