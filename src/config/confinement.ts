// The keys of a rule that say what kind of process it gets.
import type { Confinement, Rule } from '../policy/rule.js';
import type { Limit, LimitName } from '../system/limits.js';
import { formatSize } from '../text/quantity.js';
import type { Block } from './block.js';
import type { CommandClass } from './classes.js';
import { MIB } from './key.js';

/** Each limit, and the least with which Node can run a class. */
const LEAST_FOR_CLASS: Record<LimitName, number> = {
  nofile: 64,
  nproc: 16,
  memory: 256 * MIB,
  cpu: 0,
  fsize: 0,
  core: 0,
};

type LimitKeys = Readonly<Record<`limit.${LimitName}`, number | undefined>>;

export function limitsOf(block: Block, values: LimitKeys, isClass: boolean): Confinement['limits'] {
  // The keys are those of the table's type.
  const limits = (Object.keys(LEAST_FOR_CLASS) as LimitName[]).flatMap((name): Limit[] => {
    const most = values[`limit.${name}`];
    const least = LEAST_FOR_CLASS[name];
    if (isClass && most !== undefined && most < least)
      block.complain(`limit.${name}`, `limit.${name}: a class runs in Node, which needs at least ${formatSize(least)}`);
    return most === undefined ? [] : [[name, most]];
  });
  return limits.length > 0 ? limits : undefined;
}

export function reuseOf(block: Block, wanted: boolean | undefined, commandClass?: CommandClass): Rule['reuse'] {
  const countsTime = block.entries.has('limit.cpu');
  if (wanted === undefined) return commandClass?.stateless && !countsTime ? 'anyone' : undefined;
  if (!wanted) return undefined;
  if (commandClass === undefined || (commandClass.source.kind === 'standard' && !commandClass.stateless))
    block.complain('reuse', `reuse: ${commandClass?.label ?? 'a program'} cannot be reused; a class of your own can`);
  else if (countsTime) block.complain('reuse', 'reuse: limit.cpu would count all requests together; use "timeout"');
  return commandClass?.stateless ? 'anyone' : 'caller';
}
