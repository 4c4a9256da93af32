import { createPrivateKey, createPublicKey, type KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import { PROVIDER_PREFIX } from '../protocol/names.js';
import { withoutZone } from '../text/address.js';
import { BACKDATE_MS, DAY_MS, type Identity, MEMBER_UNIT, newKey } from './certificates.js';
import { type SignOn, signOnUri } from './sign-on.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const LIFETIME_MS = { authority: 20 * 365 * DAY_MS, server: 5 * 365 * DAY_MS };

interface Request {
  readonly name: string | x509.Name;
  readonly publicKey: KeyObject;
  readonly lifetimeMs: number;
  readonly extensions: x509.Extension[];
}

/** Without an issuer's certificate, the result is self-signed. */
async function sign(
  { name, publicKey, lifetimeMs, extensions }: Request,
  issuer: { cert?: string; key: string },
): Promise<string> {
  const issuerKey = createPrivateKey(issuer.key);
  if (issuerKey.asymmetricKeyDetails?.namedCurve !== 'prime256v1')
    throw new Error("the CA's key must be ECDSA P-256, as arcxd init makes it");
  const spki = (key: KeyObject): x509.PublicKey => new x509.PublicKey(key.export({ type: 'spki', format: 'der' }));
  const subject = typeof name !== 'string' ? name : new x509.Name([{ CN: [{ utf8String: name.slice(0, 64) }] }]);
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(15).toString('hex')}`,
    subject,
    issuer: issuer.cert === undefined ? subject : new x509.X509Certificate(issuer.cert).subjectName,
    notBefore: new Date(Date.now() - BACKDATE_MS),
    notAfter: new Date(Date.now() + lifetimeMs),
    signingAlgorithm: ALGORITHM,
    publicKey: spki(publicKey),
    signingKey: await webcrypto.subtle.importKey(
      'pkcs8',
      issuerKey.export({ type: 'pkcs8', format: 'der' }),
      ALGORITHM,
      false,
      ['sign'],
    ),
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(spki(publicKey)),
      await x509.AuthorityKeyIdentifierExtension.create(spki(createPublicKey(issuerKey))),
    ],
  });
  return `${certificate.toString('pem')}\n`;
}

/** With `old`, it has that one's name and key, so that all it issued stays valid. */
export async function newAuthority(old?: Identity): Promise<Identity> {
  const key = old?.key ?? newKey();
  const extensions = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ];
  // The random part keeps the CAs of two servers apart in one bundle.
  const name = old ? new x509.X509Certificate(old.cert).subjectName : `arcx CA ${randomBytes(4).toString('hex')}`;
  return {
    key,
    cert: await sign({ name, publicKey: createPublicKey(key), lifetimeMs: LIFETIME_MS.authority, extensions }, { key }),
  };
}

function leafExtensions(use: x509.ExtendedKeyUsage): x509.Extension[] {
  return [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([use]),
  ];
}

function serverExtensions(hosts: readonly string[]): x509.Extension[] {
  const names = new x509.SubjectAlternativeNameExtension(
    hosts.map(withoutZone).map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
  );
  return [...leafExtensions(x509.ExtendedKeyUsage.serverAuth), names];
}

export async function newServerIdentity(
  authority: Identity,
  hosts: readonly string[],
  key: string = newKey(),
): Promise<Identity> {
  const request = {
    name: hosts[0] ?? 'arcxd',
    publicKey: createPublicKey(key),
    lifetimeMs: LIFETIME_MS.server,
    extensions: serverExtensions(hosts),
  };
  return { key, cert: await sign(request, authority) };
}

export function clientCertificate(
  authority: Identity,
  user: string,
  publicKey: KeyObject,
  lifetimeMs: number,
): Promise<string> {
  // A common name is cut at 64 characters, and the rest could be another user's name.
  if (user.length > 64) throw new Error('a certificate can name a user of at most 64 characters');
  return sign(
    { name: user, publicKey, lifetimeMs, extensions: leafExtensions(x509.ExtendedKeyUsage.clientAuth) },
    authority,
  );
}

/** Its subject tells a client that this server is not the authority, and so must not be given a token. */
export function memberCertificate(
  authority: Identity,
  hosts: readonly [string, ...string[]],
  publicKey: KeyObject,
  lifetimeMs: number,
): Promise<string> {
  const name = new x509.Name([{ OU: [{ utf8String: MEMBER_UNIT }] }, { CN: [{ utf8String: hosts[0].slice(0, 64) }] }]);
  return sign({ name, publicKey, lifetimeMs, extensions: serverExtensions(hosts) }, authority);
}

/** Its common name is one that no user can have, so a server that has this CA as a mere `client_ca` refuses it. */
export function signOnCertificate(
  authority: Identity,
  signOn: SignOn,
  publicKey: KeyObject,
  lifetimeMs: number,
): Promise<string> {
  const holder = new x509.SubjectAlternativeNameExtension([{ type: 'url', value: signOnUri(signOn) }]);
  const extensions = [...leafExtensions(x509.ExtendedKeyUsage.clientAuth), holder];
  return sign({ name: PROVIDER_PREFIX + signOn.provider, publicKey, lifetimeMs, extensions }, authority);
}
