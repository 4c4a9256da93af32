import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { CommandNames } from '../../policy/command-names.js';
import type { Outline } from '../../policy/rule.js';
import { SlipCheck } from '../../policy/slips.js';
import type { Request } from '../../protocol/command.js';
import type { Defect } from '../../protocol/limits.js';
import { ALPN_FLEET, formatLine } from '../../protocol/lines.js';
import { lingeringClose } from '../../protocol/lingering-close.js';
import { receiveDescriptors } from '../../system/receive.js';
import { formatEndpoint } from '../../text/address.js';
import { formatDuration } from '../../text/duration.js';
import { clip } from '../../text/printable.js';
import { FIRST_LISTENER_FD, PASSING_FD } from '../ipc/descriptors.js';
import type { FromGateway, GatewaySettings, JobReport, Opening, ToGateway } from '../ipc/gateway-messages.js';
import type { Link } from '../ipc/link.js';
import type { TlsFacts } from '../ipc/login-messages.js';
import { UnfinishedInputs } from '../ipc/unfinished-inputs.js';
import { AuthenticatorLink, type Exchange } from './authenticator-link.js';
import { Connection } from './connection.js';
import { FleetRelay } from './fleet-relay.js';
import { Listener } from './listener.js';
import { Login } from './login.js';
import { Probes } from './probes.js';
import type { GatewayServices, JobReceiver, Peer } from './services.js';

/** With more bytes than this on their way to the monitor, no connection is read. */
const CONGESTED = 1024 * 1024;
function slipCheckOf({ commands }: GatewaySettings): SlipCheck {
  const names = new CommandNames<Outline>();
  // The monitor is the one peer whose messages need no check.
  for (const outline of JSON.parse(commands) as Outline[]) names.add(outline);
  return new SlipCheck(names);
}

/** The network process: it speaks TLS and the wire protocol, and leaves each login to the authenticator and each request to the monitor. */
export class Gateway implements GatewayServices {
  private readonly listener: Listener;
  private readonly probes: Probes;
  /** Connections that have not logged in, and those of ARCv2 and of the fleet for as long as they last. */
  private readonly logins = new Map<number, Pick<Login, 'receive' | 'refuse'>>();
  private readonly connections = new Map<number, Connection>();
  private readonly channels = new Map<number, JobReceiver>();
  private authenticator = this.linkTo(undefined);
  private slips: SlipCheck;
  private lastSession = 0;
  private lastJob = 0;

  constructor(
    private readonly link: Pick<Link<FromGateway>, 'send' | 'socket'>,
    public settings: GatewaySettings,
    { calls, probes }: Extract<ToGateway, { type: 'setup' }>['listeners'],
  ) {
    this.slips = slipCheckOf(settings);
    const listeners = Array.from({ length: calls + probes }, (_, index) => FIRST_LISTENER_FD + index);
    this.probes = new Probes(this, listeners.slice(calls));
    this.listener = new Listener(this, listeners.slice(0, calls), (socket, peer, admitted) =>
      this.greet(socket, peer, admitted),
    );
  }

  get congested(): boolean {
    return this.link.socket.writableLength > CONGESTED;
  }

  send(message: FromGateway): void {
    this.link.send(message);
  }

  beginLogin(opening: Omit<Opening, 'type'>, tls: TlsFacts): Exchange {
    const exchange = this.authenticator.begin(opening.session, tls);
    this.send({ type: 'login', ...opening });
    return {
      step: (data) => exchange.step(data),
      close: () => {
        exchange.close();
        this.send({ type: 'close', session: opening.session });
      },
    };
  }

  start(session: number, job: number, given: Request | Defect): void {
    const request = typeof given === 'string' ? given : { ...given, suspicion: this.slips.suspicionOf(given.argv) };
    this.send({ type: 'start', session, job, request });
  }

  register(channel: JobReceiver): number {
    this.channels.set(++this.lastJob, channel);
    return this.lastJob;
  }

  dropped({ address, port }: Peer, why: string): void {
    if (!this.settings.verbose || this.congested) return;
    this.send({
      type: 'log',
      topic: 'verbose',
      message: `dropped ${formatEndpoint({ host: address, port })}: ${clip(why, 1000)}`,
    });
  }

  receive(message: Exclude<ToGateway, { type: 'setup' }>): void {
    switch (message.type) {
      case 'settings':
        if (message.settings.commands !== this.settings.commands) this.slips = slipCheckOf(message.settings);
        this.settings = message.settings;
        this.listener.reconfigure();
        return;
      case 'stopping':
        this.announceShutdown(message.graceMs);
        this.listener.close();
        return;
      case 'notice':
        this.connections.get(message.session)?.notify(message.notice);
        return;
      case 'disconnect':
        this.connections.get(message.session)?.disconnect(message.message);
        this.logins.get(message.session)?.refuse(message.message);
        return;
      case 'page':
        void this.probes.receive(message);
        return;
      case 'quit':
        this.disconnectAll('the server is shutting down');
        this.link.socket.unref();
        return;
      case 'listing':
        this.connections.get(message.session)?.listed(message.commands);
        return;
      case 'authenticator': {
        const [fd] = receiveDescriptors(PASSING_FD);
        if (fd === undefined) throw new Error('no descriptor is left for the link to the authenticator');
        this.authenticator = this.linkTo(fd);
        return;
      }
      case 'accepted':
      case 'denied':
        if (message.type === 'accepted') this.authenticator.accepted(message.session);
        this.logins.get(message.session)?.receive(message);
        return;
      default:
        this.report(message);
    }
  }

  monitorDrained(): void {
    for (const connection of this.connections.values()) connection.regulate();
  }

  /** Commands run on without a monitor. This process stays for as long as one could take its exit for end of input. */
  monitorLost(): void {
    this.disconnectAll("the server's monitor process has died");
    const inputs = new UnfinishedInputs(true);
    for (const channel of this.channels.values()) channel.outliveMonitor(inputs);
  }

  private linkTo(fd: number | undefined): AuthenticatorLink {
    return new AuthenticatorLink(fd, (reply) => this.logins.get(reply.session)?.receive(reply));
  }

  private report(report: JobReport): void {
    const channel = this.channels.get(report.job);
    if (report.type === 'refused' || report.type === 'ended') this.channels.delete(report.job);
    channel?.receive(report);
  }

  private announceShutdown(graceMs: number): void {
    const grace = graceMs > 0 ? `; running commands have ${formatDuration(graceMs)} to end` : '';
    for (const connection of this.connections.values())
      connection.notify({ kind: 'shutdown', message: `the server is shutting down${grace}` });
  }

  private disconnectAll(why: string): void {
    this.probes.close();
    this.listener.close();
    for (const login of this.logins.values()) login.refuse(why);
    for (const connection of this.connections.values()) connection.disconnect(why);
  }

  private greet(socket: Socket, peer: Peer, admitted: (anonymous: boolean) => void): (why: string) => void {
    const session = ++this.lastSession;
    socket.once('close', () => this.logins.delete(session));
    if (!(socket instanceof TLSSocket)) return this.greetLegacy(socket, peer, session, admitted);
    if (socket.alpnProtocol === ALPN_FLEET) {
      const relay = new FleetRelay(this, this.authenticator, socket, peer, session, () => admitted(false));
      this.logins.set(session, relay);
      return (why) => relay.refuse(why);
    }
    const login = new Login(this, socket, peer, session, ({ anonymous, hello }, remainder) => {
      admitted(anonymous);
      this.logins.delete(session);
      const connection = new Connection(this, socket, peer, session, hello);
      this.connections.set(session, connection);
      socket.once('close', () => this.connections.delete(session));
      connection.read(remainder);
    });
    this.logins.set(session, login);
    return (why) => login.refuse(why);
  }

  private greetLegacy(
    socket: Socket,
    peer: Peer,
    session: number,
    admitted: (anonymous: boolean) => void,
  ): (why: string) => void {
    const refuse = (why: string): void => {
      this.dropped(peer, why);
      lingeringClose(socket, formatLine('ERR', why));
    };
    if (!this.settings.legacy.enable)
      refuse('this server speaks ARC/3.0 over TLS; use a newer arcx, or ask its operator to set [legacy] enable');
    else if (peer.proxied)
      refuse('ARCv2 cannot pass through a proxy, since each command needs a connection of its own');
    else {
      void import('../../migration/arcv2/server.js').then(({ LegacyConnection }) => {
        if (socket.writable) this.logins.set(session, new LegacyConnection(this, socket, peer, session, admitted));
      });
    }
    return (why) => (this.logins.get(session) ?? { refuse }).refuse(why);
  }
}
