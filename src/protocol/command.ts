// What caller and server say to each other about one command.

export interface TerminalSize {
  readonly columns: number;
  readonly rows: number;
}

export interface Terminal extends TerminalSize {
  /** The value for TERM. */
  readonly term: string;
  /** By stty's names: a control character's code, or 0 or 1 for a flag. */
  readonly modes?: Readonly<Record<string, number>>;
}

/**
 * `secret`: any word of a request could be a secret. `misfit`: that is so only if it fits no rule. `slip`: it fits a
 * rule, but plainly holds a secret in the wrong place.
 */
export type Suspicion = 'misfit' | 'secret' | 'slip';

/** What a caller asks for. */
export interface Request {
  readonly argv: readonly string[];
  readonly env: readonly (readonly [name: string, value: string])[];
  readonly tty?: Terminal;
  readonly compress?: boolean;
  /** Why they ask, for the audit log and for an approver. */
  readonly reason?: string;
  /** stderr is to be the same pipe as stdout. */
  readonly merged?: boolean;
  /** The gateway adds this. It is never on the wire. */
  readonly suspicion?: Suspicion;
}

/** A word from the server to the person at a client. */
export interface Notice {
  /** `wall`, `shutdown`, or `commands` when the caller's list of commands has changed. There may come to be others. */
  readonly kind: string;
  readonly message: string;
}

/** What a class asks its caller. */
export interface Question {
  readonly prompt: string;
  /** The answer is a secret, and must not be shown as it is typed. */
  readonly hidden: boolean;
}

/** How a command ended. `reason` says who ended it, if the server did. */
export interface Exit {
  readonly status: number;
  readonly signal: string | null;
  readonly reason: 'exit' | 'timeout' | 'memory' | 'disconnect' | 'shutdown' | 'killed' | 'recording';
}
