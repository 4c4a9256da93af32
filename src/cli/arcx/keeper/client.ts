import { join } from 'node:path';
import { aborted } from '../../../client/attempt.js';
import type { Person } from '../../../client/dialer.js';
import { FramedSession, type Session } from '../../../client/session.js';
import { ArcError } from '../../../errors.js';
import { DEFAULT_PORT, formatEndpoint } from '../../../text/address.js';
import { causeOf } from '../../../text/failure.js';
import { say } from '../../program.js';
import type { Detail } from '../trace.js';
import { ownContext, socketName, whyNoKeeper } from './context.js';
import type { Open, Wanted } from './messages.js';
import { hear, type KeeperLink, reach } from './reach.js';
import { makeSocketFolder, socketFolder } from './socket-folder.js';
import { stampOf } from './stamps.js';
import { startKeeper } from './start.js';

/** A keeper can end just as a call reaches it. */
const ATTEMPTS = 3;
/** A younger keeper that is silent may only be starting on a busy machine. */
const STARTED_MS = 30_000;

/** A session of the call's own, or its share of a kept one. */
export interface Reached {
  readonly session: Session;
  /** How it was made. */
  details(): readonly Detail[];
}

const warned = new Set<string>();

/** The call goes on over a connection of its own. */
function warn(why: string): void {
  if (!warned.has(why)) say('arcx', `warning: the connection is not kept: ${why}`);
  warned.add(why);
}

/** Undefined if there is no keeper, and none is to be started. A text says why none could be. */
async function findKeeper(path: string, open: Open): Promise<KeeperLink | string | undefined> {
  for (let attempt = 0; attempt <= ATTEMPTS; attempt++) {
    const { stamp, changedAt } = stampOf(path);
    const link = changedAt === undefined ? 'gone' : await reach(path, open);
    if (typeof link !== 'string') return link;
    if (
      open.persist === undefined ||
      open.onlyKept ||
      (link === 'silent' && Date.now() - (changedAt ?? 0) < STARTED_MS)
    )
      return undefined;
    if (attempt < ATTEMPTS) startKeeper(path, stamp);
  }
  return `its keeper does not start${process.env.NODE_OPTIONS ? '; check NODE_OPTIONS' : ''}`;
}

/** Puts the keeper's questions to the person, until it has an outcome. */
async function awaitLogin(
  link: KeeperLink,
  server: string,
  person: Person | undefined,
): Promise<Reached | string | undefined> {
  for (let message; typeof (message = await hear(link)) !== 'string';) {
    switch (message.type) {
      case 'heard':
        break;
      case 'mention':
        person?.mention(message.aside);
        break;
      case 'confirmKey':
        link.send({ type: 'answer', text: (await person?.confirmKey?.(message.server, message.pin)) ? 'yes' : 'no' });
        break;
      case 'password':
        link.send({ type: 'answer', text: (await person?.password(message.user, message.server)) ?? '' });
        break;
      case 'failed':
        throw new ArcError(message.code, message.message);
      case 'ready': {
        const { details } = message;
        const session = new FramedSession(link.socket, server, link.release());
        // No command has been sent yet, so the call can still go another way.
        return session.hello.then(
          () => ({ session, details: () => details }),
          () => undefined,
        );
      }
      default:
        return message.type === 'none' ? message.why : undefined;
    }
  }
  return undefined;
}

/** The same for each host of a list, so it is worked out once. */
let own: { context: string; name: string } | string | undefined;

function describeSelf(): { context: string; name: string } {
  const context = ownContext();
  return { context, name: socketName(context) };
}

async function linkFor(wanted: Wanted, person: Person | undefined): Promise<KeeperLink | string | undefined> {
  own ??= whyNoKeeper() ?? describeSelf();
  if (typeof own === 'string') return own;
  const { context, name } = own;
  const asks = person === undefined ? 'none' : person.confirmKey ? 'all' : 'password';
  try {
    if (wanted.persist !== undefined) makeSocketFolder();
    return await findKeeper(join(socketFolder(), name), {
      ...wanted,
      type: 'open',
      context,
      person: asks,
    });
  } catch (error) {
    return `cannot use ${socketFolder()}: ${causeOf(error)}`;
  }
}

/** A share of a kept connection. Undefined if the call must make its own. */
export async function openKept(
  wanted: Wanted,
  person: Person | undefined,
  signal?: AbortSignal,
): Promise<Reached | undefined> {
  const link = await linkFor(wanted, person);
  let outcome: Reached | string | undefined;
  if (typeof link === 'object') {
    const { server: host, port = DEFAULT_PORT } = wanted.options;
    const close = (): void => void link.socket.destroy();
    signal?.addEventListener('abort', close);
    try {
      if (!signal?.aborted) outcome = await awaitLogin(link, formatEndpoint({ host, port }), person);
    } finally {
      signal?.removeEventListener('abort', close);
      if (typeof outcome !== 'object') close();
    }
  } else outcome = link;
  if (typeof outcome === 'object') return outcome;
  if (signal?.aborted) throw aborted(signal);
  if (outcome !== undefined && wanted.persist !== undefined && !wanted.onlyKept) warn(outcome);
  return undefined;
}
