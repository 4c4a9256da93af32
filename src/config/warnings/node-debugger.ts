import { headOf } from '../../files/program-kind.js';
import type { Rule } from '../../policy/rule.js';

const NODE = /(?:^|[/\s])node(?:js)?(?:\s|$)/;
const GUARDED = /--disable-sigusr1|--inspect-port=\[ff02::1\]/;

function firstLine(program: string): string {
  try {
    return /^#!(.*)/.exec(headOf(program))?.[1] ?? '';
  } catch {
    return '';
  }
}

/** A caller can send USR1, on which Node lets any local user run code in its process. */
export function debuggerWarning({ action, env }: Rule): string | undefined {
  if (action.kind !== 'program') return undefined;
  const words = action.words.flatMap((parts) => parts.filter((part) => typeof part === 'string'));
  const starter = `${firstLine(action.program)} ${action.program} ${action.program.endsWith('/env') ? words.join(' ') : ''}`;
  if (!NODE.test(starter) || GUARDED.test([starter, ...words, env.get('NODE_OPTIONS')].join(' '))) return undefined;
  return "this runs Node, in which a caller's USR1 opens a debugger to all local users; add env.NODE_OPTIONS = --inspect-port=[ff02::1]:9229, where none can listen";
}
