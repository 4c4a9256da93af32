import { existsSync } from 'node:fs';
import { isMember, type Stores } from '../accounts/stores.js';
import { readTrusted } from '../files/read-trusted.js';
import type { ReadRules } from '../files/read.js';
import type { Provider } from '../oidc/provider.js';
import { certificatesIn, DAY_MS, expiryOf, oneLineName, shareLived } from '../pki/certificates.js';
import { isNewer } from '../pki/revocation-check.js';
import type { RevocationList } from '../pki/revocation.js';
import { isKerberos } from '../sasl/mechanism.js';
import { legacyMechanisms } from '../sasl/offer.js';
import type { Problem } from '../text/ini.js';
import type { Place } from '../text/place.js';
import type { Config } from './build.js';
import { attempt } from './problems.js';
import { readText, type TlsFiles } from './tls.js';

export const KEYTAB_FILE: ReadRules = { limit: 64 * 1024 * 1024 };
const WARNING_MS = 30 * DAY_MS;

/** Checks that each way to log in has what it needs, and that nothing is set for one that is not offered. */
export async function checkLogins(config: Config, tls: TlsFiles | undefined, problems: Problem[]): Promise<void> {
  const { sasl_mechanisms: offered, keytab, pam_service: pam } = config.arcd;
  const complain = (at: Place, message: string): void => void problems.push({ at, message });

  if (offered.some(isKerberos)) {
    const { checkKeytab } = await import('../system/gssapi.js');
    attempt(problems, config.placeOf('arcd', 'keytab'), `cannot serve "${config.main.service}" from ${keytab}`, () => {
      readTrusted(keytab, { ...KEYTAB_FILE, secret: true });
      checkKeytab(config.main.service, keytab);
    });
  }
  if (pam !== undefined) {
    const at = config.placeOf('arcd', 'pam_service');
    // Without its file, PAM would fall back to the rules of "other".
    const path = pam.includes('/')
      ? pam
      : (['/etc/pam.d', '/usr/lib/pam.d'].map((folder) => `${folder}/${pam}`).find(existsSync) ?? `/etc/pam.d/${pam}`);
    attempt(problems, at, `cannot use ${path}`, () => readTrusted(path, { limit: 1024 * 1024 }));
    if (!offered.includes('PLAIN')) complain(at, 'PAM checks only PLAIN logins; add PLAIN to sasl_mechanisms');
  }
  if (
    offered.includes('EXTERNAL') &&
    config.isSet('arcd', 'sasl_mechanisms') &&
    tls &&
    !tls.authority &&
    !tls.member &&
    !config.tls.client_ca
  ) {
    complain(config.placeOf('arcd', 'sasl_mechanisms'), 'EXTERNAL needs [tls] client_ca, or a CA of its own in ca_key');
  }
  if (config.tls.client_ca && !offered.includes('EXTERNAL'))
    complain(config.placeOf('tls', 'client_ca'), 'client_ca has no effect; add EXTERNAL to sasl_mechanisms');
  if (tls?.member && !offered.includes('EXTERNAL'))
    complain(
      config.placeOf('arcd', 'sasl_mechanisms'),
      "the fleet's users log in with EXTERNAL; add it to sasl_mechanisms",
    );
  if (config.tls.crl && !config.tls.client_ca)
    complain(config.placeOf('tls', 'crl'), 'a CRL is for the certificates of client_ca, which is not set');
}

/** The providers in use, and the mechanisms that go with that. A member overlooks them, so a fleet can share one config. */
export function signOnSettings(
  config: Config,
  tls: TlsFiles | undefined,
  problems: Problem[],
): Pick<Config, 'arcd'> & { oidc: Provider[] } {
  const { arcd, providers } = config;
  const { sasl_mechanisms: offered } = arcd;
  if (isMember(config))
    return { arcd: { ...arcd, sasl_mechanisms: offered.filter((each) => each !== 'OAUTHBEARER') }, oidc: [] };
  const complain = (at: Place, message: string): void => void problems.push({ at, message });
  const [first] = providers;
  const at = config.placeOf('arcd', 'sasl_mechanisms');
  if (first === undefined && offered.includes('OAUTHBEARER')) complain(at, 'OAUTHBEARER needs an [oidc NAME] section');
  if (first && !(offered.includes('OAUTHBEARER') && offered.includes('EXTERNAL')))
    complain(at, '[oidc] needs both OAUTHBEARER and EXTERNAL in sasl_mechanisms');
  if (first && tls && !tls.authority)
    complain(first.placeOf(''), `a token is traded for a certificate, which needs the CA in ${config.tls.ca_key}`);
  const oidc = providers.map((section): Provider => {
    const { ca: path } = section;
    const read = (): string | undefined => path && certificatesIn(readText(path, false)).join('');
    return { ...section, ca: attempt(problems, section.placeOf('ca'), `cannot use ${path ?? ''}`, read) };
  });
  return { arcd, oidc };
}

function isSuperseded({ terms: old }: RevocationList, lists: readonly RevocationList[]): boolean {
  return lists.some(
    ({ terms }) =>
      typeof terms !== 'string' &&
      typeof old !== 'string' &&
      terms.issuer === old.issuer &&
      terms.scope === old.scope &&
      isNewer(terms, old),
  );
}

/** What has expired, or will within 30 days; for a CRL, one. */
export function expiryWarnings(config: Config & Pick<Stores, 'accounts'> & { readonly tlsFiles: TlsFiles }): Problem[] {
  const { identities, authority, member, clientCas, revocations } = config.tlsFiles;
  const warnings: Problem[] = [];
  const note = (at: Place, what: string, expires: number, advice: string, ahead = WARNING_MS): void => {
    const left = expires - Date.now();
    if (left < ahead)
      warnings.push({
        at,
        message: `${what} ${left < 0 ? 'expired' : 'expires'} on ${new Date(expires).toISOString()}; ${advice}`,
      });
  };
  const groups = [
    [
      'certificate',
      identities.flatMap(({ cert }, index) => (index === member?.index ? [] : certificatesIn(cert))),
      'run "arcxd cert renew", or get a new one from its CA',
    ],
    ['ca_certificate', authority ? [authority.certificate] : [], 'run "arcxd cert renew ca"'],
    ['client_ca', clientCas, 'get a new one from its CA'],
  ] as const;
  for (const [key, certificates, advice] of groups) {
    for (const each of certificates)
      note(config.placeOf('tls', key), `the certificate "${oneLineName(each.subject)}"`, expiryOf(each), advice);
  }
  const [own] = member ? certificatesIn(identities[member.index]?.cert ?? '') : [];
  if (own && shareLived(own) > 2 / 3)
    note(
      config.placeOf('fleet', 'ca'),
      "the fleet's certificate",
      expiryOf(own),
      'the daemon renews it once it reaches its authority',
    );
  const lists = revocations.flatMap((file) => file.current());
  for (const file of revocations) {
    for (const { nextUpdate } of file.current().filter((list) => !isSuperseded(list, lists)))
      note(
        config.placeOf('tls', 'crl'),
        `a CRL in ${file.path}`,
        nextUpdate,
        'from then on, the clients of its CA are refused',
        DAY_MS,
      );
  }
  const newest = new Map(Array.from(config.accounts.certificates().values(), (each) => [each.pin, each]));
  for (const { user, serial, expires, revoked, enrolled } of newest.values()) {
    const advice = enrolled ? 'it renews itself at their next call' : `run "arcxd cert renew ${serial}"`;
    if (!revoked && expires > Date.now())
      note({ file: config.arcd.accounts, line: 0 }, `the certificate of ${user}`, expires, advice);
  }
  return warnings;
}

/** What is risky in the settings for ARCv2, or left over from it. */
export function legacyWarnings(config: Config): Problem[] {
  const { legacy, arcd } = config;
  const warnings = ['max_requests', 'min_servers', 'max_servers']
    .filter((key) => config.isSet('arcd', key))
    .map((key) => ({ at: config.placeOf('arcd', key), message: `${key} is ARCv2's, and has no effect here` }));
  if (legacy.allow_plaintext) {
    const message =
      'allow_plaintext lets ARCv2 clients send passwords, commands and data that anyone on the way can read and change';
    warnings.push({ at: config.placeOf('legacy', 'allow_plaintext'), message });
  }
  if (legacy.enable && legacyMechanisms('ARC/2.1', arcd.sasl_mechanisms, legacy).length === 0) {
    warnings.push({
      at: config.placeOf('legacy', 'enable'),
      message: 'no ARCv2 client can log in; add GSSAPI to sasl_mechanisms',
    });
  }
  return warnings;
}
