import type { KeyObject } from 'node:crypto';
import { utf8 } from '../text/decode.js';
import { parseFields } from '../text/fields.js';
import { SaslError } from './mechanism.js';
import { possessedKey, provePossession } from './possession.js';

// The one message of an enrolment: the invitation's secret, a new public key, and proof that the sender holds that key.

export function enrolmentMessage(secret: string, privateKey: string, binding: Buffer): Buffer {
  return Buffer.from(JSON.stringify({ secret, ...provePossession('enrolment', privateKey, binding) }));
}

/** The key is looked at only through `provenKey`, so that a sender without a valid secret gets none of it parsed. */
export function readEnrolment(message: Buffer, binding: Buffer): { secret: string; provenKey: () => KeyObject } {
  const { secret, key, signature } = parseFields(utf8(message)) ?? {};
  if (typeof secret !== 'string' || typeof key !== 'string' || typeof signature !== 'string')
    throw new SaslError('the enrolment message is malformed');
  const provenKey = (): KeyObject => {
    const publicKey = possessedKey('enrolment', { key, signature }, binding);
    if (publicKey) return publicKey;
    throw new SaslError('the enrolment needs a P-256 key, and its signature on this channel');
  };
  return { secret, provenKey };
}
