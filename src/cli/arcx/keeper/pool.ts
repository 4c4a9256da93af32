import { codeOf } from '../../../text/failure.js';
import { KeptConnection, type Lease, type Login, type Need } from './kept-connection.js';
import type { Shortcut } from './shortcut.js';

/** How long a kept connection may take to show that it works, before a call makes a new one. */
const PROBE_MS = 2000;
const MOST_SHORTCUTS = 1000;

/** Asks a server that is there whether the connection is of use. */
type Probe = (login: Login) => Promise<boolean>;

/** A server lists nothing to a login that has lapsed, as after a change of password. */
export const loginHolds: Probe = ({ session }) =>
  session.listCommands().then(
    ({ length }) => length > 0,
    () => false,
  );

/** `asking` is to be called before a person is asked, which nobody else should wait for. */
export type LogIn = (asking: () => void) => Promise<Login | string>;

function answersInTime({ session }: Login): Promise<boolean> {
  return new Promise((resolve) => {
    // The answer may be unread, if this process was slow itself.
    const timer = setTimeout(() => setImmediate(resolve, false), PROBE_MS);
    void session.ping().then((alive) => {
      clearTimeout(timer);
      resolve(alive);
    });
  });
}

/** A keeper's connections, and the shortcuts to them. */
export class Pool {
  readonly connections = new Set<KeptConnection>();
  private readonly shortcuts = new Map<string, Shortcut & { readonly leadsTo: string }>();
  /** The logins under way. Each gives its error, if it fails. */
  private readonly pending = new Map<string, Promise<unknown>>();

  constructor(private readonly closed: () => void) {}

  /** A share of a connection that has just answered. Those that are stale or dead are retired. */
  async find(need: Need, probe?: Probe): Promise<Lease | undefined> {
    for (const connection of this.connections) {
      if (!connection.isFor(need) || !connection.hasRoomFor(need.channels)) continue;
      const lease = connection.isCurrent() ? connection.lease(need) : undefined;
      const { login } = connection;
      const verdict = lease && probe?.(login);
      if (lease && (await answersInTime(login)) && (await (verdict ?? true)) && login.session.open) return lease;
      connection.retire();
      lease?.release();
    }
    return undefined;
  }

  /** As `find`, but it waits for a login that another call has begun, or else makes one. Calls of one `kind` wait alike. */
  async findOrMake(need: Need, probe: Probe, kind: string, logIn: LogIn): Promise<Lease | string> {
    for (let mayWait = true; ;) {
      const lease = await this.find(need, probe);
      if (lease) return lease;
      const other: Promise<unknown> | undefined = mayWait ? this.pending.get(need.key + kind) : undefined;
      if (other === undefined) return this.make(need, kind, logIn);
      const failure: unknown = await other;
      // To try for oneself would only double the wait.
      if (codeOf(failure) === 'TIMEOUT') throw failure;
      mayWait = codeOf(failure) === 'ABORTED';
    }
  }

  async make(need: Need, kind: string, logIn: LogIn): Promise<Lease | string> {
    let tell: (failure?: unknown) => void = () => undefined;
    const [name, mine] = [need.key + kind, new Promise((resolve) => (tell = resolve))];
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
