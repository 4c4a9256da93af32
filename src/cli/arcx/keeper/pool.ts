import { lateLogin } from '../../../client/attempt.js';
import { codeOf } from '../../../text/failure.js';
import { KeptConnection, type Lease, type Login, type Need } from './kept-connection.js';
import type { Shortcut } from './shortcut.js';

/** How long a kept connection may take to show that it works, before a call makes a new one. */
const PROBE_MS = 2000;
const MOST_SHORTCUTS = 1000;

/** `asking` is to be called before a person is asked, which nobody else should wait for. */
export type LogIn = (asking: () => void) => Promise<Login | string>;

/** Undefined if it takes longer. */
function within<Value>(ms: number, answer: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve) => {
    // The answer may be unread, if this process was slow itself.
    const timer = setTimeout(() => setImmediate(resolve, undefined), ms);
    void answer.then(resolve).finally(() => clearTimeout(timer));
  });
}

/**
 * A server lists nothing to a login that has lapsed, as after a change of password. A lost connection proves nothing.
 * Undefined if the server does not answer in time.
 */
export function hasLapsed({ session }: Login, timeout: number): Promise<boolean | undefined> {
  const verdict = session.listCommands().then(
    ({ length }) => length === 0,
    () => false,
  );
  return within(timeout, verdict);
}

/** Whether a connection is of use. With `timeout`, the server must confirm its login in that time, or this throws. */
async function works(login: Login, timeout: number | undefined): Promise<boolean> {
  const { session } = login;
  const lapsed = timeout === undefined ? false : hasLapsed(login, timeout);
  if (!(await within(PROBE_MS, session.ping()))) return false;
  if (timeout !== undefined && (await lapsed) === undefined) throw lateLogin(session.server, timeout);
  return !(await lapsed) && session.open;
}

/** Calls wait for one login only if they would wait equally long for their own. */
function pendingName({ key, timeout }: Need): string {
  return `${key} ${String(timeout)}`;
}

/** A keeper's connections, and the shortcuts to them. */
export class Pool {
  readonly connections = new Set<KeptConnection>();
  private readonly shortcuts = new Map<string, Shortcut & { readonly leadsTo: string }>();
  /** The logins under way. Each gives its error, if it fails. */
  private readonly pending = new Map<string, Promise<unknown>>();

  constructor(private readonly closed: () => void) {}

  /** A share of a connection that has just answered. Those that are stale or dead are retired. */
  async find(need: Need): Promise<Lease | undefined> {
    for (const connection of this.connections) {
      if (!connection.isFor(need) || !connection.hasRoomFor(need.channels)) continue;
      const lease = connection.isCurrent() ? connection.lease(need) : undefined;
      let fit = false;
      try {
        fit = lease !== undefined && (await works(connection.login, need.timeout));
        if (fit) return lease;
      } finally {
        if (!fit) {
          connection.retire();
          lease?.release();
        }
      }
    }
    return undefined;
  }

  /** As `find`, but it waits for a login that another call has begun, or else makes one. */
  async findOrMake(need: Need, logIn: LogIn): Promise<Lease | string> {
    for (let mayWait = true; ;) {
      const lease = await this.find(need);
      if (lease) return lease;
      const other: Promise<unknown> | undefined = mayWait ? this.pending.get(pendingName(need)) : undefined;
      if (other === undefined) return this.make(need, logIn);
      const failure: unknown = await other;
      // To try for oneself would only double the wait.
      if (codeOf(failure) === 'TIMEOUT') throw failure;
      mayWait = codeOf(failure) === 'ABORTED';
    }
  }

  async make(need: Need, logIn: LogIn): Promise<Lease | string> {
    let tell: (failure?: unknown) => void = () => undefined;
    const [name, mine] = [pendingName(need), new Promise((resolve) => (tell = resolve))];
    const settle = (failure?: unknown): void => {
      if (this.pending.get(name) === mine) this.pending.delete(name);
      tell(failure);
    };
    this.pending.set(name, mine);
    try {
      const login = await logIn(settle);
      return typeof login === 'string' ? login : this.add(new KeptConnection(login, need)).lease(need);
    } catch (error) {
      settle(error);
      throw error;
    } finally {
      settle();
    }
  }

  /** Retires those that `matches`, and gives them. */
  retire(matches: (connection: KeptConnection) => boolean): KeptConnection[] {
    const found = [...this.connections].filter((each) => each.login.session.open && matches(each));
    for (const connection of found) connection.retire();
    return found;
  }

  learn(shortcut: Shortcut, leadsTo: string): void {
    this.shortcuts.delete(shortcut.key);
    this.shortcuts.set(shortcut.key, { ...shortcut, leadsTo });
    const [oldest = ''] = this.shortcuts.keys();
    if (this.shortcuts.size > MOST_SHORTCUTS) this.shortcuts.delete(oldest);
  }

  shortcut(key: string): (Shortcut & { readonly leadsTo: string }) | undefined {
    return this.shortcuts.get(key);
  }

  private add(connection: KeptConnection): KeptConnection {
    this.connections.add(connection);
    void connection.login.session.closed.then(() => {
      this.connections.delete(connection);
      this.closed();
    });
    return connection;
  }
}
