// Peers that speak the protocol by hand, to say what the real ones never would.
import { once } from 'node:events';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import { connect, createServer } from 'node:tls';
import { expect } from 'vitest';
import { encodeFrame, FrameReader, Type } from '../../src/protocol/frames.js';
import { encodeRequest } from '../../src/protocol/payloads.js';
import { later } from './cleanup.js';

export const b64 = (text) => Buffer.from(text).toString('base64');

export function peerOn(socket) {
  let unread = Buffer.alloc(0);
  const frames = [];
  const reader = new FrameReader(() => Infinity);
  socket.on('error', () => undefined).on('data', (chunk) => (unread = Buffer.concat([unread, chunk])));
  later(() => socket.destroy());
  const peer = {
    socket,
    closed: new Promise((resolve) => socket.once('close', resolve)),
    send: (...lines) => socket.write(lines.map((line) => `${line}\r\n`).join('')),
    async line() {
      await expect.poll(() => unread.includes('\r\n'), { interval: 5 }).toBe(true);
      const end = unread.indexOf('\r\n');
      const line = unread.subarray(0, end).toString();
      unread = unread.subarray(end + 2);
      return line;
    },
    frames() {
      frames.push(...reader.read(unread));
      unread = Buffer.alloc(0);
      return frames;
    },
    /** The JSON of the first frame of a type. */
    async fields(type, channel = undefined) {
      const find = () =>
        peer.frames().find((frame) => frame.type === type && (channel ?? frame.channel) === frame.channel);
      await expect.poll(find).toBeDefined();
      return JSON.parse(find().payload.toString());
    },
    start: (channel, argv) => socket.write(encodeFrame(Type.start, channel, 0, encodeRequest({ argv, env: [] }))),
  };
  return peer;
}

export async function rawClient(daemon, options = {}) {
  const socket = connect({ host: '127.0.0.1', port: daemon.port, ca: daemon.read('ca.pem'), ...options });
  await once(socket, 'secureConnect');
  return peerOn(socket);
}

/** The server's last login line after a PLAIN message. */
export async function plainVerdict(peer, message) {
  peer.send('ARC/3.0', 'AUTHENTICATE PLAIN', `SASL ${b64(message)}`);
  await peer.line();
  await peer.line();
  return peer.line();
}

export async function rawSession(daemon) {
  const peer = await rawClient(daemon);
  expect(await plainVerdict(peer, '\0alice\0alice-secret')).toBe('OK');
  return peer;
}

export async function listen(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => undefined)));
  later(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A TLS server with the certificate of `site`, which hands each connection to `script`. */
export function fakeServer(site, script) {
  const options = { cert: site.read('server.pem'), key: site.read('server.key') };
  return listen(createServer(options, (socket) => script(peerOn(socket))));
}

/** A TCP relay whose `cut` drops all further bytes without closing anything, as a dead link does. `cutPresent` spares new connections. */
export async function cuttableLink(port) {
  let cut = false;
  let bytes = 0;
  const dead = new Set();
  const all = [];
  const server = createTcpServer({ allowHalfOpen: true }, (near) => {
    const far = connectTcp({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => undefined);
    later(() => far.destroy());
    for (const socket of [near, far]) socket.on('data', (chunk) => (bytes += chunk.length));
    all.push(near);
    near.on('data', (chunk) => cut || dead.has(near) || far.write(chunk));
    far.on('data', (chunk) => cut || dead.has(near) || near.write(chunk));
  });
  const cutPresent = () => all.forEach((near) => dead.add(near));
  return { port: await listen(server), cut: () => (cut = true), cutPresent, bytes: () => bytes };
}
