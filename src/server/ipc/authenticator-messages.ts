import type * as v from 'valibot';
import type { Caller } from '../../policy/decision.js';
import type { CHECKED, FROM_AUTHENTICATOR, HEALTH, OPERATED, VERDICT } from './from-authenticator.js';
import type { Frozen, Opening } from './gateway-messages.js';
import type { LoginSettings } from './settings.js';

// The requests between the monitor and the authenticator. from-authenticator.ts has the schemas of all that the monitor
// takes. Where a message has `fd`, that descriptor waits on the descriptor socket.

export type FromAuthenticator = Frozen<v.InferOutput<typeof FROM_AUTHENTICATOR>>;
export type AuditRequest = Omit<Extract<FromAuthenticator, { type: 'record' }>, 'type'>;
export type Operated = Frozen<v.InferOutput<typeof OPERATED>>;
export type Verdict = Frozen<v.InferOutput<typeof VERDICT>>;
export type Health = v.InferOutput<typeof HEALTH>;
export type Checked = v.InferOutput<typeof CHECKED>;
export type LoginRefusal = Extract<Checked, { message: string }>;
export type Lease = Exclude<Checked, LoginRefusal>;

/** For each shared file by its path, a text that changes whenever the file does. */
export type Stamps = Readonly<Record<string, string>>;

/** The reply to `open`. Without `fd` there is no such file, and `known` says whether there ever was. */
export interface Opened {
  readonly stamp: string;
  readonly fd?: number;
  readonly known: boolean;
}

/** What a login rests on. While `basis` stays the same, and until its time is up, nobody needs to be asked again. */
export type SessionLease = Lease & { basis: string };

/** An embedding program's own knowledge of users. */
export interface Hooks {
  /** Replaces the account file. It gives a verifier as text. */
  readonly findCredential?: (user: string) => Promise<string | undefined>;
  /** Decides PLAIN logins. */
  readonly checkPassword?: (user: string, password: string) => Promise<boolean>;
}

/** What a caller's running class asks of the authenticator. */
export type LoginOperation =
  | {
      readonly name: 'Accounts' | 'Bans';
      readonly args: readonly string[];
      readonly secret: string | undefined;
      /** Why the delegate may not do this to the account, in words that follow "who"; or ''. */
      readonly objection: string;
    }
  | { readonly name: 'Passwd'; readonly old: string; readonly next: string; readonly evidence: string };

export type ToAuthenticator =
  | {
      readonly type: 'setup';
      readonly hooks: readonly string[];
      /** It takes the place of one that has died. */
      readonly successor: boolean;
      readonly settings: LoginSettings;
    }
  | { readonly type: 'settings'; readonly settings: LoginSettings }
  /** A link to the gateway with this process id. */
  | { readonly type: 'gateway'; readonly gateway: number; readonly fd: number }
  /** Who is this? The reply is a Verdict. */
  | { readonly type: 'identify'; readonly gateway: number; readonly opening: Opening; readonly stamps: Stamps }
  | { readonly type: 'abandon'; readonly gateway: number; readonly session: number }
  /** Does this login still hold? */
  | { readonly type: 'check'; readonly caller: Caller; readonly evidence: string; readonly stamps: Stamps }
  /** The text of a Passwd that succeeds is the login's new evidence. */
  | ({ readonly type: 'operate'; readonly by: Caller } & LoginOperation)
  /** The reply's text is a Spread, as JSON. With `wait`, the members get a moment to hear the newest list. */
  | { readonly type: 'members'; readonly wait: boolean }
  /** The reply is a Health. */
  | { readonly type: 'health'; readonly stamps: Stamps };
