import { Dialer, type Person } from '../../../client/dialer.js';
import { serverNames } from '../../../client/known-hosts.js';
import type { ClientOptions } from '../../../client/options.js';
import { FramedSession } from '../../../client/session.js';
import { detailsOf } from '../trace.js';
import { beginBasis } from './basis.js';
import type { Login } from './kept-connection.js';

/** Logs in as a direct call would. Gives a reason instead, if that call must do so itself. */
export async function logIn(
  options: ClientOptions,
  person: Person | undefined,
  signal: AbortSignal,
): Promise<Login | string> {
  const dialer = new Dialer(options, person);
  const basisOf = await beginBasis(options, dialer);
  if (typeof basisOf === 'string') return basisOf;
  const dialed = await dialer.dial(signal);
  const { session, hello = {}, offered = [], credentials } = dialed;
  try {
    dialer.keepHabits();
  } catch {
    // An account without a writable home has none.
  }
  let login: Login | string = "ARCv2's protocol cannot be shared";
  try {
    const basis = await basisOf(dialed);
    if (typeof basis === 'string') login = basis;
    else if (session instanceof FramedSession) {
      const mayBeAnonymous = offered.includes('ANONYMOUS') && !credentials.named && options.password === undefined;
      login = {
        session,
        hello,
        basis,
        mayBeAnonymous,
        details: detailsOf(dialed),
        names: serverNames(dialer.endpoint),
      };
    }
    return login;
  } finally {
    if (typeof login === 'string') void session.close();
  }
}
