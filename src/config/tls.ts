import { createPrivateKey, type X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { isMember } from '../accounts/stores.js';
import { LiveFile } from '../files/live-file.js';
import { readTrusted } from '../files/read-trusted.js';
import type { ReadRules } from '../files/read.js';
import { certificatesIn, type Identity, isIssuedBy, isMemberCertificate } from '../pki/certificates.js';
import { parseRevocationLists, type RevocationList } from '../pki/revocation.js';
import { decodeLines } from '../text/decode.js';
import type { Problem } from '../text/ini.js';
import type { Config } from './build.js';
import { attempt } from './problems.js';

const LIMIT = 1024 * 1024;
export const CRL_FILE: ReadRules = { limit: 64 * LIMIT };

/** The files of `[tls]`, read. */
export interface TlsFiles {
  /** The first serves every client that names no other. Their keys are decrypted. */
  readonly identities: readonly [Identity, ...Identity[]];
  /** The server's own CA, if it has one. */
  readonly authority: (Identity & { readonly certificate: X509Certificate }) | undefined;
  /** The files of their certificates, in the same order. */
  readonly certificateFiles: readonly string[];
  /** On a member of a fleet: its CA, and which of `identities` is the one that this has certified. */
  readonly member: { readonly ca: X509Certificate; readonly index: number } | undefined;
  readonly clientCas: readonly X509Certificate[];
  readonly revocations: readonly LiveFile<RevocationList[]>[];
}

export function readText(path: string, secret: boolean): string {
  return decodeLines(readTrusted(path, { limit: LIMIT, secret })).join('\n');
}

function decrypted(pem: string, passphrase: string | undefined): string {
  try {
    return createPrivateKey({ key: pem, passphrase: passphrase ?? '' })
      .export({ type: 'pkcs8', format: 'pem' })
      .toString();
  } catch {
    if (!pem.includes('ENCRYPTED')) throw new Error('it does not hold a private key in PEM');
    throw new Error(
      passphrase === undefined ? 'it is encrypted; set [tls] passphrase_file' : 'the passphrase does not open it',
    );
  }
}

function memberIndex(identities: readonly Identity[], ca: X509Certificate): number {
  const index = identities
    .map(({ cert }) => certificatesIn(cert)[0])
    .findLastIndex((each) => isMemberCertificate(each) && isIssuedBy(each, ca));
  if (index !== -1) return index;
  throw new Error('this server has no certificate from that fleet; join it again, or to leave it, remove this file');
}

export function readTlsFiles(config: Config, problems: Problem[]): TlsFiles | undefined {
  const { tls, fleet } = config;
  const using = <Value>(key: string, path: string, step: () => Value): Value | undefined => {
    const section = [fleet.ca, fleet.certificate, fleet.key].includes(path) ? 'fleet' : 'tls';
    return attempt(problems, config.placeOf(section, key), `cannot use ${path}`, step);
  };
  const { passphrase_file: phraseFile } = tls;
  const passphrase =
    phraseFile && using('passphrase_file', phraseFile, () => readText(phraseFile, true).split('\n')[0]);

  const identity = (keys: readonly [string, string], certPath: string, keyPath: string): Identity | undefined => {
    const chain = using(keys[0], certPath, () => certificatesIn(readText(certPath, false)));
    return using(keys[1], keyPath, () => {
      const key = decrypted(readText(keyPath, true), passphrase);
      if (chain === undefined) return undefined;
      if (!chain[0].checkPrivateKey(createPrivateKey(key))) throw new Error(`it is not the key of ${certPath}`);
      const found = { cert: chain.join(''), key };
      createSecureContext(found);
      return found;
    });
  };

  if (tls.key.length !== tls.certificate.length) {
    problems.push({
      at: config.placeOf('tls', 'certificate'),
      message: '"key" must name one file for each "certificate", in the same order',
    });
    return undefined;
  }
  const fleetCa = isMember(config)
    ? using('ca', fleet.ca, () => certificatesIn(readText(fleet.ca, false))[0])
    : undefined;
  const added = fleetCa && existsSync(fleet.key) ? [fleet] : [];
  const certificateFiles = [...tls.certificate, ...added.map(({ certificate }) => certificate)];
  const keyFiles = [...tls.key, ...added.map(({ key }) => key)];
  const identities = certificateFiles.flatMap(
    (path, index) => identity(['certificate', 'key'], path, keyFiles[index] ?? '') ?? [],
  );
  const [first, ...others] = identities;
  const member = fleetCa && using('ca', fleet.ca, () => ({ ca: fleetCa, index: memberIndex(identities, fleetCa) }));
  const hasCa = config.isSet('tls', 'ca_key') || config.isSet('tls', 'ca_certificate') || existsSync(tls.ca_key);
  const authority = hasCa ? identity(['ca_certificate', 'ca_key'], tls.ca_certificate, tls.ca_key) : undefined;
  const clientCas = (tls.client_ca ?? []).flatMap(
    (path) => using('client_ca', path, () => certificatesIn(readText(path, false))) ?? [],
  );
  const revocations = (tls.crl ?? []).map((path) => new LiveFile(path, CRL_FILE, parseRevocationLists));
  for (const file of revocations) using('crl', file.path, () => file.current());

  return (
    first && {
      identities: [first, ...others],
      authority: authority && { ...authority, certificate: certificatesIn(authority.cert)[0] },
      certificateFiles,
      member,
      clientCas,
      revocations,
    }
  );
}
