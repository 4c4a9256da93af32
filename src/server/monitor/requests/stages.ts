// What a request is at each stage of its way.
import type { Caller, Plan } from '../../../policy/decision.js';
import type { OperationName } from '../../../policy/rule.js';
import type { Request } from '../../../protocol/command.js';
import type { JobReport } from '../../ipc/gateway-messages.js';
import type { ControlReply } from '../../ipc/replies.js';
import type { FromRunner, ToRunner } from '../../ipc/runner-messages.js';

/** A request that has been allowed. */
export interface Grant {
  readonly id: string;
  readonly caller: Caller;
  readonly plan: Plan;
  /** With the secrets hidden in its reason and its variables. */
  readonly request: Request;
  /** The request's words, with masked values hidden. */
  readonly shown: readonly string[];
  readonly slot: Slot;
}

/** A request's share of the limits on commands. It has one while it waits for approval, and until its end record. */
export interface Slot {
  /** Whom it counts against. */
  readonly account: string;
  /** Set for one of the operators' classes. */
  readonly operation: OperationName | undefined;
  /** The name of its command, while that runs. Since it goes by the name, a reload does not reset `max_concurrent`. */
  running?: string;
}

/** By request. */
export type Slots = Map<string, Slot>;

/** What becomes of a request that waits. */
export type Ruling =
  | { readonly action: 'approved'; readonly by: Caller }
  | { readonly action: 'rejected'; readonly by: Caller | undefined; readonly why: string }
  | { readonly action: 'expired' | 'withdrawn' | 'shutdown' };

/** A request that waits for its approval. */
export interface Waiting extends Grant {
  readonly since: number;
  readonly expires: number;
  /** Only the first ruling counts. */
  settle(ruling: Ruling): void;
}

/** The requests that wait, by id. They live in memory alone, since each ends with its caller's connection. */
export type Approvals = Map<string, Waiting>;

/** Answers a request of a running class. */
export type ServeClass = (
  request: Exclude<FromRunner, { type: 'log' | 'started' | 'done' }>,
) => Promise<Extract<ToRunner, { type: 'reply' }>['value']>;

/** An operation that is asked for: by a delegate; or, without `by`, by the daemon's own user on the control socket. */
export interface Asked {
  readonly name: OperationName | 'Members';
  readonly args: readonly string[];
  readonly by?: Caller;
  /** A new password, where the operation takes one. */
  readonly secret?: string;
}

export type Operate = (asked: Asked) => Promise<ControlReply>;

type Unnumbered<Each> = Each extends unknown ? Omit<Each, 'job'> : never;

/** Tells the gateway how a request goes on. The descriptors stay the sender's. */
export type Report = (report: Unnumbered<JobReport>, descriptors?: readonly number[]) => void;

/** The session from which a request came. */
export interface Origin {
  readonly caller: Caller;
  /** Gives why the caller's login holds no longer, if that is so. */
  lapse(): Promise<string | undefined>;
  /** Gives why the caller's password was not changed, or ''. */
  changePassword(old: string, next: string): Promise<string>;
  /** The ids of its other requests. */
  siblings(): string[];
  readonly report: Report;
}
