// What a request, a question and an answer may hold.
import { isFields } from '../text/fields.js';
import type { Terminal, TerminalSize } from './command.js';

export const LONGEST_REASON = 1000;

export const LONGEST_PROMPT = 500;

export const LONGEST_ANSWER = 8192;

/** Why a START frame is no request. */
export const DEFECTS = ['size', 'encoding', 'options'] as const;

export type Defect = (typeof DEFECTS)[number];

/** Whether `text` can stand in an argument vector and arrive unchanged. */
export function isArgument(text: unknown): text is string {
  return typeof text === 'string' && !/[\0\p{Cs}]/u.test(text);
}

export function isReason(text: unknown): text is string {
  return isArgument(text) && text.trim() !== '' && text.length <= LONGEST_REASON;
}

function isIn(value: unknown, least: number, most: number): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most;
}

export function isTerminalSize(value: unknown): value is TerminalSize {
  return isFields(value) && isIn(value.columns, 1, 65535) && isIn(value.rows, 1, 65535);
}

/** TERM becomes a path under terminfo, so it is only a plain name. */
export function isTerminal(value: unknown): value is Terminal {
  const { term, modes = {} } = isFields(value) ? value : {};
  const named = typeof term === 'string' && /^\w[\w.+-]{0,63}$/.test(term);
  return named && isTerminalSize(value) && isFields(modes) && Object.values(modes).every((each) => isIn(each, 0, 255));
}
