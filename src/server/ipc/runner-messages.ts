import type * as v from 'valibot';
import type { Caller } from '../../policy/decision.js';
import type { ClassSource } from '../../policy/rule.js';
import type { CommandInfo } from '../../protocol/listing.js';
import type { Ids } from '../../system/identity.js';
import type { Limit } from '../../system/limits.js';
import type { FROM_RUNNER } from './from-runner.js';
import type { ControlReply } from './replies.js';

/** `started` comes first, before any code of the class runs. A reused process says `done` where another would exit. */
export type FromRunner = v.InferOutput<typeof FROM_RUNNER>;

export interface Assignment {
  readonly type: 'run';
  readonly source: ClassSource;
  readonly ids: Ids | undefined;
  readonly limits: readonly Limit[];
  /** The process may serve further requests, as long as it stays below that many bytes. Their pipes are passed to it. */
  readonly reuse: { readonly mostMemory: number } | undefined;
  /** stderr is to be the same pipe as stdout. */
  readonly merged: boolean | undefined;
  readonly cwd: string;
  readonly umask: number;
  readonly env: readonly (readonly [string, string])[];
  readonly caller: Caller;
  readonly command: string;
  readonly requestId: string;
  readonly args: readonly string[];
  readonly binding: readonly { readonly name: string; readonly rest: boolean; readonly values: readonly string[] }[];
  readonly options: readonly (readonly [string, string])[];
}

export type ToRunner =
  /** Classes from files are in use, so the spare should get its module hooks ready. */
  | { readonly type: 'prepare' }
  | Assignment
  /** Answers the one open request: a listing; the caller's answer, or null; why a password was not changed, or ''; an operation's result. */
  | { readonly type: 'reply'; readonly value: readonly CommandInfo[] | ControlReply | string | null };
