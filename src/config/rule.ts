import { ANY_WORD } from '../policy/command-names.js';
import type { Acl, Action, Parameter, Rule } from '../policy/rule.js';
import type { CommandInfo } from '../protocol/listing.js';
import { formatDuration } from '../text/duration.js';
import { printable, quoted } from '../text/printable.js';
import { TextError } from '../text/text-error.js';
import type { Block } from './block.js';
import { type CommandClass, resolveClass } from './classes.js';
import { COMMAND_KEYS, COMMAND_PREFIXES } from './command-keys.js';
import { limitsOf, reuseOf } from './confinement.js';
import { acceptedVariables, checkSettable } from './environment.js';
import type { Modules } from './modules.js';
import {
  findParameter,
  nameParameters,
  neighboursOfSecret,
  parseParameters,
  parsePattern,
  usageOf,
  wildcardIn,
} from './parameters.js';
import { unknownName } from './problems.js';
import { fixedText, parseTemplate, passesSubcommand } from './template.js';

/** Gives each parameter its `arg.NAME` pattern and its `mask` flag. */
function refine(command: string, block: Block, declared: readonly Parameter[], masks: readonly string[]): Parameter[] {
  const refined = [...declared];
  const amend = (name: string, change: Partial<Parameter>): void => {
    const parameter = findParameter(refined, name);
    if (parameter === undefined) {
      throw new TextError(
        `${unknownName(
          'parameter',
          name,
          declared.map((each) => each.name),
        )}; see the "args" line`,
      );
    }
    refined[refined.indexOf(parameter)] = { ...parameter, ...change };
  };
  for (const [name, { value, at }] of block.prefixed('arg')) {
    block.attempt(`arg.${name}`, () => amend(name, { pattern: { source: parsePattern(value).pattern(), at } }));
  }
  for (const name of masks) block.attempt('mask', () => amend(name, { masked: true }));
  for (const { name } of neighboursOfSecret({ name: command, parameters: refined }))
    amend(name, { beforeSecret: true });
  return refined;
}

/** The `option.NAME` settings, with `root` and `max_size` among them. Complains of any that would have no effect. */
function optionsOf(
  block: Block,
  commandClass: CommandClass | undefined,
  given: Pick<Rule, 'root' | 'max_size'>,
): Map<string, string> {
  const options = new Map(block.prefixed('option').map(([name, { value }]) => [name, value]));
  const standard = commandClass?.source.kind === 'standard';
  for (const name of options.keys()) {
    if (!commandClass || standard) block.complain(`option.${name}`, 'only a class of your own takes options');
    else if (name === 'root' || name === 'max_size')
      block.complain(`option.${name}`, `write "${name}" without "option."`);
  }
  for (const key of ['root', 'max_size'] as const) {
    const taken = commandClass !== undefined && (!standard || commandClass.keys?.includes(key) === true);
    if (block.entries.has(key) && !taken)
      block.complain(key, `"${key}" has no effect on ${commandClass?.label ?? 'a program'}`);
    if (given[key] !== undefined) options.set(key, String(given[key]));
  }
  if (commandClass?.keys?.includes('root') && !block.entries.has('root')) {
    block.complain('class', `${commandClass.label} needs "root", the folder to which it is confined`);
  }
  return options;
}

/** Complains of keys that have no effect without another, and returns where the rule's input comes from. */
function checkOversight(
  block: Block,
  values: Pick<Rule, 'approvers' | 'record' | 'record_input' | 'tty' | 'stdin'>,
  label?: string,
): Rule['stdin'] {
  const needsApproval = block.entries.has('approvers');
  if (!needsApproval && block.entries.has('approval_timeout'))
    block.complain('approval_timeout', 'approval_timeout has no effect without "approvers"');
  if (values.record_input && !values.record) block.complain('record_input', 'record_input needs "record = yes"');
  if (values.approvers && values.approvers.users.size + values.approvers.others.length === 0)
    block.complain('approvers', 'approvers: the list is empty');
  if (!needsApproval || values.tty || block.entries.has('stdin')) return values.stdin;
  if (label === 'Arc::Command::Put')
    block.complain(
      'approvers',
      'Put would write an empty file; add "stdin = caller", though no approver can see what is sent',
    );
  return 'none';
}

function approvalNotes({ users, others }: Acl, timeoutMs: number, stdin: Rule['stdin']): Rule['approvalNotes'] {
  const names = [...users.values(), ...others].slice(0, 8).map(({ kind, text }) => (kind === 'file' ? 'a list' : text));
  const timeout = formatDuration(timeoutMs);
  const input = stdin === 'caller' ? '' : '\nit gets none of your input, since an approver could not see that';
  return {
    waiting: `waits up to ${timeout} for approval by ${names.join(', ')}${input}`,
    expired: `nobody approved the request within ${timeout}`,
  };
}

/** The file whose code a rule runs; undefined for a standard class, and for a module that cannot be used. */
function codePath(action: Action): string | undefined {
  if (action.kind === 'program') return action.program;
  return action.source.kind === 'file' ? action.source.path : undefined;
}

function programAction(run: string, parameters: readonly Parameter[], rule: Pick<Rule, 'name' | 'remctl'>): Action {
  const template = parseTemplate(run, parameters);
  const fixed = template.words.map(
    (word, index) => fixedText(word) !== undefined && !(index === 0 && passesSubcommand(rule, template.words)),
  );
  return { kind: 'program', ...template, fixed };
}

function listingOf(name: string, summary: string, parameters: readonly Parameter[], tty: boolean): CommandInfo {
  return {
    name,
    usage: usageOf(name, parameters),
    summary,
    tty,
    parameters: parameters.map(({ name: parameter, optional, rest, pattern, masked = false }) => ({
      name: parameter,
      optional,
      rest,
      masked,
      pattern: pattern?.source,
    })),
  };
}

/** The rule that a block describes; undefined if it is too broken for further checks. */
export function buildRule(name: string, block: Block, modules: Modules): Rule | undefined {
  if (name === '' || printable(name) !== name || /["'\p{Pi}\p{Pf}]/u.test(name)) {
    block.complain('', `${quoted(name)} is not a command name; write its words without quotes or control characters`);
  }
  const {
    run,
    class: label,
    args,
    mask = [],
    summary,
    ...values
  } = block.read(COMMAND_KEYS, Object.keys(COMMAND_PREFIXES));
  if (block.entries.has('run') === block.entries.has('class')) {
    block.complain('run', `[${block.title}] needs exactly one of "run" and "class"`);
    return undefined;
  }
  const commandClass =
    label === undefined
      ? undefined
      : block.attempt('class', () => resolveClass(label, block.placeOf('class'), modules));
  if ((args === undefined && block.entries.has('args')) || (run === undefined && !commandClass)) return undefined;

  const own = args ?? (commandClass?.args === undefined ? undefined : parseParameters(commandClass.args));
  const inName = nameParameters(name);
  const declared = inName.length > 0 ? [...inName, ...(own ?? [])] : own;
  for (const each of inName)
    if (declared?.some((other) => other !== each && findParameter([other], each.name)))
      block.complain('args', `${quoted(each.name)} stands twice`);
  if (values.stdin !== 'caller' && (values.tty || (commandClass && values.stdin !== 'none'))) {
    block.complain(
      'stdin',
      'a terminal needs the input of its caller, and only a program can take an argument as input',
    );
  }
  const parameters = refine(name, block, declared ?? [], [...mask, ...((args ? undefined : commandClass?.mask) ?? [])]);
  for (const [variable] of block.prefixed('env')) block.attempt(`env.${variable}`, () => checkSettable(variable));
  const stdin = checkOversight(block, values, label);
  const options = optionsOf(block, commandClass, values);
  const action = block.attempt('run', (): Action =>
    commandClass
      ? {
          kind: 'class',
          label: commandClass.label,
          source: commandClass.source,
          harmless: commandClass.harmless,
          standIn: commandClass.standIn,
        }
      : programAction(run ?? '', parameters, { name, remctl: values.remctl }),
  );
  return (
    action && {
      ...values,
      stdin,
      limits: limitsOf(block, values, commandClass !== undefined),
      reuse: reuseOf(block, values.reuse, commandClass),
      name,
      path: name.split(' ').map((word) => (wildcardIn(word) === undefined ? word : ANY_WORD)),
      action,
      hasMask: parameters.some(({ masked }) => masked),
      isHelp: commandClass?.label === 'Arc::Command::Help' || undefined,
      operation: commandClass?.operation,
      code: codePath(action),
      approvalNotes: values.approvers && approvalNotes(values.approvers, values.approval_timeout, stdin),
      from: values.from?.map(({ text }) => text),
      accept_env: acceptedVariables(
        values.accept_env ?? [],
        block.prefixed('env').map(([key]) => key),
      ),
      listing: listingOf(name, summary ?? commandClass?.summary ?? '', parameters, values.tty),
      parameters: commandClass && declared === undefined ? undefined : parameters,
      env: new Map(block.prefixed('env').map(([key, { value }]) => [key, value])),
      options,
      placeOf: (key) => block.placeOf(key),
    }
  );
}
