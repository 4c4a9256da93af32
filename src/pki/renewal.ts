import { createPrivateKey } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { replaceFile } from '../files/atomic.js';
import { certificatesIn, DAY_MS, expiryOf, hostsOf, type Identity, isIssuedBy } from './certificates.js';

const DUE_MS = 90 * DAY_MS;

export function isOwn({ cert }: Identity, authority: Identity): boolean {
  return isIssuedBy(certificatesIn(cert)[0], certificatesIn(authority.cert)[0]);
}

export function isDue({ cert }: Identity): boolean {
  return expiryOf(certificatesIn(cert)[0]) - Date.now() < DUE_MS;
}

/** Replaces the server's certificate at `path` by a new one for the same key, so that saved pins hold. */
export async function renewServer(
  path: string,
  { cert, key }: Identity,
  authority: Identity,
  hosts?: readonly string[],
): Promise<Identity> {
  const { newServerIdentity } = await import('./authority.js');
  const [old, ...chain] = certificatesIn(cert);
  const renewed = (await newServerIdentity(authority, hosts ?? hostsOf(old), key)).cert + chain.join('');
  replaceFile(realpathSync(path), renewed, 0o644);
  return { cert: renewed, key };
}

/** Puts a certificate that a fleet has renewed at `path`, unless it is there already. The authenticator is not trusted with that. */
export function adoptRenewal(
  path: string,
  { cert, key }: Identity,
  offered: string | undefined,
  ca: string,
): Identity | undefined {
  const [[old], [renewed]] = [certificatesIn(cert), certificatesIn(offered ?? cert)];
  if (renewed.raw.equals(old.raw)) return undefined;
  if (!isIssuedBy(renewed, certificatesIn(ca)[0]) || !renewed.checkPrivateKey(createPrivateKey(key)))
    throw new Error("the new certificate is not the fleet's for this key");
  replaceFile(realpathSync(path), renewed.toString(), 0o644);
  return { cert: renewed.toString(), key };
}
