// What goes into a decision, and what comes out.
import type { Request } from '../protocol/command.js';
import type { LegacyProtocol } from '../protocol/names.js';
import type { Ids } from '../system/identity.js';
import type { Place } from '../text/place.js';
import type { Binding } from './arguments.js';
import type { CommandNames } from './command-names.js';
import type { LocalRealms, Person } from './person.js';
import type { Acl, Rule } from './rule.js';

export interface Policy {
  readonly names: CommandNames;
  readonly groups: ReadonlyMap<string, Acl>;
  /** For each user, who else may act as them. */
  readonly actAs: ReadonlyMap<string, Acl>;
  readonly localRealms: LocalRealms;
  /** `decide` itself uses none of them. */
  readonly lookups: Lookups;
}

/** A logged-in caller. */
export interface Caller extends Person {
  /** Who logged in, where they act as `user`. */
  readonly actor?: Person;
  /** Set for an ARCv2 client. */
  readonly protocol?: LegacyProtocol;
  readonly mechanism: string;
  /** With EXTERNAL: they have proved that they hold the certificate's key, and not just on a gateway's word. */
  readonly keyProof?: true;
  readonly address: string;
  readonly port: number;
}

/** `otherwise`: the group has the person only under another spelling, which is enough to deny but not to allow. */
export type UnixMembership = boolean | 'otherwise';

/** What an ACL refers to, as it was found for one caller. An error stands for what could not be read. */
export interface Memberships {
  /** When that was. */
  readonly now: number;
  readonly groups: ReadonlyMap<string, Acl>;
  readonly lists: ReadonlyMap<string, Acl | Error>;
  readonly unixGroups: ReadonlyMap<string, UnixMembership | Error>;
  readonly localRealms: LocalRealms;
  /** The same for the caller's actor. */
  readonly ofActor?: Memberships;
}

/** Who a process of the server runs as. */
export interface RunAs {
  readonly name: string;
  readonly home: string;
  readonly shell: string;
  /** The ids to take on; undefined to keep the daemon's own. */
  readonly ids?: Ids;
}

/** What a policy refers to outside the config, as it is now. Each rejects with why it cannot be told. */
export interface Lookups {
  list(path: string): Promise<Acl>;
  /** With `spellings`, the group is searched for those too. */
  unixGroup(user: string, group: string, spellings: readonly string[]): Promise<UnixMembership>;
  runAs(rule: Pick<Rule, 'user' | 'group'>): Promise<RunAs>;
}

/** The facts that take a look at the system. */
export interface Gathered extends Memberships {
  readonly runAs: RunAs | Error;
}

/** All that a decision needs to know of the world outside the config. */
export interface Facts extends Gathered {
  readonly requestId: string;
  /** Copies of the command that run now. */
  readonly running: number;
}

export type RefusalCode = 'unknown' | 'denied' | 'arguments' | 'limit' | 'unavailable' | 'withdrawn';

export interface Refusal {
  readonly allowed: false;
  readonly code: RefusalCode;
  /** For the caller. */
  readonly message: string;
  /** For the operator, where there is more to say. */
  readonly detail?: string;
  /** The line that decided. */
  readonly at?: Place;
}

declare const DECIDED: unique symbol;

/** What to launch. Only `decide` makes one. */
export type Plan = Launch & { readonly [DECIDED]: true };

export interface Launch {
  readonly allowed: true;
  readonly rule: Rule;
  readonly detail: string;
  /** A program's whole argument vector, or a class's arguments. */
  readonly argv: readonly string[];
  readonly maskedArgv: readonly string[];
  /** What was masked. It must be hidden in any other text of this request too. */
  readonly secrets: readonly string[];
  readonly binding: Binding;
  readonly env: ReadonlyMap<string, string>;
  readonly runAs: RunAs;
  readonly tty: Request['tty'];
  /** Its whole input, where that is not the caller's. */
  readonly input: string | undefined;
}

export type Decision = (Plan | Refusal) & {
  /** The request's words as they may be recorded. */
  readonly shown: readonly string[];
  /** What may be recorded of it if it is refused, now or by a later check. */
  readonly ifRefused: Pick<Request, 'argv' | 'reason'>;
};

/** An approval that was given: by whom, and for which plan. */
export interface Approval {
  readonly by: Caller;
  readonly plan: Plan;
}
