import type { Request } from '../protocol/command.js';
import type { Caller, RunAs } from './decision.js';
import { matchesAny } from './patterns.js';
import { fullName } from './person.js';
import type { Rule } from './rule.js';

const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** Whether a rule lets its caller set this variable. */
export function acceptsVariable({ accept_env: { names, pattern, except } }: Rule, name: string): boolean {
  return names.includes(name) || (matchesAny(pattern, [name]) && !matchesAny(except, [name]));
}

function remctlVariables(caller: Caller, { argv }: Request): [string, string][] {
  const principal = fullName(caller);
  return Object.entries({
    REMOTE_USER: principal,
    REMUSER: principal,
    REMOTE_ADDR: caller.address,
    REMCTL_COMMAND: argv[0] ?? '',
  });
}

/** All the variables that a command gets. */
export function environment(
  caller: Caller,
  request: Request,
  rule: Rule,
  runAs: RunAs,
  requestId: string,
): Map<string, string> {
  return new Map([
    ['PATH', PATH],
    ['HOME', runAs.home],
    ['SHELL', runAs.shell],
    ['USER', runAs.name],
    ['LOGNAME', runAs.name],
    ['LANG', 'C.UTF-8'],
    ...(request.tty ? [['TERM', request.tty.term] as const] : []),
    ...request.env,
    ...rule.env,
    ...(rule.remctl ? remctlVariables(caller, request) : []),
    ['ARC_USER', caller.user],
    ...(caller.actor ? [['ARC_ACTOR', caller.actor.user] as const] : []),
    ['ARC_REALM', caller.realm],
    ['ARC_MECHANISM', caller.mechanism],
    ['ARC_PEER_ADDR', caller.address],
    ['ARC_PEER_PORT', String(caller.port)],
    ['ARC_COMMAND', rule.name],
    ['ARC_REQUEST_ID', requestId],
  ]);
}
