import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { connect } from 'node:tls';
import { deflateRawSync } from 'node:zlib';
import { parse } from 'valibot';
import { FramedSession } from '../../src/client/session.js';
import { ArcError } from '../../src/errors.js';
import { Control } from '../../src/migration/arcv2/control.js';
import { kerberosLayer } from '../../src/migration/arcv2/layer.js';
import { startLocalJob } from '../../src/migration/arcv2/local-job.js';
import { encodeFrame, Type } from '../../src/protocol/frames.js';
import { isArgument } from '../../src/protocol/limits.js';
import { dataOf, LineReader } from '../../src/protocol/lines.js';
import { creditFrame, encodeRequest, jsonFrame } from '../../src/protocol/payloads.js';
import { parseProxyHeader } from '../../src/protocol/proxy-header.js';
import { SaslError } from '../../src/sasl/mechanism.js';
import { Connection } from '../../src/server/gateway/connection.js';
import { protocolsIn, serverNameIn } from '../../src/server/gateway/client-hello.js';
import { FROM_GATEWAY } from '../../src/server/ipc/from-gateway.js';
import { fuzz } from '../support/fuzz.js';
import { listen } from '../support/wire.js';

class Refused extends Error {}

/** Whatever a gateway makes of a client's bytes must pass the monitor's check, or the monitor would kill it. */
const gateway = {
  settings: { keepaliveMs: 60_000, limits: { request_size: 4096, arguments: 16, commands_per_connection: 4 } },
  send: (message) => parse(FROM_GATEWAY, JSON.parse(JSON.stringify(message))),
  start(session, job, request) {
    this.send({ type: 'start', session, job, request });
  },
  register: () => 1,
  dropped(_, why) {
    throw new Refused(why);
  },
};

/** As much of a socket as a session uses. */
function stubSocket() {
  const closers = [];
  const socket = {
    writable: false,
    once: (event, run) => event === 'close' && closers.push(run),
    close: () => closers.forEach((run) => run()),
  };
  for (const name of ['on', 'pause', 'resume', 'destroy', 'removeAllListeners', 'end']) socket[name] = () => socket;
  return socket;
}

fuzz('login lines', ['ARC/3.0\r\nAUTHENTICATE PLAIN\r\nSASL AGEAYg==\r\nSASL\n'], [ArcError], (bytes, cut) => {
  const reader = new LineReader(1024);
  for (const chunk of cut(bytes)) {
    reader.push(chunk);
    for (let line; (line = reader.next());) {
      assert(line.verb.length + line.rest.length < 1024);
      if (line.verb === 'SASL') dataOf(line);
    }
  }
});

const request = {
  argv: ['a', 'é'],
  env: [['A', 'b']],
  tty: { columns: 1, rows: 2, term: 'x' },
  compress: true,
  reason: 'r',
};
const deflated = deflateRawSync(Buffer.alloc(300));
const fromClient = [
  jsonFrame(Type.hello, 0, { features: ['ask'] }),
  encodeFrame(Type.start, 1, 0, encodeRequest(request)),
  encodeFrame(Type.data, 1, 0, Buffer.from('data')),
  encodeFrame(Type.deflated, 1, 0, deflated),
  creditFrame(1, 1, 5),
  encodeFrame(Type.signal, 1, 0, Buffer.from('SIGINT')),
  jsonFrame(Type.answer, 1, { answer: 'x' }),
  jsonFrame(Type.resize, 1, { columns: 3, rows: 4 }),
  ...[Type.eof, Type.cancel, Type.list, Type.ping].map((type) => encodeFrame(type, 1)),
];

fuzz('frames from a client', [Buffer.concat(fromClient), fromClient[1]], [Refused], (bytes, cut) => {
  const socket = stubSocket();
  const connection = new Connection(gateway, socket, {}, 1, {});
  try {
    for (const chunk of cut(bytes)) connection.read(chunk);
  } finally {
    socket.close();
  }
});

const fromServer = [
  jsonFrame(Type.hello, 0, { keepalive: 60_000, banner: 'b' }),
  jsonFrame(Type.notice, 0, { kind: 'wall', message: 'm' }),
  jsonFrame(Type.listing, 0, { commands: [{ name: 'a', usage: 'a', summary: '', tty: false, parameters: [] }] }),
  jsonFrame(Type.waiting, 1, { request: 'r', message: 'm' }),
  jsonFrame(Type.started, 1, { request: 'r' }),
  encodeFrame(Type.data, 1, 1, Buffer.from('data')),
  encodeFrame(Type.deflated, 1, 2, deflated),
  jsonFrame(Type.ask, 1, { prompt: 'p' }),
  jsonFrame(Type.exit, 1, { status: 3, signal: 'SIGINT', reason: 'exit' }),
];

fuzz('frames from a server', [Buffer.concat(fromServer)], [ArcError], async (bytes) => {
  const socket = stubSocket();
  const session = new FramedSession(socket, 'server', bytes, request);
  session.hello.catch(() => undefined);
  const job = session.spawn(request);
  socket.close();
  const { exitCode } = await job.exit.catch((error) => {
    assert.doesNotMatch(error.message.replaceAll('\n', ''), /\p{Cc}/u);
    throw error;
  });
  assert(Number.isInteger(exitCode));
});

const binary = Buffer.from('0d0a0d0a000d0a515549540a2111000cc0000201c000020200010002', 'hex');
fuzz(
  'PROXY headers',
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n', 'PROXY TCP6 2001:db8::1 ::ffff:1.2.3.4 1 2\r\n', binary],
  [ArcError],
  (bytes) => {
    const { length = 0, source } = parseProxyHeader(bytes) ?? {};
    assert(length <= bytes.length);
    if (source) gateway.send({ type: 'login', session: 1, mechanism: 'PLAIN', ...source });
  },
);

async function clientHello() {
  const server = createServer();
  const client = connect({
    port: await listen(server),
    host: '127.0.0.1',
    servername: 'a.example',
    ALPNProtocols: ['h2', 'arc/3'],
  }).on('error', () => undefined);
  const [hello] = await once((await once(server, 'connection'))[0], 'data');
  client.destroy();
  // Its random bytes would make each run differ.
  return [
    hello
      .subarray(0, hello.indexOf('arc/3') + 5)
      .fill(1, 11, 43)
      .fill(1, 44, 76),
  ];
}

fuzz('server names in a ClientHello', clientHello, [Refused], (bytes) => {
  if (serverNameIn(bytes) === undefined) throw new Refused();
});

fuzz('protocol names in a ClientHello', clientHello, [Refused], (bytes) => {
  if (protocolsIn(bytes).length === 0) throw new Refused();
});

const layer = kerberosLayer({ wrap: (data) => data, unwrap: (data) => data }, 4096);
const commands = ['CMD get a  b\r\n', 'CMD é\r\n', 'QUIT\r\n'].map((line) => layer.encode(Buffer.from(line)));

fuzz('ARCv2 lines, under a security layer', [Buffer.concat(commands)], [ArcError, SaslError], async (bytes, cut) => {
  const socket = new PassThrough();
  const control = new Control(socket, 1024);
  control.protect(layer);
  for (const chunk of cut(bytes)) socket.write(chunk);
  socket.end();
  const check = ({ request: made }) => assert(typeof made === 'string' || made.argv.every(isArgument));
  for (let line; (line = await control.next());) startLocalJob({ ...gateway, send: check }, 1, line.rest);
});
