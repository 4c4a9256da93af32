// A proof that the sender holds a P-256 key. It is good for one purpose, on one TLS channel.
import { createPublicKey, type KeyObject, sign, verify } from 'node:crypto';

type Purpose = 'enrolment' | 'sign-on' | 'server key' | 'member key' | 'host list';

/** Both are in base64: a SubjectPublicKeyInfo, and an ECDSA signature in DER. */
export interface Possession {
  readonly key: string;
  readonly signature: string;
}

function signed(purpose: Purpose, binding: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`arcx ${purpose} on `), binding]);
}

export function provePossession(purpose: Purpose, privateKey: string, binding: Buffer): Possession {
  return {
    key: createPublicKey(privateKey).export({ type: 'spki', format: 'der' }).toString('base64'),
    signature: sign('sha256', signed(purpose, binding), privateKey).toString('base64'),
  };
}

/** The key, unless the proof is malformed or wrong. */
export function possessedKey(purpose: Purpose, { key, signature }: Possession, binding: Buffer): KeyObject | undefined {
  try {
    const publicKey = createPublicKey({ key: Buffer.from(key, 'base64'), type: 'spki', format: 'der' });
    const usable = publicKey.asymmetricKeyDetails?.namedCurve === 'prime256v1';
    return usable && verify('sha256', signed(purpose, binding), publicKey, Buffer.from(signature, 'base64'))
      ? publicKey
      : undefined;
  } catch {
    return undefined;
  }
}
