import { isDeepStrictEqual } from 'node:util';
import type { Request } from '../protocol/command.js';
import { ANONYMOUS } from '../protocol/names.js';
import { formatMoment } from '../text/format-moment.js';
import { inNetwork } from '../text/network.js';
import { formatPlace, type Place } from '../text/place.js';
import { quoted } from '../text/printable.js';
import { bind, invocation, mismatchOf } from './arguments.js';
import type { Caller, Decision, Facts, Launch, Memberships, Plan, Policy, Refusal, RefusalCode } from './decision.js';
import { acceptsVariable, environment } from './environment.js';
import { MASK, maskAllowed, maskRequest, nameOnly } from './masking.js';
import { membership, mention } from './membership.js';
import type { Rule } from './rule.js';

/** Linux passes no longer string to a program. */
const LONGEST_WORD = 128 * 1024 - 1;
const TOO_LONG = `an argument or variable is longer than the ${LONGEST_WORD} bytes that Linux passes to a program`;
const LONGEST_TO_APPROVE = 4096;
/** How many words are split, and into how many, to see whether quotes are at fault. */
const MOST_SPLIT = 64;
const QUOTING_HINT = '; unlike ssh, arcx does not split a word at its spaces, so put no quotes around several words';

export function refusal(code: RefusalCode, message: string, at?: Place, detail?: string): Refusal {
  return { allowed: false, code, message, at, detail };
}

/** Whether the caller may use the rule at all: the entry that allows them, or the refusal. */
export function admit(caller: Caller, rule: Rule, known: Memberships): string | Refusal {
  const mayNot = `${caller.user} may not run ${quoted(rule.name)}`;
  const deny = (key: string, why: string, detail?: string): Refusal =>
    refusal('denied', mayNot + why, rule.placeOf(key), detail);
  const own = mention(rule.deny, caller, known);
  // To act as another is no way round a deny of one's own name.
  const asActor =
    caller.actor && mention(rule.deny, caller.actor, known.ofActor ?? { ...known, unixGroups: new Map() });
  const denied = own.match ?? asActor?.match;
  if (denied) return deny('deny', '', `denied by ${denied.text} at ${formatPlace(denied.at)}`);
  const allowed = membership(rule.allow, caller, known);
  const unreadable = allowed.match ? (own.unreadable ?? asActor?.unreadable) : allowed.unreadable;
  if (unreadable) {
    const message = `${mayNot}, because the server cannot read one of its access lists`;
    return refusal('denied', message, unreadable.entry.at, `cannot read ${unreadable.entry.text}: ${unreadable.cause}`);
  }
  if (!allowed.match) return deny('allow', '', 'no entry of "allow" matches');
  if (rule.from?.some((network) => inNetwork(network, caller.address)) === false)
    return deny('from', ` from ${caller.address}`);
  if (rule.mechanisms?.some((mechanism) => mechanism === caller.mechanism) === false)
    return deny('mechanisms', ` after a login with ${caller.mechanism}; log in with ${rule.mechanisms.join(' or ')}`);
  if (rule.require_key_proof && caller.mechanism === 'EXTERNAL' && !caller.keyProof)
    return deny('require_key_proof', " without a proof of the client certificate's key; use a newer arcx");
  if (rule.valid_until !== undefined && known.now >= rule.valid_until)
    return deny('valid_until', ` any more: the grant ended at ${formatMoment(rule.valid_until)}`);
  if (rule.approvers && caller.user === ANONYMOUS)
    return deny('approvers', ', since the approver could be the same person');
  return `allowed by ${allowed.match.text} at ${formatPlace(allowed.match.at)}`;
}

/** A request's first words as a shell would have split them, if it was quoted as for ssh. */
function unquoted(argv: readonly string[]): string[] | undefined {
  const head = argv.slice(0, MOST_SPLIT);
  return head.some((word) => /\S\s/.test(word))
    ? head.flatMap((word) => word.trim().split(/\s+/, MOST_SPLIT))
    : undefined;
}

/** The one decision, shared by the daemon and `arcxd explain`. It reads nothing and changes nothing. */
export function decide(caller: Caller, request: Request, { names }: Policy, facts: Facts): Decision {
  const lookup = names.lookUp(request.argv);
  const { rule, depth } = lookup;
  const mismatch = rule && mismatchOf(rule, request.argv);
  const { suspicion } = request;
  const discreet = lookup.masks || (suspicion === 'misfit' ? !rule || mismatch !== undefined : suspicion !== undefined);
  const ifRefused = discreet
    ? { argv: nameOnly(request.argv, lookup), reason: request.reason && MASK }
    : { argv: request.argv, reason: request.reason };
  const refused = { shown: ifRefused.argv, ifRefused };
  const refuse = (...why: Parameters<typeof refusal>): Decision => ({ ...refusal(...why), ...refused });
  const split = unquoted(request.argv);
  const misnamed = split !== undefined && names.lookUp(split).rule !== rule;
  if (rule === undefined) {
    const words = ifRefused.argv.slice(0, depth + 1);
    const note = discreet && words.includes(MASK) ? ' (a word that could be a secret is not repeated)' : '';
    const hint = misnamed || /\S\s/.test(request.argv[depth] ?? '') ? QUOTING_HINT : '';
    return refuse('unknown', `no such command: ${quoted(words.join(' '))}${note}${hint}`);
  }

  const detail = admit(caller, rule, facts);
  if (typeof detail !== 'string')
    return { ...detail, message: detail.message + (misnamed ? QUOTING_HINT : ''), ...refused };
  if (mismatch) {
    const given = discreet || mismatch.value === undefined ? '' : `, but is ${quoted(mismatch.value)}`;
    const hint = misnamed || (split && !mismatchOf(rule, split)) ? QUOTING_HINT : '';
    const message = `${rule.name}: ${mismatch.problem}${given}${hint}\nusage: ${rule.listing.usage}`;
    return refuse('arguments', message, mismatch.parameter?.pattern?.at ?? rule.placeOf('args'));
  }
  const name = quoted(rule.name);
  if (request.tty && !rule.tty)
    return refuse('denied', `${name} may not have a terminal; call it without --tty`, rule.placeOf('tty'));
  if (rule.reason === 'required' && request.reason === undefined)
    return refuse(
      'arguments',
      `${name} needs a reason; give --reason TEXT before the host, or at the start of a typed line`,
      rule.placeOf('reason'),
    );
  const [unaccepted] = request.env.find(([variable]) => !acceptsVariable(rule, variable)) ?? [];
  if (unaccepted !== undefined) {
    const message = `${name} does not accept the variable ${quoted(discreet ? MASK : unaccepted)}`;
    return refuse('arguments', message, rule.placeOf('accept_env'));
  }
  if (facts.running >= (rule.max_concurrent ?? Infinity)) {
    const message = `${name} is at its limit of ${facts.running} running at once (max_concurrent); try again later`;
    return refuse('limit', message, rule.placeOf('max_concurrent'));
  }
  const { runAs } = facts;
  if (runAs instanceof Error) {
    const message = `the server cannot find the user that ${name} runs as`;
    return refuse('unavailable', message, rule.placeOf('user'), runAs.message);
  }
  const { action } = rule;
  if (action.kind === 'class' && action.source.kind === 'unusable') {
    const message = `the module of ${name} cannot be used; "arcxd check" on the server says why`;
    return refuse('unavailable', message, rule.placeOf('class'), action.source.why);
  }
  const launchOf = (words: readonly string[]): Pick<Plan, 'argv' | 'input'> =>
    action.kind === 'program'
      ? invocation(rule, action, bind(rule, words))
      : { argv: words.slice(depth), input: rule.stdin === 'caller' ? undefined : '' };
  const { argv, input } = launchOf(request.argv);
  const env = environment(caller, request, rule, runAs, facts.requestId);
  const strings = [...(action.kind === 'program' ? argv : []), ...request.env.map((variable) => variable.join('='))];
  if (strings.some((text) => Buffer.byteLength(text) > LONGEST_WORD)) return refuse('limit', TOO_LONG);
  if (rule.approvers && [...request.argv, ...request.env.flat()].join(' ').length > LONGEST_TO_APPROVE)
    return refuse('limit', `a request that a person must read and approve may have ${LONGEST_TO_APPROVE} characters`);
  if (suspicion === 'slip') {
    const message = `this looks like a slip in a command that takes a secret, so it is not run as ${name}`;
    return refuse('arguments', message + (split ? QUOTING_HINT : ''), rule.placeOf(''));
  }
  const { shown, secrets, guessed } = maskAllowed(request, rule, lookup);
  // The caller chooses the secret, and so could choose what else an approver does not see.
  if (rule.approvers && (guessed || !isDeepStrictEqual(maskRequest(request, secrets).env, request.env))) {
    const message = 'another argument or a variable may hold the secret, and an approver must be able to read those';
    return refuse('arguments', message + (guessed ? QUOTING_HINT : ''), rule.placeOf('approvers'));
  }
  const plan: Launch = {
    allowed: true,
    rule,
    detail,
    argv,
    maskedArgv: launchOf(shown).argv,
    secrets,
    binding: bind(rule, request.argv),
    env,
    runAs,
    input,
    tty: request.tty,
  };
  // The brand exists only as a type, and this is the one place that confers it.
  return { ...(plan as Plan), shown, ifRefused };
}
