// What a policy is made of. docs/config.md says what each key of a rule means.
import type { CommandInfo } from '../protocol/listing.js';
import type { Mechanism } from '../protocol/names.js';
import type { Limit } from '../system/limits.js';
import type { Place } from '../text/place.js';

interface Written {
  readonly text: string;
  readonly at: Place;
}

/** One item of an `allow`, a `deny`, a group or a list file. */
export type AclEntry = Written &
  (
    | { readonly kind: 'user'; readonly name: string }
    | { readonly kind: 'everyone' }
    /** Both are in RE2. `anyCase` is for names whose case is folded. */
    | { readonly kind: 'glob' | 'regex'; readonly exact: string; readonly anyCase: string }
    | { readonly kind: 'group' | 'unix' | 'file' | 'oidc'; readonly name: string }
  );

/** A set of callers. Plain names are kept apart, so that a long list costs no more than a short one. */
export interface Acl {
  readonly users: Map<string, AclEntry>;
  /** The same entries, by their names with the case folded. */
  readonly folded: Map<string, AclEntry>;
  readonly others: AclEntry[];
}

export interface Parameter {
  readonly name: string;
  readonly optional: boolean;
  /** It takes all the remaining arguments. */
  readonly rest: boolean;
  readonly pattern?: { readonly source: string; readonly at: Place };
  readonly masked?: boolean;
  /** It takes an optional secret along, if that is quoted together with it. */
  readonly beforeSecret?: boolean;
  /** Its place among the words of the command's name, if it stands there. */
  readonly inName?: number;
}

/** One word of a `run` line: fixed text, and the parameters whose values go between. */
export type TemplateWord = readonly (string | Parameter)[];

export interface Template {
  readonly program: string;
  readonly words: readonly TemplateWord[];
}

/** Where a runner finds a class. */
export type ClassSource =
  | { readonly kind: 'standard'; readonly name: StandardName }
  | { readonly kind: 'file'; readonly path: string; readonly exported: string };

/** The standard classes whose work the daemon does. */
export type OperationName =
  'Pending' | 'Approve' | 'Reject' | 'Status' | 'Sessions' | 'Kill' | 'Reload' | 'Wall' | 'Accounts' | 'Bans' | 'Audit';

export type StandardName =
  | OperationName
  | 'Help'
  | 'Test'
  | 'Uptime'
  | 'Whoami'
  | 'Passwd'
  | 'Get'
  | 'Put'
  | 'List'
  | 'Stat'
  | 'Mkdir'
  | 'Move'
  | 'Copy'
  | 'Remove';

export interface ClassAction {
  /** As the config spells it. */
  readonly label: string;
  /** A module that is missing or broken disables its commands, and no others. */
  readonly source: ClassSource | { readonly kind: 'unusable'; readonly why: string };
  /** Set for a standard class whose work the daemon does. */
  readonly operation?: OperationName;
  /** Set for a standard class that changes nothing, whatever its arguments, and that `arcxd init` opens to everyone. */
  readonly harmless?: boolean;
  /** A program that does all of a standard class's work, and so runs in its place if it is on the command's PATH. */
  readonly standIn?: string;
}

export interface ProgramAction extends Template {
  /** For each word, whether `stdin` may not take it. */
  readonly fixed: readonly boolean[];
}

export type Action = ({ readonly kind: 'program' } & ProgramAction) | ({ readonly kind: 'class' } & ClassAction);

/** What it takes to find a request's rule, and to tell where its secrets stand. */
export interface Outline {
  /** The words of its name, with ANY_WORD for each parameter. */
  readonly path: readonly string[];
  /** Undefined for a class that takes any arguments. */
  readonly parameters: readonly ParameterOutline[] | undefined;
  /** One of its parameters is masked. */
  readonly hasMask: boolean;
  /** Set for the standard class Help. */
  readonly isHelp?: true;
}

export interface ParameterOutline extends Pick<Parameter, 'name' | 'masked' | 'inName'> {
  readonly pattern?: { readonly source: string };
}

/** What the kernel holds a command to. */
export interface Confinement {
  readonly limits?: readonly Limit[];
  readonly nice?: number;
  readonly writable?: readonly string[];
}

/** One command of the config. */
export interface Rule extends Outline, Confinement {
  readonly name: string;
  readonly action: Action;
  /** Set for a standard class whose work the daemon does. */
  readonly operation: OperationName | undefined;
  /** The file whose code it runs; undefined for a standard class, and for a module that cannot be used. */
  readonly code: string | undefined;
  readonly parameters: readonly Parameter[] | undefined;
  /** How it is shown to those who may run it. */
  readonly listing: CommandInfo;
  readonly allow: Acl | undefined;
  readonly deny: Acl | undefined;
  readonly from: readonly string[] | undefined;
  readonly mechanisms: readonly Mechanism[] | undefined;
  readonly require_key_proof: boolean;
  readonly valid_until: number | undefined;
  readonly reason: 'required' | 'optional';
  readonly approvers: Acl | undefined;
  readonly approval_timeout: number;
  /** What the caller is told while a request waits for approval, after its id, and when that time is up. */
  readonly approvalNotes: { readonly waiting: string; readonly expired: string } | undefined;
  readonly record: boolean;
  readonly record_input: boolean;
  readonly user: string | number | undefined;
  readonly group: string | number | undefined;
  readonly cwd: string;
  readonly umask: number;
  /** Whose requests one process of the class may serve in turn: those of one caller, or anyone's. */
  readonly reuse: 'caller' | 'anyone' | undefined;
  readonly env: ReadonlyMap<string, string>;
  /** The variables that a caller may set: those that `names` lists, and those that `pattern` matches but `except` does not. */
  readonly accept_env: { readonly names: readonly string[]; readonly pattern: string; readonly except: string };
  readonly timeout: number | undefined;
  readonly max_concurrent: number | undefined;
  readonly on_disconnect: 'terminate' | 'finish';
  readonly tty: boolean;
  readonly stdin: 'caller' | 'none' | 'last' | number;
  readonly remctl: boolean;
  readonly options: ReadonlyMap<string, string>;
  readonly root: string | undefined;
  readonly max_size: number | undefined;
  /** Where a key of the rule stands; for a key that is absent, where the rule starts. */
  placeOf(key: string): Place;
}
