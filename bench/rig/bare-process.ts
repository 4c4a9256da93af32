// A keeper, a gateway or a monitor with its work left out: no login, policy, record, frame or flow control. Callers
// send one word at a time: `true`, `executor` for the same through the executor, `ping`, or `down`.
import { closeSync, readFileSync } from 'node:fs';
import { connect, createServer, type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import * as tls from 'node:tls';
import { Order } from '../../src/cli/arcx/keeper/launcher-messages.js';
import { encodeFrame, MAX_DATA } from '../../src/protocol/frames.js';
import { startChild } from '../../src/server/monitor/processes/children.js';
import { execute } from '../../src/server/monitor/processes/execute.js';
import { makePipe } from '../../src/system/descriptors.js';
import { growPipe } from '../../src/system/pipe-size.js';

export type BareRole =
  | { readonly role: 'monitor'; readonly path: string; readonly dist: string }
  | {
      readonly role: 'gateway';
      readonly port: number;
      readonly monitor: string;
      /** The folder of server.pem and server.key. */
      readonly keys: string;
      readonly source: readonly string[];
    }
  | { readonly role: 'keeper'; readonly path: string; readonly port: number; readonly words: readonly string[] };

type Of<Name> = Extract<BareRole, { role: Name }>;

const NULL = '/dev/null';

function monitor({ path, dist }: Of<'monitor'>): void {
  const buildId = readFileSync(`${dist}/build-id`, 'utf8');
  const executor = { kind: 'native', argv: [`${dist}/executor-${process.arch}`], env: [], held: [], buildId } as const;
  const program = { argv: ['/bin/true'], env: [], descriptors: [NULL, NULL, NULL] };
  createServer((link) =>
    link.on('data', (word: Buffer) => {
      const child = word.toString() === 'true' ? startChild(program) : execute(executor, program, program.descriptors);
      void child.exited.then((status) => {
        if (!('code' in status) || status.code !== 0) throw new Error('true has failed');
        link.write('done');
        child.release();
      });
    }),
  ).listen(path);
}

/** Encrypts a program's output straight from the buffer into which it was read. */
function download(caller: Socket, argv: readonly string[]): void {
  const [fd, far] = makePipe();
  growPipe(fd, 4 * MAX_DATA);
  startChild({ argv, env: [], descriptors: [NULL, far, NULL] }).release();
  closeSync(far);
  const buffer = Buffer.allocUnsafeSlow(MAX_DATA);
  const callback = (length: number): boolean => {
    caller.write(buffer.subarray(0, length), () => pipe.resume());
    return false;
  };
  const options: SocketConstructorOpts & { onread: OnReadOpts } = { fd, writable: false, onread: { buffer, callback } };
  const pipe = new Socket(options).on('end', () => caller.end());
}

function gateway({ port, monitor: path, keys, source }: Of<'gateway'>): void {
  let waiting: Socket | undefined;
  const link = connect(path).on('data', (answer) => waiting?.write(answer));
  const [cert, key] = ['pem', 'key'].map((kind) => readFileSync(`${keys}/server.${kind}`));
  const serve = (caller: Socket): void => {
    caller.on('error', () => undefined);
    caller.on('data', (word: Buffer) => {
      waiting = caller;
      if (word.toString() === 'down') download(caller, source);
      else (word.toString() === 'ping' ? caller : link).write(word);
    });
  };
  tls.createServer({ cert, key, ciphers: 'TLS_AES_128_GCM_SHA256', noDelay: true }, serve).listen(port, '127.0.0.1');
}

/** It serves the real launcher: it sends its words, each after the answer to the last, and then orders the exit. */
function keeper({ path, port, words }: Of<'keeper'>): void {
  const server = tls.connect(port, '127.0.0.1', { ca: [], rejectUnauthorized: false }).setNoDelay();
  const orders = Buffer.concat([Order.ready, Order.exit].map((order) => encodeFrame(order, 0)));
  const go = (launcher: Socket, [word, ...rest]: readonly string[]): void => {
    if (word === undefined) launcher.write(orders);
    else server.once('data', () => go(launcher, rest)).write(word);
  };
  createServer((launcher) => launcher.on('error', () => undefined).once('data', () => go(launcher, words))).listen(
    path,
  );
}

// bare.ts has written it.
const given = JSON.parse(process.argv[2] ?? '') as BareRole;
if (given.role === 'monitor') monitor(given);
else if (given.role === 'gateway') gateway(given);
else keeper(given);
