import type { TLSSocket } from 'node:tls';
import { ArcError } from '../../errors.js';
import { EarlyFrames } from '../../protocol/early-frames.js';
import { dataOf, formatLine, GREETING, type Line, LineReader } from '../../protocol/lines.js';
import { lingeringClose } from '../../protocol/lingering-close.js';
import { ENROLMENT } from '../../protocol/names.js';
import { asMechanism, CHANNEL_BINDING, KEY_PROOF } from '../../sasl/mechanism.js';
import { quoted } from '../../text/printable.js';
import type { Accepted } from '../ipc/gateway-messages.js';
import type { LoginReply, Presented } from '../ipc/login-messages.js';
import type { Exchange } from './authenticator-link.js';
import { presentedBy } from './client-chain.js';
import type { GatewayServices, Peer } from './services.js';

/** The line that is due next, or `verdict` while the server has the word. */
type State = typeof GREETING | 'AUTHENTICATE' | 'SASL' | 'verdict' | 'over';

/** Speaks the login lines on one connection, and carries the SASL messages to and from the authenticator. */
export class Login {
  private state: State = GREETING;
  private lines: LineReader;
  private provesKey = false;
  private earlyFrames: EarlyFrames | undefined;
  private readonly certificate: Presented | undefined;
  private exchange: Exchange | undefined;

  /** `loggedIn` gets the bytes that came after the last line. */
  constructor(
    private readonly gateway: GatewayServices,
    private readonly socket: TLSSocket,
    private readonly peer: Peer,
    private readonly session: number,
    private readonly loggedIn: (accepted: Accepted, remainder: Buffer) => void,
  ) {
    this.certificate = presentedBy(socket);
    this.lines = new LineReader(gateway.settings.limits.login_line);
    socket.on('data', (chunk: Buffer) => {
      this.lines.push(this.earlyFrames?.skip(chunk) ?? chunk);
      this.advance();
    });
  }

  receive(reply: LoginReply): void {
    if (this.state !== 'verdict' && reply.type !== 'denied') return;
    switch (reply.type) {
      case 'denied':
        this.refuse(reply.message);
        return;
      case 'fleet':
        return;
      case 'challenge':
        this.socket.write(formatLine('SASL', reply.data));
        if (this.provesKey) this.dropEarlyFrames();
        this.state = 'SASL';
        this.socket.resume();
        this.advance();
        return;
      case 'accepted':
        this.state = 'over';
        this.socket.removeAllListeners('data');
        this.socket.cork();
        this.socket.write(formatLine('OK', reply.data));
        this.loggedIn(reply, this.lines.remainder());
        this.socket.uncork();
    }
  }

  refuse(why: string): void {
    if (this.state === 'over') return;
    this.state = 'over';
    this.gateway.dropped(this.peer, why);
    lingeringClose(this.socket, formatLine('ERR', why));
  }

  /** The client took its first message for its last, so frames may stand between that and its answer. */
  private dropEarlyFrames(): void {
    const ahead = this.lines.remainder();
    this.earlyFrames = new EarlyFrames();
    this.lines = new LineReader(this.gateway.settings.limits.login_line);
    this.lines.push(this.earlyFrames.skip(ahead));
  }

  private advance(): void {
    this.socket.cork();
    try {
      while (this.state !== 'verdict' && this.state !== 'over') {
        const line = this.lines.next();
        if (line === undefined) break;
        this.state = this.take(line, this.state);
      }
      // Lines that were sent ahead wait in the socket, not in our memory. Until one comes, a close is still seen.
      if (this.state === 'verdict' && this.lines.remainder().length > 0) this.socket.pause();
    } catch (error) {
      if (!(error instanceof ArcError)) throw error;
      this.refuse(error.message);
    }
    this.socket.uncork();
  }

  private take(line: Line, due: Exclude<State, 'verdict' | 'over'>): State {
    const { gateway, socket, session } = this;
    const { mechanisms: all } = gateway.settings;
    const { certificate } = this;
    const mechanisms = all.filter((each) => each !== 'EXTERNAL' || certificate !== undefined || all.length === 1);
    // The line itself is never repeated: it could hold a password.
    if (line.verb !== due) throw new ArcError('PROTOCOL', `expected a line that starts with ${due}`);
    switch (due) {
      case GREETING:
        socket.write(formatLine('AUTH', mechanisms.join(',')));
        return 'AUTHENTICATE';
      case 'AUTHENTICATE': {
        // Or `from` and bans would be put to the proxy's own address.
        if (this.peer.nameless)
          throw new ArcError('PROTOCOL', 'the proxy has not said where this connection comes from');
        const enrols = line.rest.toUpperCase() === ENROLMENT && all.includes('EXTERNAL');
        this.provesKey = line.rest.toUpperCase() === KEY_PROOF;
        const wanted = this.provesKey ? 'EXTERNAL' : asMechanism(line.rest);
        const listed = mechanisms.find((each) => line.rest === '' || each === wanted);
        const mechanism = enrols ? ENROLMENT : listed;
        if (mechanism === undefined) {
          throw new ArcError(
            'PROTOCOL',
            `the mechanism ${quoted(line.rest.slice(0, 20))} is not offered; use ${mechanisms.join(' or ')}`,
          );
        }
        const binding = socket.exportKeyingMaterial(...CHANNEL_BINDING).toString('base64');
        const { address, port } = this.peer;
        const tls = {
          binding,
          certificate: mechanism === 'EXTERNAL' ? certificate : undefined,
          provesKey: this.provesKey,
        };
        const exchange = (this.exchange = gateway.beginLogin({ session, mechanism, address, port }, tls));
        socket.once('close', () => exchange.close());
        socket.write(formatLine('AUTHTYPE', this.provesKey ? KEY_PROOF : mechanism));
        return 'SASL';
      }
      case 'SASL':
        this.exchange?.step(dataOf(line).toString('base64'));
        return 'verdict';
    }
  }
}
