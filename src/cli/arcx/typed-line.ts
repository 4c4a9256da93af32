import { usage } from '../../client/options.js';
import { splitLetters, textOf } from '../../text/words.js';

/** A line of the prompt or of a batch: a command, and before it perhaps `--reason TEXT`. */
export function parseLine(line: string): { argv: string[]; reason?: string } {
  const words = splitLetters(line).map(textOf);
  const [first = '', ...rest] = words;
  if (!/^--reason(?:=|$)/.test(first)) return { argv: words };
  const reason = first === '--reason' ? rest.shift() : first.slice('--reason='.length);
  if (rest.length === 0) throw usage('--reason needs its text, and then a command');
  return { argv: rest, reason };
}
