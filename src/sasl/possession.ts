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

/** A public key as the messages carry it. */
export function formatKey(publicKey: KeyObject): string {
  return publicKey.export({ type: 'spki', format: 'der' }).toString('base64');
}

/** Undefined if it is malformed. */
export function parseKey(text: string): KeyObject | undefined {
  try {
    return createPublicKey({ key: Buffer.from(text, 'base64'), type: 'spki', format: 'der' });
  } catch {
    return undefined;
  }
}

export function provePossession(purpose: Purpose, privateKey: string, binding: Buffer): Possession {
  return {
    key: formatKey(createPublicKey(privateKey)),
    signature: sign('sha256', signed(purpose, binding), privateKey).toString('base64'),
  };
}

/** The key, unless the proof is malformed or wrong. */
export function possessedKey(purpose: Purpose, { key, signature }: Possession, binding: Buffer): KeyObject | undefined {
  try {
    const publicKey = parseKey(key);
    const usable = publicKey?.asymmetricKeyDetails?.namedCurve === 'prime256v1';
    return usable && verify('sha256', signed(purpose, binding), publicKey, Buffer.from(signature, 'base64'))
      ? publicKey
      : undefined;
  } catch {
    return undefined;
  }
}
