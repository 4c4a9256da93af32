import { quoted } from '../text/printable.js';
import { compiled } from './patterns.js';
import type { Outline, Parameter, ParameterOutline, ProgramAction, Rule, TemplateWord } from './rule.js';

/** Each parameter's values. An optional parameter that was left out has none. */
export type Binding = ReadonlyMap<Parameter, readonly string[]>;

interface Mismatch {
  /** It repeats no value. */
  readonly problem: string;
  readonly parameter?: Parameter;
  readonly value?: string;
}

/** Why a parameter does not take a value, if it does not. */
export function complaint({ pattern }: Parameter, value: string): string | undefined {
  if (pattern) return compiled(pattern.source).testExact(value) ? undefined : `must match ${pattern.source}`;
  if (value.startsWith('-')) return 'may not start with "-"';
  return /\p{Cc}/u.test(value) ? 'may not hold a control character' : undefined;
}

/** The parameter that takes each word of a request. Words beyond the last parameter count as that one's. */
export function takersOf<Taker extends ParameterOutline>(
  { path, parameters = [] }: { path: Outline['path']; parameters: readonly Taker[] | undefined },
  argv: readonly string[],
): (Taker | undefined)[] {
  const free = parameters.filter(({ inName }) => inName === undefined);
  return argv.map((_, at) =>
    at < path.length
      ? parameters.find(({ inName }) => inName === at)
      : free[Math.min(at - path.length, free.length - 1)],
  );
}

/** Gives each word of a request to its parameter, unchecked. */
export function bind(rule: Rule, argv: readonly string[]): Binding {
  const takers = takersOf(rule, argv);
  return new Map(rule.parameters?.map((each) => [each, argv.filter((_, at) => takers[at] === each)]));
}

/** Why the words of a request do not fit the parameters of its rule, if they do not. */
export function mismatchOf(rule: Rule, argv: readonly string[]): Mismatch | undefined {
  const { path, parameters } = rule;
  if (parameters === undefined) return undefined;
  const given = argv.length - path.length + parameters.filter(({ inName }) => inName !== undefined).length;
  if (given > parameters.length && parameters.at(-1)?.rest !== true) {
    const most = parameters.length === 0 ? 'no arguments' : `at most ${parameters.length}`;
    return { problem: `too many arguments: it takes ${most}, but got ${given}` };
  }
  for (const [parameter, values] of bind(rule, argv)) {
    const subject = `the parameter ${quoted(parameter.name)}`;
    if (values.length === 0 && !parameter.optional) return { problem: `${subject} is missing` };
    for (const value of values) {
      const fault = complaint(parameter, value);
      if (fault !== undefined) return { problem: `${subject} ${fault}`, parameter, value };
    }
  }
  return undefined;
}

/** What a word of `run` becomes. One that needs a parameter which was left out is dropped whole. */
function fill(word: TemplateWord, binding: Binding): readonly string[] {
  const parts = word.map((part) => (typeof part === 'string' ? [part] : (binding.get(part) ?? [])));
  if (parts.length === 1) return parts[0] ?? [];
  return parts.some((values) => values.length === 0) ? [] : [parts.join('')];
}

/**
 * A program's argument vector, and its whole input where that is not the caller's. A dropped word keeps its place in
 * the count, so `stdin` never slips to a neighbour. If it names a dropped word or a fixed one, the input is empty.
 */
export function invocation(
  rule: Rule,
  { program, words, fixed: fixedWords }: ProgramAction,
  binding: Binding,
): { argv: readonly string[]; input: string | undefined } {
  const places = words.flatMap((word, index): { text?: string; fixed?: boolean }[] => {
    const fixed = fixedWords[index];
    const texts = fill(word, binding);
    return texts.length === 0 ? [{}] : texts.map((text) => ({ text, fixed }));
  });
  // To remctld, the last argument is the last one that the caller gave.
  const last = rule.remctl ? places.findLast(({ text }) => text !== undefined) : places.at(-1);
  const named = typeof rule.stdin === 'number' ? places[rule.stdin - 1] : rule.stdin === 'last' ? last : undefined;
  const taken = named?.fixed ? undefined : named;
  return {
    argv: [program, ...places.flatMap((place) => (place === taken ? [] : (place.text ?? [])))],
    input: rule.stdin === 'caller' ? undefined : (taken?.text ?? ''),
  };
}
