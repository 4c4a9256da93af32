import type { Socket } from 'node:net';
import type { Person } from '../../../client/dialer.js';
import { filesOf } from '../../../client/known-hosts.js';
import { DEFAULT_TIMEOUT_MS } from '../../../client/options.js';
import { canonicalHost } from '../../../client/server-name.js';
import { ArcError } from '../../../errors.js';
import { DEFAULT_PORT } from '../../../text/address.js';
import { causeOf } from '../../../text/failure.js';
import type { Lease } from './kept-connection.js';
import { logIn } from './log-in.js';
import { type FromKeeper, MessageLink, type Open, type ToKeeper } from './messages.js';
import type { LogIn, Pool } from './pool.js';
import { proxy } from './proxy.js';
import { digestOf } from './shortcut.js';

type ClientLink = MessageLink<ToKeeper, FromKeeper>;

const HEARD_MS = 1000;

/** Shows the client that this process works, for as long as `work` takes. */
function whileHeard<Result>(link: ClientLink, work: Promise<Result>): Promise<Result> {
  const timer = setInterval(() => link.socket.writableNeedDrain || link.send({ type: 'heard' }), HEARD_MS);
  return work.finally(() => clearInterval(timer));
}

/** The person at the client's terminal. */
function personAt(link: ClientLink, { person }: Open, asking: () => void): Person | undefined {
  const ask = async (question: FromKeeper): Promise<string> => {
    asking();
    link.send(question);
    const reply = await link.next();
    if (reply?.type !== 'answer') throw new ArcError('ABORTED', 'the question got no answer');
    return reply.text;
  };
  const confirmKey: Person['confirmKey'] = async (server, pin) =>
    (await ask({ type: 'confirmKey', server, pin })) === 'yes';
  if (person === 'none') return undefined;
  return {
    confirmKey: person === 'all' ? confirmKey : undefined,
    password: (user, server) => ask({ type: 'password', user, server }),
    mention: (aside) => link.send({ type: 'mention', aside }),
  };
}

async function leaseFor(link: ClientLink, open: Open, pool: Pool): Promise<{ lease?: Lease | string; isNew: boolean }> {
  const { options, persist, channels, person, shortcut } = open;
  // Two spellings of a host can each have a file from an earlier release.
  const files = filesOf({ host: options.server, port: options.port ?? DEFAULT_PORT });
  const key = digestOf({ ...options, server: canonicalHost(options.server), timeout: undefined, files });
  const need = { key, persist, channels, attended: person !== 'none', timeout: options.timeout ?? DEFAULT_TIMEOUT_MS };
  if (shortcut) pool.learn(shortcut, key);
  if (persist === undefined || open.onlyKept) return { lease: await pool.find(need), isNew: false };

  const gone = new AbortController();
  link.socket.once('close', () => gone.abort());
  let isNew = false;
  const make: LogIn = (asking) => {
    isNew = true;
    return logIn({ passphrase: open.typedPassphrase, ...options }, personAt(link, open, asking), gone.signal);
  };
  if (open.fresh) pool.retire((connection) => connection.isFor(need));
  const lease = await (open.fresh ? pool.make(need, make) : pool.findOrMake(need, make));
  return { lease, isNew };
}

async function serveOpen(link: ClientLink, open: Open, pool: Pool): Promise<void> {
  const { lease, isNew } = await whileHeard(link, leaseFor(link, open, pool));
  if (typeof lease !== 'object') link.send({ type: 'none', why: lease });
  else if (link.socket.destroyed || !lease.connection.login.session.open) {
    lease.release();
    link.send({ type: 'none' });
  } else {
    const how = `the connection ${isNew ? 'is' : 'was'} kept by process ${process.pid}`;
    link.send({ type: 'ready', details: [...lease.connection.login.details, ['user', how]] });
    proxy(link.socket, lease, link.release());
  }
}

async function serveDisconnect(link: ClientLink, servers: readonly string[] | undefined, pool: Pool): Promise<void> {
  const retired = pool.retire(({ login }) => login.names.some((name) => servers?.includes(name) ?? true));
  const idle = retired.filter(({ busy }) => !busy);
  await whileHeard(link, Promise.all(idle.map(({ login }) => login.session.closed)));
  link.send({ type: 'disconnected', closed: idle.length, busy: retired.length - idle.length });
  link.socket.end();
}

/** Serves a Node client, from its first message on. */
export async function serveClient(socket: Socket, pool: Pool, context: string): Promise<void> {
  const link: ClientLink = new MessageLink(socket);
  const message = await link.next();
  link.send({ type: 'heard' });
  try {
    if (message?.type === 'disconnect') await serveDisconnect(link, message.servers, pool);
    else if (message?.type === 'open' && message.context === context) await serveOpen(link, message, pool);
    else link.send({ type: 'none' });
  } catch (error) {
    link.send({ type: 'failed', code: error instanceof ArcError ? error.code : 'IO', message: causeOf(error) });
  }
}
