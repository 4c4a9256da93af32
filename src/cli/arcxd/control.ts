import { connect } from 'node:net';
import { text as readAll } from 'node:stream/consumers';
import type * as v from 'valibot';
import { readConfig } from '../../config/load.js';
import { ArcError } from '../../errors.js';
import { SocketName } from '../../files/socket-name.js';
import type { CONTROL_REQUEST } from '../../server/ipc/control.js';
import { laidOut } from '../../server/ipc/layout.js';
import type { ControlReply } from '../../server/ipc/replies.js';
import { causeOf, codeOf } from '../../text/failure.js';
import { parseFields } from '../../text/fields.js';

export type ControlRequest = v.InferOutput<typeof CONTROL_REQUEST>;

const PATIENCE_MS = 60_000;

async function exchange(path: string, request: ControlRequest, patienceMs: number): Promise<string> {
  const name = new SocketName(path);
  try {
    const socket = connect(name.text);
    socket.setTimeout(patienceMs, () => socket.destroy(new Error('it does not answer')));
    socket.write(`${JSON.stringify(request)}\n`);
    return await readAll(socket);
  } finally {
    name.release();
  }
}

/** Puts a request to the daemon that listens at `path`, and gives its answer. */
export async function askDaemon(path: string, request: ControlRequest, patienceMs = PATIENCE_MS): Promise<string> {
  const answer = await exchange(path, request, patienceMs).catch((error: unknown) => {
    const code = codeOf(error) ?? '';
    if (['ENOENT', 'ECONNREFUSED'].includes(code)) throw new ArcError('CONNECT', `no arcxd is running with ${path}`);
    throw new ArcError(
      'CONNECT',
      `cannot use ${path}: ${causeOf(error)}${code === 'EACCES' ? "; only the daemon's user can" : ''}`,
    );
  });
  // The daemon is root's, or this user's own.
  const { ok, text, layout } = (parseFields(answer) ?? {}) as Partial<ControlReply>;
  if (typeof text !== 'string') throw new ArcError('CONNECTION_LOST', 'the daemon closed the connection');
  if (ok !== true) throw new ArcError('REFUSED', laidOut({ text, layout }, request.args));
  return laidOut({ text, layout }, request.args);
}

/** Puts a request to the running daemon, and prints its answer. */
export async function control(file: string, request: ControlRequest): Promise<void> {
  // Mistakes elsewhere in the config must not stand between an operator and the daemon.
  process.stdout.write(await askDaemon(readConfig(file, []).arcd.control_socket, request));
}
