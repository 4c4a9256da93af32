// Lays the monitor's replies out for a person. That is the receiver's job, so that root does none of it.
import { ArcError } from '../../errors.js';
import { formatEndpoint } from '../../text/address.js';
import { commandLine, exactCommandLine } from '../../text/command-line.js';
import type { Fields } from '../../text/fields.js';
import { shortId } from '../../text/ids.js';
import { printableLines } from '../../text/printable-lines.js';
import { clip, printable } from '../../text/printable.js';
import { formatAge } from '../../text/quantity.js';
import { table } from '../../text/table.js';
import type { ControlReply, WaitingReport } from './replies.js';

/** Nothing is cut short, and nothing can pass for anything else. */
function describe({ id, caller, reason, shown, env, runs, as, input, expires }: WaitingReport): string {
  const { user, actor, address, mechanism } = caller;
  return table([
    ['request:', shortId(id)],
    ['caller:', `${commandLine(actor ? [actor.user, 'as', user] : [user])}, from ${address} with ${mechanism}`],
    ['reason:', reason === undefined ? '(none given)' : commandLine([reason])],
    ['command:', exactCommandLine(shown)],
    ...env.map((variable) => ['variable:', exactCommandLine([variable.join('=')])]),
    ['runs:', typeof runs === 'string' ? printable(runs) : exactCommandLine(runs)],
    ['as:', printable(as)],
    ...(input ? [['input:', `${input === 'terminal' ? 'a terminal' : "the caller's"}, which you cannot see`]] : []),
    ['expires:', `in ${formatAge(expires - Date.now())}`],
  ]);
}

interface SessionLine extends Record<'id' | 'state' | 'user' | 'source' | 'mechanism' | 'since', string> {
  readonly actor?: string;
  readonly port: number;
  readonly argv?: readonly string[];
}

function sessionRow({ id, state, user, actor, source, port, mechanism, since, argv = [] }: SessionLine): string[] {
  return [
    shortId(id),
    state,
    commandLine(actor === undefined ? [user] : [actor, 'as', user]),
    formatEndpoint({ host: source, port }),
    mechanism,
    formatAge(Date.now() - Date.parse(since)),
    printable(clip(commandLine(argv), 200)),
  ];
}

/** The monitor is the one peer whose messages need no check. */
function linesOf<Line>(text: string): Line[] {
  return text.split('\n').flatMap((line) => (line === '' ? [] : [JSON.parse(line) as Line]));
}

function statusRow([name, value]: [string, unknown]): string[] {
  const text = name.endsWith('_seconds') ? formatAge(Number(value) * 1000) : [value].flat().join(', ');
  return [`${name.replace(/_seconds$/, '').replaceAll('_', ' ')}:`, printable(text)];
}

function wantsJson(args: readonly string[]): boolean {
  if (args.length > 1 || (args[0] ?? 'json') !== 'json') throw new ArcError('REFUSED', 'its only argument is "json"');
  return args.length === 1;
}

/** `args` are those of the request. */
export function laidOut({ text, layout }: Pick<ControlReply, 'text' | 'layout'>, args: readonly string[]): string {
  switch (layout) {
    case undefined:
      return text;
    case 'unescaped':
      return printableLines(text);
    case 'status': {
      if (wantsJson(args)) return text;
      const facts = linesOf<Fields>(text).flatMap((line) => Object.entries(line).filter(([name]) => name !== 'files'));
      return table(facts.map(statusRow));
    }
    case 'sessions':
      if (wantsJson(args)) return text;
      return table([
        ['ID', 'STATE', 'USER', 'SOURCE', 'MECHANISM', 'FOR', 'COMMAND'],
        ...linesOf<SessionLine>(text).map(sessionRow),
      ]);
    case 'pending':
      return linesOf<WaitingReport>(text).map(describe).join('\n') || 'No request waits for you.\n';
    case 'approved':
    case 'rejected':
      return `${linesOf<WaitingReport>(text).map(describe).join('')}${layout === 'approved' ? 'Approved' : 'Rejected'}.\n`;
  }
}
