import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { invitationHash } from '../../accounts/issue.js';
import type { MemberStore } from '../../accounts/member.js';
import { loadConfig, type LoadedConfig } from '../../config/load.js';
import { ArcError } from '../../errors.js';
import { nameOfHost } from '../../fleet/statement.js';
import { certificateFor, certificatesIn, hostsOf, type Identity } from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import { formatToken, MOST_NAMES, type Token } from '../../pki/token.js';
import { named } from '../../policy/person.js';
import { accountName } from '../../sasl/names.js';
import { parseEndpoint } from '../../text/address.js';
import { formatMoment } from '../../text/format-moment.js';
import { sourceOf } from '../../text/network.js';
import { say } from '../program.js';
import { recordChange } from './record-change.js';
import { warn } from './tool.js';

export const DEFAULT_EXPIRY_MS = 24 * 3_600_000;

export function onlyMember(memberFile: MemberStore): ArcError {
  const { authority } = memberFile.current().statement;
  return new ArcError('USAGE', `this host is a member of a fleet; run that on its authority, ${nameOfHost(authority)}`);
}

/** The CA that issues client certificates. Throws if this server takes none. */
export function authorityOf({ tlsFiles, tls, arcd, memberFile }: LoadedConfig): Identity {
  if (!tlsFiles.authority && memberFile) throw onlyMember(memberFile);
  if (!tlsFiles.authority) throw new ArcError('CONFIG', `this server has no CA of its own: ${tls.ca_key} is missing`);
  if (!arcd.sasl_mechanisms.includes('EXTERNAL'))
    throw new ArcError('CONFIG', 'this server takes no certificates; add EXTERNAL to [arcd] sasl_mechanisms');
  return tlsFiles.authority;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || (isIP(host) !== 0 && /^(?:127\.|::1$)/.test(sourceOf(host)));
}

/** The names by which a client can reach the server: those of its certificate and its listener. */
function namesOf({ arcd, tlsFiles }: LoadedConfig): string[] {
  const listening = arcd.host.map(({ host }) => host);
  if (listening.every(isLoopback))
    return listening.some((host) => ['127.0.0.1', '::1'].includes(host)) ? ['localhost', ...listening] : listening;
  const certified = hostsOf(certificatesIn(tlsFiles.identities[0].cert)[0]);
  return [...certified, ...listening].filter((host) => !isLoopback(host) && !/^(?:0|0\.0\.0\.0|::|\*.*)$/.test(host));
}

/** Where a token sends its holder: to `given`, or else to where the server's fleet reaches it, or to its own names. */
export function reachOf(config: LoadedConfig, given: string | undefined): Omit<Token, 'secret'> {
  const known = given === undefined ? config.fleetFile?.current().authority : undefined;
  if (known) return { hosts: known.names, port: known.port, pin: pinFor(config, known.names[0]) };
  const chosen = given === undefined ? undefined : parseEndpoint(given, 1);
  const [first, ...others] = [...new Set(chosen ? [chosen.host] : namesOf(config))].slice(0, MOST_NAMES);
  const port = chosen?.port ?? config.arcd.host[0]?.port ?? config.arcd.port[0];
  if (first === undefined || !port)
    throw new ArcError('USAGE', 'the config does not say how clients reach this server; give --host NAME:PORT');
  const pin = pinFor(config, first);
  return { hosts: [first, ...others.filter((host) => pinFor(config, host) === pin)], port, pin };
}

function pinFor({ tlsFiles }: LoadedConfig, host: string): string {
  return pinOf(
    certificateFor(
      host,
      tlsFiles.identities.map(({ cert }) => certificatesIn(cert)[0]),
    ),
  );
}

export function newSecret(): string {
  return randomBytes(24).toString('base64url');
}

export async function invite(file: string, given: string, options: { host?: string; expires?: number }): Promise<void> {
  const config = await loadConfig(file);
  authorityOf(config);
  const user = accountName(given);
  const reach = reachOf(config, options.host);
  const secret = newSecret();
  const invitation = {
    hash: invitationHash(secret),
    user,
    expires: Date.now() + (options.expires ?? DEFAULT_EXPIRY_MS),
  };
  await config.accounts.update(({ accounts, invitations }) => {
    const lock = config.accounts.lockOn(named(user));
    if (lock !== undefined) throw new ArcError('USAGE', `the account ${lock} is locked`);
    if (!accounts.has(user)) accounts.set(user, { name: user });
    for (const [hash, older] of invitations) if (older.user === user) invitations.delete(hash);
    invitations.set(invitation.hash, invitation);
  });
  process.stdout.write(`arcx --enroll ${formatToken({ ...reach, secret })}\n`);
  if (config.memberFile) warn("that login is good on this host alone; the fleet's authority invites for all hosts");
  if (process.stdout.isTTY)
    say('arcxd', `whoever runs this line first, before ${formatMoment(invitation.expires)}, becomes ${user}`);
  await recordChange(config, 'account', { action: 'invite', target: user, until: formatMoment(invitation.expires) });
}
