import { createServer, type Server, type Socket } from 'node:net';
import { plainAddress } from '../../text/address.js';
import { formatDuration } from '../../text/duration.js';
import { causeOf } from '../../text/failure.js';
import { sourceOf } from '../../text/network.js';
import { type Network, parseNetwork } from '../../text/parse-network.js';
import { ProxyHeaders } from './proxy.js';
import { tlsAcceptor } from './secure.js';
import type { GatewayServices, Peer } from './services.js';

const BACKLOG = 4096;
/** Connections that will be refused get a TLS handshake, only to be told why; but just this many, and for this long. */
const REFUSING = { most: 64, ms: 2000 };
const TCP_KEEPALIVE_MS = 60_000;

/** Starts the login on a new connection, with TLS or without, and returns a function that refuses it. */
type Greet = (socket: Socket, peer: Peer, admitted: (anonymous: boolean) => void) => (why: string) => void;

interface Pending {
  readonly peer: Peer;
  readonly refusal: string | undefined;
  refuse(why: string): void;
  readonly timer: NodeJS.Timeout;
  /** It no longer counts as waiting to log in. */
  readonly settle: () => void;
}

/** Node gives no public way from a TLS socket to the TCP socket under it, but their four addresses are the same. */
function keyOf(socket: Socket): string {
  return [socket.remoteAddress, socket.remotePort, socket.localAddress, socket.localPort].join(' ');
}

/** Accepts connections, and bounds in number and time those that have not logged in. */
export class Listener {
  private readonly servers: Server[];
  private secure: ((socket: Socket) => void) | undefined;
  private allowed: readonly Network[] | undefined;
  private proxies: readonly Network[] = [];
  private readonly proxyHeaders: ProxyHeaders;
  private readonly waiting = new Map<string, Pending>();
  private readonly bySource = new Map<string, number>();
  private refusing = 0;

  constructor(
    private readonly gateway: GatewayServices,
    listeners: readonly number[],
    private readonly greet: Greet,
  ) {
    this.proxyHeaders = new ProxyHeaders(gateway);
    this.reconfigure();
    const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: TCP_KEEPALIVE_MS };
    this.servers = listeners.map((fd) =>
      createServer(options, (socket) => this.accept(socket))
        .on('error', (error) =>
          gateway.send({ type: 'log', topic: 'error', message: `cannot accept a connection: ${causeOf(error)}` }),
        )
        .listen({ fd }, BACKLOG),
    );
  }

  reconfigure(): void {
    const { gateway } = this;
    this.allowed = gateway.settings.allowFrom?.map(parseNetwork);
    this.proxies = gateway.settings.proxies.map(parseNetwork);
    this.secure = tlsAcceptor(gateway.settings.tls, (server) =>
      server
        .on('secureConnection', (socket) => this.beginLogin(socket))
        .on('tlsClientError', (error, socket) => {
          gateway.dropped(
            { address: socket.remoteAddress ?? 'a client', port: socket.remotePort ?? 0 },
            `TLS failed: ${error.message}`,
          );
          socket.destroy();
        }),
    );
  }

  close(): void {
    for (const server of this.servers) server.close();
    this.proxyHeaders.close();
    for (const pending of this.waiting.values()) pending.refuse('the server is shutting down');
  }

  private whyRefused({ address, nameless }: Peer): string | undefined {
    if (!nameless && this.allowed?.some((network) => network.contains(address)) === false)
      return `this server takes no calls from ${address}`;
    const { pending, pending_per_source: each } = this.gateway.settings.limits;
    if ((this.bySource.get(sourceOf(address)) ?? 0) >= each)
      return `too many connections from ${address} are waiting to log in; the limit is ${each}`;
    return this.waiting.size - this.refusing >= pending
      ? `too many connections are waiting to log in; the limit is ${pending}`
      : undefined;
  }

  private count({ peer: { address }, refusal }: Pending, change: number): void {
    if (refusal !== undefined) {
      this.refusing += change;
      return;
    }
    const source = sourceOf(address);
    const waiting = (this.bySource.get(source) ?? 0) + change;
    if (waiting > 0) this.bySource.set(source, waiting);
    else this.bySource.delete(source);
  }

  private accept(socket: Socket): void {
    socket.on('error', () => undefined);
    const peer = {
      address: plainAddress(socket.remoteAddress),
      port: socket.remotePort ?? 0,
    };
    if (peer.address === '') socket.destroy();
    else if (!this.proxies.some((network) => network.contains(peer.address))) this.admit(socket, peer);
    else this.proxyHeaders.read(socket, peer, (client) => this.admit(socket, client));
  }

  private admit(socket: Socket, peer: Peer): void {
    const key = keyOf(socket);
    const refusal = this.whyRefused(peer);
    if (this.waiting.has(key) || (refusal !== undefined && this.refusing >= REFUSING.most)) {
      socket.destroy();
      return;
    }
    const patience = refusal === undefined ? this.gateway.settings.loginTimeoutMs : REFUSING.ms;
    const timer = setTimeout(() => pending.refuse(`the login took longer than ${formatDuration(patience)}`), patience);
    const pending: Pending = {
      peer,
      refusal,
      timer,
      refuse: (why) => {
        this.gateway.dropped(peer, why);
        socket.destroy();
      },
      settle: () => {
        if (this.waiting.get(key) !== pending) return;
        clearTimeout(timer);
        this.waiting.delete(key);
        this.count(pending, -1);
      },
    };
    this.waiting.set(key, pending);
    this.count(pending, 1);
    socket.once('close', pending.settle);
    socket.once('data', (first: Buffer) => {
      socket.pause().unshift(first);
      // No TLS record starts with the A of ARCv2's greeting.
      if (first[0] === 0x41) this.beginLogin(socket);
      else this.secure?.(socket);
    });
    socket.resume();
  }

  private beginLogin(socket: Socket): void {
    socket.on('error', () => undefined);
    const pending = this.waiting.get(keyOf(socket));
    if (pending === undefined) {
      socket.destroy();
      return;
    }
    // Anyone can be anonymous, so those sessions go on counting against the same limits.
    pending.refuse = this.greet(socket, pending.peer, (anonymous) =>
      anonymous ? clearTimeout(pending.timer) : pending.settle(),
    );
    if (pending.refusal !== undefined) pending.refuse(pending.refusal);
  }
}
