import { constants, X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createServer, type Server, type TlsOptions } from 'node:tls';
import { ALPN, ALPN_FLEET, ALPN_KEY_PROOF, ALPN_MEMBER } from '../../protocol/lines.js';
import { LONGEST_TIMER_MS } from '../../text/quantity.js';
import type { GatewaySettings } from '../ipc/gateway-messages.js';
import { watchChains } from './client-chain.js';
import { peekHello, protocolsIn, serverNameIn } from './client-hello.js';

/**
 * Returns a function that makes TLS out of a connection. Each certificate has a server of its own, which never
 * listens: Node's SNICallback only adds a key to the default one, and OpenSSL may then prefer that for its type.
 */
export function tlsAcceptor(
  settings: GatewaySettings['tls'],
  attach: (server: Server) => void,
): (socket: Socket) => void {
  const { identities, memberIndex, clientCas, ciphers, ticketKeys, sessionSeconds } = settings;
  const shared: TlsOptions = {
    minVersion: 'TLSv1.3',
    ciphers: ciphers.join(':'),
    honorCipherOrder: true,
    ALPNProtocols: [ALPN_KEY_PROOF, ALPN, ALPN_FLEET],
    handshakeTimeout: LONGEST_TIMER_MS,
    // Never undefined, which would mean the public CAs.
    ca: [...clientCas],
    // A bad certificate is refused at the login, where the client can be told why.
    requestCert: clientCas.length > 0,
    rejectUnauthorized: false,
    sessionIdContext: 'arcxd',
    sessionTimeout: sessionSeconds,
    secureOptions: ticketKeys === undefined ? constants.SSL_OP_NO_TICKET : 0,
    ticketKeys: ticketKeys === undefined ? undefined : Buffer.from(ticketKeys, 'base64'),
  };
  const servers = identities.map((identity) => ({
    certificate: new X509Certificate(identity.cert),
    server: createServer({ ...shared, ...identity }),
  }));
  for (const { server } of servers) {
    if (shared.requestCert) watchChains(server);
    attach(server);
  }
  const chosenBy = (hello: Buffer): number => {
    if (memberIndex !== undefined && protocolsIn(hello).includes(ALPN_MEMBER)) return memberIndex;
    const name = serverNameIn(hello);
    return servers.findIndex(({ certificate }) => name !== undefined && certificate.checkHost(name));
  };
  return (socket) => {
    const serve = (index: number): unknown => (servers[index] ?? servers[0])?.server.emit('connection', socket);
    if (servers.length > 1) peekHello(socket, (hello) => serve(chosenBy(hello)));
    else serve(0);
  };
}
