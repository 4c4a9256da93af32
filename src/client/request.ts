import { ArcError } from '../errors.js';
import type { Request } from '../protocol/command.js';
import { encodeFrame, MAX_START, Type } from '../protocol/frames.js';
import { isArgument, isReason, isTerminal, LONGEST_REASON } from '../protocol/limits.js';
import { encodeRequest, jsonFrame } from '../protocol/payloads.js';
import { STDOUT } from '../protocol/streams.js';
import { usage } from './options.js';

/** The payload of a START frame. Throws for a request that no server could take. */
export function requestPayload(request: Request): Buffer {
  if (request.argv.length === 0) throw usage('the command is empty');
  if (![...request.argv, ...request.env.flat()].every(isArgument))
    throw usage('an argument or variable is not a string of Unicode text without NUL');
  if (request.tty && !isTerminal(request.tty))
    throw usage('a terminal has 1 to 65535 columns and rows, and a plain name');
  if (request.reason !== undefined && !isReason(request.reason))
    throw usage(`a reason has 1 to ${LONGEST_REASON} characters`);
  const payload = encodeRequest(request);
  if (payload.length > MAX_START)
    throw new ArcError('REFUSED', `the request is over the limit of ${MAX_START} bytes that no server passes`);

  return payload;
}

/** The wish for one pipe stands in the header, where a server that does not know it overlooks it. */
export function startStream({ merged }: Request): number {
  return merged ? STDOUT : 0;
}

/** The client's HELLO, and with `first`, the START of channel 1. */
export function openingFrames(first?: Request): Buffer {
  const hello = jsonFrame(Type.hello, 0, { features: ['ask', 'waiting'] });
  return first ? Buffer.concat([hello, encodeFrame(Type.start, 1, startStream(first), requestPayload(first))]) : hello;
}
