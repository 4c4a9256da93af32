import type { Socket } from 'node:net';
import { ArcError } from '../../errors.js';
import { dataOf, type Line } from '../../protocol/lines.js';
import { lingeringClose } from '../../protocol/lingering-close.js';
import { PROTOCOLS } from '../../protocol/names.js';
import { legacyMechanisms } from '../../sasl/offer.js';
import type { GatewayServices, Peer } from '../../server/gateway/services.js';
import type { Accepted } from '../../server/ipc/gateway-messages.js';
import type { LoginReply } from '../../server/ipc/login-messages.js';
import { causeOf } from '../../text/failure.js';
import { Control } from './control.js';
import { kerberosLayer, type Layer, NO_LAYER } from './layer.js';
import { serveCommand } from './server-command.js';

function refusal(message: string): ArcError {
  return new ArcError('PROTOCOL', message);
}

/** One connection of an ARCv2 client, from its first line to its last. */
export class LegacyConnection {
  private readonly control: Control;
  private readonly gone = new AbortController();
  private layer: Layer = NO_LAYER;
  private awaitingReply: ((reply: LoginReply) => void) | undefined;

  constructor(
    private readonly gateway: GatewayServices,
    socket: Socket,
    private readonly peer: Peer,
    private readonly session: number,
    admitted: (anonymous: boolean) => void,
  ) {
    this.control = new Control(socket, gateway.settings.limits.login_line);
    void this.control.closed.then(() => {
      this.gone.abort();
      this.receive({ type: 'denied', session, message: 'the client has gone' });
    });
    void this.serve(admitted)
      .then(
        () => lingeringClose(socket, ''),
        (error: unknown) => this.refuse(causeOf(error)),
      )
      .finally(() => this.layer.close());
  }

  receive(reply: LoginReply): void {
    this.awaitingReply?.(reply);
  }

  refuse(why: string): void {
    const { socket } = this.control;
    if (!socket.writable) return;
    this.gateway.dropped(this.peer, why);
    this.gone.abort();
    try {
      lingeringClose(socket, this.control.encoded('ERR', why));
    } catch {
      // The layer itself has failed.
      socket.destroy();
    }
  }

  private async serve(admitted: (anonymous: boolean) => void): Promise<void> {
    const { gateway, session, control } = this;
    const { anonymous } = await this.logIn();
    admitted(anonymous);
    for (
      let line = await control.next();
      line && line.verb !== 'QUIT' && !this.gone.signal.aborted;
      line = await control.next()
    ) {
      if (line.verb !== 'CMD') throw refusal('expected CMD or QUIT');
      await serveCommand({ gateway, session, control, layer: this.layer }, line.rest, this.gone.signal);
    }
  }

  private async expect(verb: string): Promise<Line> {
    const line = await this.control.next();
    if (line?.verb !== verb || this.gone.signal.aborted || !this.control.open)
      throw refusal(`expected a line that starts with ${verb}`);
    return line;
  }

  private async logIn(): Promise<Accepted> {
    const { gateway, session, control } = this;
    const greeting = await control.next();
    const protocol = PROTOCOLS.find((each) => each === greeting?.verb);
    if (protocol === undefined) throw refusal('expected ARC/2.0 or ARC/2.1, or else TLS');
    const offered = legacyMechanisms(protocol, gateway.settings.mechanisms, gateway.settings.legacy);
    if (offered.length === 0)
      throw refusal(
        `this server offers no way to log in over ${protocol} that its config holds to be safe; use a newer arcx`,
      );
    await control.send('AUTH', offered.join(','));

    const { rest: asked } = await this.expect('AUTHENTICATE');
    const mechanism = offered.find((each) => asked === '' || each === asked);
    if (mechanism === undefined) throw refusal(`that mechanism is not allowed here; use ${offered.join(' or ')}`);
    const { address, port } = this.peer;
    const exchange = gateway.beginLogin({ session, mechanism, address, port, protocol }, { binding: '' });
    control.socket.once('close', () => exchange.close());
    await control.send('AUTHTYPE', mechanism);

    for (;;) {
      const data = dataOf(await this.expect('SASL')).toString('base64');
      const reply = await new Promise<LoginReply>((resolve) => {
        this.awaitingReply = resolve;
        exchange.step(data);
      });
      // These first words are ARCv2's, by which a client can tell this ERR from the refusal of a command.
      if (reply.type === 'denied') throw refusal(`SASL: Negotiation failed. ${reply.message}`);
      if (reply.type !== 'accepted') await control.send('SASL', reply.data);
      else {
        await this.secure(reply, protocol === 'ARC/2.1');
        return reply;
      }
    }
  }

  /** The authenticator hands over the Kerberos session, though never the keytab. */
  private async secure({ hello: { context, peerLimit, layer } }: Accepted, alsoControl: boolean): Promise<void> {
    if (context === undefined) return;
    const { GssContext } = await import('../../system/gssapi.js');
    this.layer = kerberosLayer(
      GssContext.import(Buffer.from(context, 'base64')),
      Number(peerLimit),
      layer !== 'integrity',
    );
    if (alsoControl) this.control.protect(this.layer);
  }
}
