import * as v from 'valibot';
import { LONGEST_PROMPT } from '../../protocol/limits.js';
import { COUNT, textUpTo } from './parse-message.js';

/** Everything that a class's process can say to the monitor. Module code can write there too. */
export const FROM_RUNNER = v.variant('type', [
  v.strictObject({ type: v.literal('started'), failure: v.optional(textUpTo(16_384)) }),
  v.strictObject({ type: v.literal('done'), status: v.pipe(COUNT, v.maxValue(255)) }),
  v.strictObject({ type: v.literal('list') }),
  v.strictObject({ type: v.literal('operate'), secret: v.optional(v.string()) }),
  v.strictObject({ type: v.literal('passwd'), old: v.string(), next: v.string() }),
  v.strictObject({ type: v.literal('ask'), prompt: textUpTo(LONGEST_PROMPT), hidden: v.boolean() }),
  v.strictObject({
    type: v.literal('log'),
    level: v.picklist(['debug', 'info', 'warn', 'error']),
    message: textUpTo(16_384),
  }),
]);
