import type { Socket } from 'node:net';
import { parseProxyHeader } from '../../protocol/proxy-header.js';
import { causeOf } from '../../text/failure.js';
import type { GatewayServices, Peer } from './services.js';

/** The connections from a listed proxy that have yet to say whose they are. They are bounded in number and time. */
export class ProxyHeaders {
  private readonly waiting = new Set<Socket>();

  constructor(private readonly gateway: GatewayServices) {}

  /** `named` gets the true source. The socket is then paused, with all that followed the header still in it. */
  read(socket: Socket, proxy: Peer, named: (peer: Peer) => void): void {
    const { limits, loginTimeoutMs } = this.gateway.settings;
    const drop = (why: string): void => {
      this.gateway.dropped(proxy, why);
      socket.destroy();
    };
    const timer = setTimeout(drop, loginTimeoutMs, 'the proxy sent no PROXY header in time');
    const leave = (): void => {
      clearTimeout(timer);
      this.waiting.delete(socket);
      socket.off('data', look).off('close', leave);
    };
    let seen: Buffer = Buffer.alloc(0);
    const look = (chunk: Buffer): void => {
      seen = Buffer.concat([seen, chunk]);
      try {
        const header = parseProxyHeader(seen);
        if (header === undefined) return;
        leave();
        socket.pause().unshift(seen.subarray(header.length));
        named(header.source ? { ...header.source, proxied: true } : { ...proxy, proxied: true, nameless: true });
      } catch (error) {
        drop(causeOf(error));
      }
    };
    socket.on('data', look).on('close', leave);
    if (this.waiting.add(socket).size > limits.pending) drop('too many connections have yet to send a PROXY header');
  }

  close(): void {
    for (const socket of this.waiting) socket.destroy();
  }
}
