// What can be asked in the fleet's protocol. docs/protocol.md says what each request means.
import * as v from 'valibot';
import { SaslError } from '../../../sasl/mechanism.js';
import { isPort } from '../../../text/address.js';
import { parseFields } from '../../../text/fields.js';
import type { FleetRequest } from '../../ipc/login-messages.js';
import { COUNT, textUpTo } from '../../ipc/parse-message.js';

const text = textUpTo(64 * 1024);
const nonce = textUpTo(64);
const POSSESSION = v.object({ key: text, signature: text });
const SIGNED = v.object({ text, signature: text });

/** A later release may add fields. */
const REQUEST = v.variant('verb', [
  v.object({ verb: v.literal('NOTICE') }),
  v.object({ verb: v.literal('HOSTS'), certificate: text, proof: POSSESSION, nonce }),
  v.object({
    verb: v.literal('JOIN'),
    secret: text,
    port: v.custom<number>(isPort),
    server: POSSESSION,
    login: POSSESSION,
    nonce,
  }),
  v.object({ verb: v.literal('HELLO'), proof: POSSESSION, statement: SIGNED, nonce }),
  v.object({ verb: v.literal('RECOVER'), list: v.string() }),
  v.object({ verb: v.literal('POLL'), have: COUNT, wait: COUNT, nonce, renew: v.optional(text) }),
]);

type AnyRequest = v.InferOutput<typeof REQUEST>;
export type Request<Verb = AnyRequest['verb']> = Extract<AnyRequest, { verb: Verb }>;

/** The connection on which a request has come. */
export interface Asker {
  readonly address: string;
  readonly binding: Buffer;
  /** It aborts when the connection is gone. */
  readonly left: AbortSignal;
  /** Ends the connection. */
  readonly dismiss: (why: string) => void;
}

export function parseRequest({ verb, data }: FleetRequest): Request {
  const result = v.safeParse(REQUEST, { ...parseFields(data), verb });
  if (result.success) return result.output;
  throw new SaslError('that request is malformed, or this server does not know it');
}
