// The refusals that are no matter of policy.
import type { Log } from '../../../log/log.js';
import { refusal } from '../../../policy/decide.js';
import type { Refusal } from '../../../policy/decision.js';
import { checkCode } from '../../../policy/programs.js';
import type { Rule } from '../../../policy/rule.js';
import { causeOf } from '../../../text/failure.js';
import { quoted } from '../../../text/printable.js';

export const WITHDRAWN = refusal('withdrawn', 'the caller withdrew the request');
export const KILLED = refusal('unavailable', 'an operator has ended the request');
export const SHUTTING_DOWN = refusal('unavailable', 'the server is shutting down');
export const UNRECORDED = refusal('unavailable', 'the server cannot write its audit log, so it runs nothing');

/** For a refusal that comes after the start record, and so fails the launch. */
export function asError({ code, message }: Refusal): Error {
  return Object.assign(new Error(message), { code });
}

/** The refusal, if the rule's code is missing now, or another user could have altered it. */
export function refusalOfCode(rule: Rule, log: Log): Refusal | undefined {
  try {
    checkCode(rule);
    return undefined;
  } catch (error) {
    const detail = `cannot use ${rule.code ?? ''}: ${causeOf(error)}`;
    log.write('error', detail);
    const message = `the program of ${quoted(rule.name)} is missing or unsafe; the server's log says more`;
    return refusal('unavailable', message, undefined, detail);
  }
}
