import { isIP } from 'node:net';
import * as v from 'valibot';
import type { Terminal } from '../../protocol/command.js';
import { DEFECTS, isArgument, isReason, isTerminal, LONGEST_ANSWER } from '../../protocol/limits.js';
import { ENROLMENT, MECHANISMS, PROTOCOLS } from '../../protocol/names.js';
import { SIGNALS } from '../../protocol/signals.js';
import { STDERR, STDOUT } from '../../protocol/streams.js';
import { COUNT, textUpTo } from './parse-message.js';

const argument = v.custom<string>(isArgument);

/**
 * Everything that a gateway can say to the monitor. It numbers its own sessions and jobs, and can name neither a
 * user nor anything of another gateway's.
 */
export const FROM_GATEWAY = v.variant('type', [
  v.strictObject({
    type: v.literal('login'),
    session: COUNT,
    mechanism: v.picklist([...MECHANISMS, ENROLMENT]),
    address: v.pipe(
      textUpTo(64),
      v.check((text) => isIP(text) !== 0),
    ),
    port: v.pipe(COUNT, v.maxValue(65535)),
    protocol: v.optional(v.picklist(PROTOCOLS)),
  }),
  v.strictObject({ type: v.picklist(['close', 'list']), session: COUNT }),
  v.strictObject({
    type: v.literal('start'),
    session: COUNT,
    job: COUNT,
    request: v.union([
      v.strictObject({
        argv: v.array(argument),
        env: v.array(v.strictTuple([argument, argument])),
        tty: v.optional(v.custom<Terminal>(isTerminal)),
        suspicion: v.optional(v.picklist(['misfit', 'secret', 'slip'])),
        compress: v.optional(v.boolean()),
        merged: v.optional(v.boolean()),
        reason: v.optional(v.custom<string>(isReason)),
      }),
      v.picklist(DEFECTS),
    ]),
  }),
  v.strictObject({ type: v.picklist(['eof', 'leaveQueue', 'cancel', 'unrecorded']), job: COUNT }),
  v.strictObject({ type: v.literal('closeOutput'), job: COUNT, stream: v.picklist([STDOUT, STDERR]) }),
  v.strictObject({ type: v.literal('signal'), job: COUNT, signal: v.picklist(SIGNALS) }),
  v.strictObject({ type: v.literal('page'), name: v.picklist(['metrics', 'health']) }),
  v.strictObject({ type: v.literal('answer'), job: COUNT, answer: v.nullable(textUpTo(LONGEST_ANSWER)) }),
  v.strictObject({
    type: v.literal('drained'),
    job: COUNT,
    bytes: v.strictObject({ stdin: COUNT, stdout: COUNT, stderr: COUNT }),
    recorded: v.optional(
      v.strictObject({ sha256: v.pipe(v.string(), v.regex(/^[\da-f]{64}$/)), incomplete: v.optional(textUpTo(256)) }),
    ),
  }),
  v.strictObject({ type: v.literal('log'), topic: v.picklist(['error', 'verbose']), message: textUpTo(4096) }),
]);
