import type { Socket } from 'node:net';
import { Backlog } from '../../protocol/backlog.js';

const RECORD_HEADER = 5;
/** Record header, handshake header, version and random. */
const SESSION_ID_AT = RECORD_HEADER + 4 + 2 + 32;

const Extension = { serverName: 0, protocols: 16 };

/** The body of an extension of a TLS ClientHello (RFC 8446 section 4.1.2), if there is one to be found. */
function extensionIn(hello: Buffer, type: number): Buffer | undefined {
  try {
    let at = SESSION_ID_AT;
    // The session id, the cipher suites and the compression methods, each after its length.
    for (const digits of [1, 2, 1]) at += digits + hello.readUIntBE(at, digits);
    for (at += 2; hello.readUInt16BE(at) !== type;) at += 4 + hello.readUInt16BE(at + 2);
    return hello.subarray(at + 4, at + 4 + hello.readUInt16BE(at + 2));
  } catch {
    return undefined;
  }
}

/** The host name that a ClientHello asks for (RFC 6066 section 3). */
export function serverNameIn(hello: Buffer): string | undefined {
  const body = extensionIn(hello, Extension.serverName);
  const name = body && body.length > 5 ? body.toString('latin1', 5, 5 + body.readUInt16BE(3)) : '';
  return /^\w[\w.-]*$/.test(name) ? name : undefined;
}

/** The ALPN names that it offers (RFC 7301 section 3.1). */
export function protocolsIn(hello: Buffer): string[] {
  const body = extensionIn(hello, Extension.protocols) ?? Buffer.alloc(0);
  const names: string[] = [];
  for (let at = 2, length; (length = body[at]) !== undefined; at += 1 + length)
    names.push(body.toString('latin1', at + 1, at + 1 + length));
  return names;
}

/** Looks at the first TLS record, and leaves it in the socket for TLS to read. */
export function peekHello(socket: Socket, found: (hello: Buffer) => void): void {
  const seen = new Backlog();
  let needed = RECORD_HEADER;
  const look = (chunk: Buffer): void => {
    seen.push(chunk);
    if (seen.length < needed) return;
    const bytes = seen.takeAll();
    needed = RECORD_HEADER + (bytes[0] === 0x16 ? bytes.readUInt16BE(3) : 0);
    if (bytes.length < needed) {
      seen.push(bytes);
      return;
    }
    socket.off('data', look).pause().unshift(bytes);
    found(bytes);
  };
  socket.on('data', look).resume();
}
