import type { CommandNames } from '../../policy/command-names.js';
import type { Rule } from '../../policy/rule.js';
import { commandLine } from '../../text/command-line.js';
import type { Problem } from '../../text/ini.js';
import { quoted } from '../../text/printable.js';
import { neighboursOfSecret } from '../parameters.js';
import { RequestForm } from './request-form.js';

/** Stands for a masked value. A parameter that lists its values does not take it. */
const SECRET = 'SECRET-1';

/** A request for `rule` without the last fixed word of its name, if it runs a rule that would record the secret. */
function strayRequest(rule: Rule, names: CommandNames): { argv: string[]; taker: Rule } | undefined {
  const meant = new RequestForm(rule);
  const missed = meant.name.findLastIndex((word) => typeof word === 'string');
  const length = meant.name.length + (rule.parameters?.filter(({ inName }) => inName === undefined).length ?? 0);
  const slots = Array.from({ length }, (_, index) => meant.slotAt(index));
  const secret = slots.findIndex((slot) => typeof slot !== 'string' && slot.masked);
  const argv = slots
    .map((_, index) => (index === secret ? SECRET : (meant.exampleAt(index, () => true) ?? '')))
    .filter((_, index) => index !== missed && index < Math.max(meant.least, secret + 1));
  const { rule: taker } = names.lookUp(argv);
  // A class without `args` is masked whole, and remctld has always logged such a request.
  if (missed === -1 || taker?.parameters === undefined || rule.remctl) return undefined;
  const form = new RequestForm(taker);
  const place = form.slotAt(argv.indexOf(SECRET));
  const runs = argv.length >= form.least && argv.every((word, index) => form.takes(index, word));
  return runs && typeof place !== 'string' && !place.masked ? { argv, taker } : undefined;
}

/** The rules with a mask whose secret a slip can hand to another parameter, or to another rule. */
export function* exposedSecrets(names: CommandNames): Generator<Problem> {
  for (const rule of names.rules.filter(({ hasMask }) => hasMask)) {
    for (const { name: neighbour } of rule.remctl ? [] : neighboursOfSecret(rule)) {
      const message = `${quoted(neighbour)} has no pattern, and an optional secret follows it; what follows white space in it may be that secret, and is left out of the audit log; give it a pattern`;
      yield { at: rule.placeOf('args'), message };
    }
    const stray = strayRequest(rule, names);
    if (stray === undefined) continue;
    const taker = quoted(stray.taker.name);
    const message = `with a word of ${quoted(rule.name)} left out, the request ${quoted(commandLine(stray.argv))} runs ${taker}, which records the secret; give the parameters of ${taker} a narrower pattern or a mask`;
    yield { at: rule.placeOf('mask'), message };
  }
}
