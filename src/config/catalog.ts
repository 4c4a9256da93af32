import type { OperationName, StandardName } from '../policy/rule.js';

/** What the config needs to know of a standard class without loading its code. */
export interface CatalogEntry {
  readonly summary: string;
  /** Its parameters, where the rule has no `args`. */
  readonly args?: string;
  /** Those of them that are always masked. */
  readonly mask?: readonly string[];
  /** The file keys that it takes. It needs `root` if that is among them. */
  readonly keys?: readonly ('root' | 'max_size')[];
  /** It keeps nothing from one request to the next, so one process can serve all callers. */
  readonly stateless?: true;
  /** The program that does its work, where the host has that. */
  readonly standIn?: string;
}

export const STANDARD_PREFIX = 'Arc::Command::';

/** The classes whose work the daemon does. */
const OPERATIONS = {
  Pending: { summary: 'List the requests that wait for approval', args: '[id]' },
  Approve: { summary: "Approve another's request", args: 'id' },
  Reject: { summary: 'Reject a request', args: 'id [why...]' },
  Status: { summary: "Show the daemon's state", args: '[json]' },
  Sessions: { summary: 'List the sessions and their commands', args: '[json]' },
  Kill: { summary: 'End a command or a session', args: 'id' },
  Reload: { summary: 'Reload the config', args: '' },
  Wall: { summary: 'Send a message to all connected callers', args: 'message...' },
  Accounts: { summary: 'Manage accounts: list, or add, passwd, lock, unlock or remove one', args: 'action [name]' },
  Bans: { summary: 'Manage bans: list, add or remove', args: 'action [network] [time]' },
  Audit: { summary: 'Show the newest audit records', args: '[filters...]' },
} as const satisfies Record<OperationName, CatalogEntry>;

export function isOperationName(name: string): name is OperationName {
  return Object.hasOwn(OPERATIONS, name);
}

export const CATALOG = {
  ...OPERATIONS,
  Help: { summary: 'List the commands that you may run', stateless: true },
  Test: { summary: 'Print the arguments, and the middle half of each input line' },
  Uptime: { summary: 'Show how long the host has been running', stateless: true, standIn: 'uptime' },
  Whoami: { summary: 'Show who and where the server takes you to be', stateless: true },
  Passwd: { summary: 'Change your own password', args: '[stdin]', mask: ['stdin'] },
  Get: { summary: 'Write a file to stdout', args: 'path [offset] [length]', keys: ['root'] },
  Put: { summary: 'Replace a file with stdin', args: 'path [sha256]', keys: ['root', 'max_size'] },
  List: { summary: 'List a folder', args: '[path]', keys: ['root'] },
  Stat: { summary: 'Describe a file or folder', args: 'path', keys: ['root'] },
  Mkdir: { summary: 'Make a folder, and those above it', args: 'path', keys: ['root'] },
  Move: { summary: 'Move or rename a file or folder', args: 'from to', keys: ['root'] },
  Copy: { summary: 'Copy a file', args: 'from to', keys: ['root', 'max_size'] },
  Remove: { summary: 'Remove a file, a link or an empty folder', args: 'path', keys: ['root'] },
} as const satisfies Record<StandardName, CatalogEntry>;

export function isStandardName(name: string): name is StandardName {
  return Object.hasOwn(CATALOG, name);
}
