// Calls with all of arcx's own work left out. What they still take is the floor of its design on this machine.
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { openingFrames } from '../../src/client/request.js';
import { ALPN, formatLine, GREETING } from '../../src/protocol/lines.js';
import type { BareRole } from './bare-process.js';
import type { Daemon } from './daemon.js';
import { freePort, listening, type Stage, TREE, until } from './stage.js';

const PROGRAM = resolve('node_modules/.cache/arcx-bare.cjs');

/** Lines for a shell. */
export interface BareCalls {
  /** The launcher, and a bare keeper, gateway and monitor, which starts `true` itself. */
  readonly kept: string;
  /** The same with the sign of life and the executor. */
  readonly keptWithSteps: string;
  /** A Node script that logs in to the real daemon and runs `true`. It reads no file, and verifies nothing. */
  readonly direct: string;
  /** A Node script that counts what a bare gateway sends. */
  readonly down: string;
}

function script(stage: Stage, name: string, options: object, rest: string): string {
  const all = JSON.stringify({ host: '127.0.0.1', ca: [], rejectUnauthorized: false, ...options });
  const code = `const socket = require('tls').connect({ ...${all}, onread: { buffer: Buffer.alloc(16384), callback: read } });
    socket.setNoDelay(); process.exitCode = 1; ${rest}`;
  return `node ${stage.write(name, code)}`;
}

function directCall(stage: Stage, daemon: Daemon): string {
  const { cert, key } = daemon.certify('alice');
  const lines = formatLine(GREETING) + formatLine('AUTHENTICATE', 'EXTERNAL') + formatLine('SASL', Buffer.alloc(0));
  const bytes = Buffer.concat([Buffer.from(lines), openingFrames({ argv: ['true'], env: [] })]);
  return script(
    stage,
    'direct.js',
    { port: daemon.ports[0], cert, key, ALPNProtocols: [ALPN] },
    `socket.write('${bytes.toString('hex')}', 'hex');
    function read(length, buffer) { if (buffer.latin1Slice(0, length).includes('"status":0')) process.exit(0); }`,
  );
}

/** `source` is the program of the download, which gives `size` bytes. */
export async function startBare(stage: Stage, daemon: Daemon, source: string[], size: number): Promise<BareCalls> {
  const entryPoints = ['bench/rig/bare-process.ts'];
  buildSync({ entryPoints, outfile: PROGRAM, bundle: true, packages: 'external', platform: 'node' });
  const start = (role: BareRole, name: string = role.role): unknown =>
    stage.start([process.execPath, PROGRAM, JSON.stringify(role)], `bare-${name}.log`);
  const [monitor, port] = [stage.path('bare-monitor'), await freePort()];
  start({ role: 'monitor', path: monitor, dist: join(TREE, 'dist') });
  await until('the bare monitor', () => existsSync(monitor));
  start({ role: 'gateway', port, monitor, keys: daemon.path(''), source });
  await listening(port);

  const keep = async (...words: string[]): Promise<string> => {
    const folder = stage.path(`bare-${words.join('-')}`);
    mkdirSync(folder);
    // A real keeper shows where the launcher looks.
    stage.run(['arcx', '--persist', '1m', daemon.host, 'true'], { XDG_RUNTIME_DIR: folder });
    const path = join(folder, 'arcx', readdirSync(join(folder, 'arcx')).join());
    stage.run(['arcx', '--disconnect'], { XDG_RUNTIME_DIR: folder });
    await until('the end of the keeper', () => !existsSync(path));
    start({ role: 'keeper', path, port, words }, words.join('-'));
    await until('the bare keeper', () => existsSync(path));
    return `XDG_RUNTIME_DIR=${folder} PATH=/nonexistent ${stage.path('installed/arcx')} ${daemon.host} true`;
  };
  const counting = `let count = 0; function read(length) { count += length; }
    socket.on('end', () => process.exit(Number(count !== ${size}))).write('down');`;
  return {
    kept: await keep('true'),
    keptWithSteps: await keep('ping', 'executor'),
    direct: directCall(stage, daemon),
    down: script(stage, 'down.js', { port }, counting),
  };
}
