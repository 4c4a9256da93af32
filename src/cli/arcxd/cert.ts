import { createPublicKey, X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { issueCertificate, recordCertificate, renewCertificate, revokeCertificates } from '../../accounts/issue.js';
import type { IssuedCertificate } from '../../accounts/store.js';
import { openStores } from '../../accounts/stores.js';
import { loadConfig, type LoadedConfig } from '../../config/load.js';
import { readTlsFiles } from '../../config/tls.js';
import { ArcError } from '../../errors.js';
import { replaceFile } from '../../files/atomic.js';
import { newAuthority } from '../../pki/authority.js';
import { expiryOf, hostsOf, newKey, oneLineName } from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import { isOwn, renewServer } from '../../pki/renewal.js';
import { accountName, loginName } from '../../sasl/names.js';
import { causeOf } from '../../text/failure.js';
import { formatProblem, type Problem } from '../../text/ini.js';
import { printable, quoted } from '../../text/printable.js';
import { table } from '../../text/table.js';
import { say } from '../program.js';
import { checkHostNames } from './init.js';
import { authorityOf, onlyMember } from './invite.js';
import { checkLock } from './lock-check.js';
import { recordChange } from './record-change.js';
import { lenientSettings, shutOut } from './settings.js';
import { mayBeSignedOn, signOff, takesSignOns } from './sign-off.js';
import { reportSpread } from './spread.js';

interface Listed {
  readonly kind: 'ca' | 'server' | 'client';
  readonly name: string;
  readonly certificate: X509Certificate;
  readonly revoked?: true;
}

/** What a broken config hides of the server's own certificates is left out, so that a client's can still be found. */
async function everything(file: string): Promise<Listed[]> {
  const settings = await lenientSettings(file, 'accounts');
  const problems: Problem[] = [];
  const { authority, identities = [] } = readTlsFiles(settings, problems) ?? {};
  for (const { at, message } of problems) say('arcxd', formatProblem({ at, message: `warning: ${message}` }));
  const { accounts } = openStores(settings);
  const servers = identities.map(({ cert }) => new X509Certificate(cert));
  return [
    ...(authority
      ? [{ kind: 'ca', name: oneLineName(authority.certificate.subject), certificate: authority.certificate } as const]
      : []),
    ...servers.map((certificate) => ({ kind: 'server', name: hostsOf(certificate).join(','), certificate }) as const),
    ...Array.from(
      accounts.certificates().values(),
      ({ user, pem, revoked }) =>
        ({ kind: 'client', name: user, certificate: new X509Certificate(pem), revoked }) as const,
    ),
  ];
}

function stateOf({ certificate, revoked }: Listed): string {
  return revoked ? 'revoked' : expiryOf(certificate) < Date.now() ? 'expired' : 'valid';
}

function notFound(which: string): ArcError {
  return new ArcError(
    'USAGE',
    `no certificate has the serial number or the user ${quoted(which)}; "arcxd cert list" shows them`,
  );
}

function isMeant(which: string): (certificate: IssuedCertificate) => boolean {
  return ({ serial, user }) => serial === which.toUpperCase() || user === which;
}

export async function listCertificates(file: string): Promise<void> {
  const rows = (await everything(file)).map((each) => {
    const { kind, name, certificate } = each;
    return [
      certificate.serialNumber,
      kind,
      stateOf(each),
      new Date(expiryOf(certificate)).toISOString().slice(0, 10),
      printable(name),
    ];
  });
  process.stdout.write(table([['SERIAL', 'KIND', 'STATE', 'EXPIRES', 'NAME'], ...rows]));
}

export async function showCertificate(file: string, which: string): Promise<void> {
  const found = (await everything(file)).filter(
    ({ kind, name, certificate }) =>
      certificate.serialNumber === which.toUpperCase() || (kind === 'client' ? name : kind) === which,
  );
  if (found.length === 0) throw notFound(which);
  for (const each of found) {
    const { certificate } = each;
    const facts = {
      kind: each.kind,
      name: each.name,
      state: stateOf(each),
      serial: certificate.serialNumber,
      issuer: oneLineName(certificate.issuer),
      from: certificate.validFrom,
      until: certificate.validTo,
      key: pinOf(certificate),
    };
    process.stdout.write(
      table(Object.entries(facts).map(([label, text]) => [`${label}:`, printable(text)])) + certificate.toString(),
    );
  }
}

export async function issue(
  file: string,
  given: string,
  options: { out?: string; publicKey?: string; lifetime?: number },
): Promise<void> {
  const config = await loadConfig(file);
  const user = accountName(given);
  const { out = user.replaceAll('/', '_') } = options;
  const taken = [`${out}.pem`, ...(options.publicKey === undefined ? [`${out}.key`] : [])].find(existsSync);
  if (taken !== undefined) throw new ArcError('USAGE', `${taken} exists already; give --out`);

  const key = options.publicKey === undefined ? newKey() : undefined;
  let publicKey;
  try {
    publicKey = createPublicKey(key ?? readFileSync(options.publicKey ?? ''));
  } catch (error) {
    throw new ArcError('USAGE', `cannot read a public key from ${options.publicKey ?? ''}: ${causeOf(error)}`);
  }
  const issued = await issueCertificate(authorityOf(config), {
    user,
    publicKey,
    lifetimeMs: options.lifetime ?? config.tls.client_lifetime,
  });
  await config.accounts.update((register) => {
    recordCertificate(register, issued);
    if (key !== undefined) writeFileSync(`${out}.key`, key, { flag: 'wx', mode: 0o600 });
    writeFileSync(`${out}.pem`, issued.pem, { flag: 'wx' });
  });
  process.stdout.write(
    `Issued ${issued.serial} to ${printable(user)}: ${printable(out)}.pem${key === undefined ? '' : ` and ${printable(out)}.key`}\n`,
  );
  await recordChange(config, 'account', { action: 'issue', target: user, serial: issued.serial });
}

export function revoke(file: string, which: string): Promise<void> {
  return shutOut(file, 'accounts', async (settings) => {
    const { accounts, memberFile } = openStores(settings);
    const signsOn = accounts.all().has(which) ? takesSignOns(settings) : mayBeSignedOn(settings, which);
    let revoked: IssuedCertificate[] = [];
    await accounts.update((register) => {
      revoked = revokeCertificates(register, isMeant(which));
      if (revoked.length === 0 && !signsOn) throw memberFile ? onlyMember(memberFile) : notFound(which);
    });
    if (revoked.length > 0)
      process.stdout.write(`Revoked ${revoked.length} certificate${revoked.length === 1 ? '' : 's'}.\n`);
    if (signsOn) {
      process.stdout.write(await signOff(settings, which));
      if (revoked.length === 0) process.stdout.write(await checkLock(loginName(which), settings));
      await recordChange(settings, 'account', { action: 'sign_off', target: which });
    }
    for (const target of new Set(revoked.map(({ user }) => user))) {
      const serials = revoked.filter(({ user }) => user === target).map(({ serial }) => serial);
      await recordChange(settings, 'account', { action: 'revoke', target, serials });
    }
    await reportSpread(settings);
  });
}

async function renewOwn(
  config: LoadedConfig,
  which: 'server' | 'ca',
  hosts: readonly string[] | undefined,
): Promise<string[]> {
  const { authority, identities } = config.tlsFiles;
  const own =
    authority &&
    identities.flatMap((identity, index) =>
      isOwn(identity, authority) ? [{ identity, path: config.tls.certificate[index] ?? '' }] : [],
    );
  if (authority && which === 'ca') {
    replaceFile(realpathSync(config.tls.ca_certificate), (await newAuthority(authority)).cert, 0o644);
    return [config.tls.ca_certificate];
  }
  if (!own?.length && config.memberFile)
    throw new ArcError('USAGE', "the fleet's certificate renews itself; for other names, invite this host again");
  if (!own?.length)
    throw new ArcError(
      'USAGE',
      "that certificate is not from this server's own CA; renew it where it came from, and keep its key",
    );
  if (hosts && own.length > 1) throw new ArcError('USAGE', '--host would give several certificates the same names');
  checkHostNames(hosts ?? []);
  for (const { path, identity } of own) await renewServer(path, identity, authority ?? identity, hosts);
  return own.map(({ path }) => path);
}

/** A client's new certificate goes to stdout. */
export async function renew(file: string, which: string, options: { host?: string[] }): Promise<void> {
  const config = await loadConfig(file);
  if (which === 'server' || which === 'ca') {
    const paths = await renewOwn(config, which, options.host);
    process.stdout.write(`Renewed ${printable(paths.join(', '))} with the same key. Now run "arcxd reload".\n`);
    await recordChange(config, 'control', { action: `renew_${which}`, hosts: options.host });
    return;
  }
  const old = [...config.accounts.certificates().values()].findLast(isMeant(which));
  if (old === undefined) throw notFound(which);
  const issued = await renewCertificate(authorityOf(config), old, config.tls.client_lifetime);
  await config.accounts.update((register) => recordCertificate(register, issued));
  process.stdout.write(issued.pem);
  await recordChange(config, 'account', { action: 'renew', target: issued.user, serial: issued.serial });
}
