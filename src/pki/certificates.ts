import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { isAddress } from '../text/address.js';

export const DAY_MS = 86_400_000;
/** A certificate is valid from this long before it is made, for peers whose clocks are behind. */
export const BACKDATE_MS = DAY_MS;
/** The organizational unit in the certificate of a fleet's member. */
export const MEMBER_UNIT = 'arcx fleet member';

/** A certificate, perhaps with its chain, and its private key, in PEM. */
export interface Identity {
  readonly cert: string;
  readonly key: string;
}

const CHAIN_FAULTS = new Map([
  ['CERT_HAS_EXPIRED', 'or one above it has expired'],
  ['CERT_NOT_YET_VALID', 'is not valid yet; check the clocks'],
  ['CERT_SIGNATURE_FAILURE', 'has a signature that is not that of the trusted CA'],
  ['CERT_REVOKED', 'was revoked'],
  ['CERT_REJECTED', 'comes from a CA that is not trusted for this purpose'],
  ['CERT_CHAIN_TOO_LONG', 'has too long a chain'],
  ['DEPTH_ZERO_SELF_SIGNED_CERT', 'is self-signed'],
  ['SELF_SIGNED_CERT_IN_CHAIN', 'comes from a CA that is not trusted'],
  ['UNABLE_TO_VERIFY_LEAF_SIGNATURE', 'comes from a CA that is not trusted'],
  ['UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 'comes from a CA that is not trusted'],
  ['UNABLE_TO_GET_ISSUER_CERT', 'has a chain that does not reach a root CA'],
  ['INVALID_PURPOSE', 'is not meant for this use, or was issued by one that is no CA'],
  ['INVALID_CA', 'was issued by one that is no CA'],
  ['PATH_LENGTH_EXCEEDED', 'has a longer chain than its CA allows'],
]);

/** OpenSSL's verdict in words that follow "the certificate". */
export function chainFault(code: string): string {
  return CHAIN_FAULTS.get(code) ?? `breaks a rule of its CA, or has too weak a key or signature (${code})`;
}

export function newKey(): string {
  return generateKeyPairSync('ec', { namedCurve: 'P-256' })
    .privateKey.export({ type: 'pkcs8', format: 'pem' })
    .toString();
}

/** Every certificate in PEM text. Throws if there is none. */
export function certificatesIn(pem: string): [X509Certificate, ...X509Certificate[]] {
  const [first, ...others] = (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (each) => new X509Certificate(each),
  );
  if (first === undefined) throw new Error('it does not hold a certificate in PEM');
  return [first, ...others];
}

export function expiryOf(certificate: X509Certificate): number {
  return Date.parse(certificate.validTo);
}

/** Which share of its life a certificate of arcx's own making has behind it at that time. */
export function shareLived(certificate: X509Certificate, now = Date.now()): number {
  const made = Date.parse(certificate.validFrom) + BACKDATE_MS;
  return (now - made) / (expiryOf(certificate) - made);
}

export function isMemberCertificate({ subject = '' }: Partial<X509Certificate>): boolean {
  return subject.split('\n').includes(`OU=${MEMBER_UNIT}`);
}

export function isIssuedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

/** A subject or an issuer on one line. */
export function oneLineName(name: string | undefined): string {
  return name?.replaceAll('\n', ', ') ?? '';
}

/** The alternative names of one kind. Node writes one that could be misread as a JSON string. */
export function altNames(
  { subjectAltName = '' }: X509Certificate,
  kind: 'DNS' | 'IP Address' | 'email' | 'URI' | 'othername',
): string[] {
  return subjectAltName
    .split(', ')
    .filter((entry) => entry.startsWith(`${kind}:`))
    .map((entry) => entry.slice(kind.length + 1))
    .map((value) => (value.startsWith('"') ? String(JSON.parse(value)) : value));
}

/** The one of a server's certificates that it shows to a client who calls it by this name. */
export function certificateFor(host: string, certificates: readonly X509Certificate[]): X509Certificate {
  const chosen = certificates.find((each) => !isAddress(host) && each.checkHost(host)) ?? certificates[0];
  if (chosen === undefined) throw new Error('the server has no certificate');
  return chosen;
}

export function hostsOf(certificate: X509Certificate): string[] {
  return [...altNames(certificate, 'DNS'), ...altNames(certificate, 'IP Address')];
}
