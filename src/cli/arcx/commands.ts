// What the client can tell from a server's list of commands.
import type { CommandInfo, ParameterInfo } from '../../protocol/listing.js';

/** A word of a command's name: a fixed one, or the parameter that stands there. */
export type NameWord = string | ParameterInfo;

export function wordsOfName({ name, parameters }: CommandInfo): NameWord[] {
  return name.split(' ').map((word) => parameters.find((each) => `{${each.name}}` === word) ?? word);
}

/** Those whose name goes along with `argv` for as long as both last. As on the server, a fixed word beats a parameter. */
export function commandsAlong(argv: readonly string[], commands: readonly CommandInfo[]): CommandInfo[] {
  let left = commands.map((command) => ({ command, words: wordsOfName(command) }));
  for (const [index, typed] of argv.entries()) {
    const isFixed = left.some(({ words }) => words[index] === typed);
    left = left.filter(
      ({ words: { [index]: word } }) => word === undefined || (isFixed ? word === typed : typeof word !== 'string'),
    );
  }
  return left.map(({ command }) => command);
}

/** The command with the longest name that `argv` starts with. */
export function commandOf(argv: readonly string[], commands: readonly CommandInfo[]): CommandInfo | undefined {
  const lengthOf = ({ name }: CommandInfo): number => name.split(' ').length;
  return commandsAlong(argv, commands)
    .filter((command) => lengthOf(command) <= argv.length)
    .sort((a, b) => lengthOf(b) - lengthOf(a))[0];
}

/** The values that a pattern spells out, as `nginx|php-fpm` does. Its other branches, and a secret's, give none. */
function valuesOf({ pattern = '', masked }: ParameterInfo): string[] {
  const inner = /^\^?(?:\((?:\?:)?([^()]*)\)|([^()]*?))\$?$/.exec(pattern)?.slice(1).join('') ?? '';
  // A bar can also stand in a class, in a quotation or after a backslash.
  if (/\\Q|\[\^?\]|\[:/.test(inner)) return [];
  const branches = inner.match(/(?:\\.|\[(?:\\.|[^\\\]])*\]|[^\\|[])+/gs) ?? [];
  const literal = /^(?:[\p{L}\p{N}_@=:,./-]|\\[.+/-])+$/u;
  return masked ? [] : branches.filter((branch) => literal.test(branch)).map((branch) => branch.replaceAll('\\', ''));
}

/** The words that can follow `argv`: those of a name, and the values of a parameter. */
export function nextWords(argv: readonly string[], commands: readonly CommandInfo[]): string[] {
  const named = commandOf(argv, commands);
  return commandsAlong(argv, commands).flatMap((command) => {
    const words = wordsOfName(command);
    const after = command === named ? command.parameters.filter((each) => !words.includes(each)) : [];
    const next = [...words, ...after][argv.length] ?? after.find(({ rest }) => rest);
    return typeof next === 'object' ? valuesOf(next) : (next ?? []);
  });
}
