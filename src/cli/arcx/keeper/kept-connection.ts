import { type FramedSession, USUAL_CHANNELS } from '../../../client/session.js';
import type { Notice } from '../../../protocol/command.js';
import type { Fields } from '../../../text/fields.js';
import { LONGEST_TIMER_MS } from '../../../text/quantity.js';
import type { Detail } from '../trace.js';
import type { Basis } from './basis.js';

/** What a call asks of a connection. */
export interface Need {
  /** The digest of its options. */
  readonly key: string;
  /** A person could be asked for a password. */
  readonly attended: boolean;
  readonly channels: number;
  /** How long to keep the connection afterwards, if the call says. */
  readonly persist: number | undefined;
  /** How long the server may take to confirm the login. A launcher's call has none, since it can start over after a refusal. */
  readonly timeout?: number;
}

export interface Login {
  readonly session: FramedSession;
  readonly hello: Fields;
  readonly details: readonly Detail[];
  /** The names by which `--disconnect` finds it. */
  readonly names: readonly string[];
  readonly basis: Basis;
  /** The server takes anonymous callers, so who a call is can depend on whether anyone could be asked. */
  readonly mayBeAnonymous: boolean;
}

/** One call's share of a connection. */
export interface Lease {
  readonly connection: KeptConnection;
  readonly channels: number;
  onNotice?: (notice: Notice) => void;
  /** The connection is gone. */
  onLoss?: () => void;
  release(): void;
}

/** A logged-in connection, from its first call until it is idle for too long, is retired, or is lost. */
export class KeptConnection {
  private readonly leases = new Set<Lease>();
  private persist: number;
  /** The latest time that any call has asked to keep it until. */
  private until = 0;
  private timer: NodeJS.Timeout | undefined;
  private retired = false;

  constructor(
    readonly login: Login,
    private readonly first: Need,
  ) {
    this.persist = first.persist ?? 0;
    login.session.onNotice = (notice): void => {
      for (const lease of this.leases) lease.onNotice?.(notice);
      if (notice.kind === 'shutdown') this.retire();
    };
    void login.session.closed.then(() => {
      clearTimeout(this.timer);
      for (const lease of this.leases) lease.onLoss?.();
    });
  }

  get busy(): boolean {
    return this.leases.size > 0;
  }

  isFor({ key, attended }: Need): boolean {
    const { first, login } = this;
    return (
      !this.retired && login.session.open && key === first.key && (!login.mayBeAnonymous || attended === first.attended)
    );
  }

  /** Whether it is fit for a new call. No timer runs while a laptop sleeps, so this looks at the clock as well. */
  isCurrent(): boolean {
    return (this.busy || Date.now() <= this.until) && this.login.basis();
  }

  /** Whether that many more commands would stay within the server's limit for one connection. */
  hasRoomFor(wanted: number): boolean {
    const {
      session,
      hello: { channels: most },
    } = this.login;
    const taken = [...this.leases].reduce((sum, { channels }) => sum + channels, session.abandoned);
    return taken === 0 || taken + wanted <= (typeof most === 'number' ? most : USUAL_CHANNELS);
  }

  lease({ channels, persist = this.persist }: Need): Lease {
    this.persist = persist;
    clearTimeout(this.timer);
    const release = (): void => {
      if (!this.leases.delete(lease)) return;
      this.until = Math.max(this.until, Date.now() + persist);
      this.rest();
    };
    const lease: Lease = { connection: this, channels, release };
    this.leases.add(lease);
    return lease;
  }

  /** It takes no new call, and closes when the present ones have ended. */
  retire(): void {
    this.retired = true;
    this.rest();
  }

  private rest(): void {
    const { session } = this.login;
    clearTimeout(this.timer);
    if (this.busy || !session.open) return;
    if (this.retired) void session.close();
    else this.timer = setTimeout(() => this.retire(), Math.min(this.until - Date.now(), LONGEST_TIMER_MS));
  }
}
