// A keeper: the background process that holds one user's logged-in connections for later calls. Its arguments are the
// path of its socket, that file's stamp, and the descriptors of its first caller that it must close.
import { closeSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { refuseDebugger } from '../../../system/identity.js';
import { ownContext } from './context.js';
import { Report } from './launcher-messages.js';
import { Pool } from './pool.js';
import { serveClient } from './serve-client.js';
import { serveLauncher } from './serve-launcher.js';
import { stampOf } from './stamps.js';

const LISTENING_FD = 3;
const BACKLOG = 4096;
/** How often it looks whether it is still needed, and can still be reached. */
const WATCH_MS = 5000;

refuseDebugger();
const [path = '', stamp, ...strays] = process.argv.slice(2);
for (const fd of strays) closeSync(Number(fd));
process.title = 'arcx-keeper';

const context = ownContext();
const peers = new Set<Socket>();
const pool = new Pool(endIfIdle);

/** Not its time, which a cleaner of /tmp or a chmod may change. */
function ownsSocket(): boolean {
  const identity = (text = ''): string => text.split(':', 2).join();
  return identity(stampOf(path).stamp) === identity(stamp);
}

function endIfIdle(): void {
  if (peers.size === 0 && pool.connections.size === 0) process.exit(0);
}

function serve(socket: Socket): void {
  peers.add(socket);
  socket
    .on('error', () => undefined)
    .once('close', () => {
      peers.delete(socket);
      // After those who wait in the socket's queue.
      setImmediate(endIfIdle);
    });
  socket.once('data', (chunk: Buffer) => {
    if (chunk[0] === Report.call) serveLauncher(socket, pool, context);
    else serveClient(socket, pool, context).catch(() => socket.destroy());
    socket.emit('data', chunk);
  });
}

process.on('exit', () => ownsSocket() && rmSync(path, { force: true }));
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => process.exit(0));
createServer(serve)
  .on('error', () => undefined)
  .listen({ fd: LISTENING_FD, backlog: BACKLOG });
setInterval(() => {
  // Nobody could use them, or close them with --disconnect.
  if (!ownsSocket()) pool.retire(() => true);
  setImmediate(endIfIdle);
}, WATCH_MS);
