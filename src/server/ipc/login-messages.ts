// The messages between a gateway and the authenticator. None of them passes through the monitor.
import { isIP } from 'node:net';
import * as v from 'valibot';
import { LONGEST_FLEET_LINE } from '../../protocol/lines.js';
import type { Frozen, LoginResult } from './gateway-messages.js';
import { COUNT, textUpTo } from './parse-message.js';

const bytes = textUpTo(2 * 1024 * 1024);

/** What a gateway saw of a connection's TLS. The chain is in base64, from the client's own certificate up. */
const TLS_FACTS = v.strictObject({
  binding: bytes,
  /** With EXTERNAL: the client's messages are a key proof. */
  provesKey: v.optional(v.boolean()),
  certificate: v.optional(
    v.strictObject({
      chain: v.pipe(v.array(bytes), v.maxLength(8)),
      /** OpenSSL's verdict. */
      fault: v.optional(textUpTo(200)),
    }),
  ),
});

export const LOGIN_MESSAGE = v.variant('type', [
  /** The first of a session has `tls`. */
  v.strictObject({ type: v.literal('sasl'), session: COUNT, data: bytes, tls: v.optional(TLS_FACTS) }),
  /** A line of the fleet's protocol. */
  v.strictObject({
    type: v.literal('fleet'),
    session: COUNT,
    verb: textUpTo(20),
    data: textUpTo(LONGEST_FLEET_LINE),
    binding: bytes,
    address: v.pipe(
      textUpTo(64),
      v.check((text) => isIP(text) !== 0),
    ),
  }),
  v.strictObject({ type: v.literal('close'), session: COUNT }),
]);

export type LoginMessage = Frozen<v.InferOutput<typeof LOGIN_MESSAGE>>;
export type TlsFacts = Frozen<v.InferOutput<typeof TLS_FACTS>>;
export type Presented = NonNullable<TlsFacts['certificate']>;

export interface Challenge {
  readonly type: 'challenge';
  readonly session: number;
  readonly data: string;
}

export type FleetRequest = Extract<LoginMessage, { type: 'fleet' }>;

/** The whole line that answers a FleetRequest. Only the answer to a member that has proved itself is not the `last`. */
export interface FleetAnswer {
  readonly type: 'fleet';
  readonly session: number;
  readonly data: string;
  readonly last: boolean;
}

/** What a gateway hears of a login: from the authenticator, and at its end from the monitor. */
export type LoginReply = Challenge | FleetAnswer | LoginResult;
