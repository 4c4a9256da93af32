import { X509Certificate } from 'node:crypto';
import { type Member, overlaps, withoutMembers } from '../../../accounts/fleet.js';
import { invitationHash } from '../../../accounts/issue.js';
import { nameOfHost } from '../../../fleet/statement.js';
import { memberCertificate } from '../../../pki/authority.js';
import { pinOf } from '../../../pki/pin.js';
import { BadCredentials, SaslError } from '../../../sasl/mechanism.js';
import { possessedKey } from '../../../sasl/possession.js';
import type { LoginConfig } from '../login-config.js';
import type { MonitorClient } from '../monitor-client.js';
import { authorityFiles } from './editions.js';
import type { Asker, Request } from './requests.js';

function noInvitation(): BadCredentials {
  return new BadCredentials(
    'no such invitation',
    'the token has been used, has expired or was replaced; ask for a new one',
  );
}

/** Trades an invitation for a place in the fleet, once. The host takes the place of any that had one of its names. */
export async function join(
  request: Request<'JOIN'>,
  { address, binding }: Asker,
  config: LoginConfig,
  monitor: MonitorClient,
): Promise<{ member: Member; certificate: string }> {
  const { fleetFile, ca } = authorityFiles(config);
  const hash = invitationHash(request.secret);
  const invitation = fleetFile.current().invitations.find((each) => each.hash === hash && each.expires > Date.now());
  if (invitation === undefined) throw noInvitation();
  const server = possessedKey('server key', request.server, binding);
  const login = possessedKey('member key', request.login, binding);
  if (!server || !login) throw new SaslError('a host needs two P-256 keys, and their signatures on this channel');

  const { names, port = request.port } = invitation;
  const member = { names, port, pin: pinOf(server), login: pinOf(login), joined: Date.now() };
  const certificate = await memberCertificate(ca, names, server, config.fleet.host_lifetime);
  await fleetFile.replace((fleet) => {
    if (!fleet.invitations.some((each) => each.hash === hash)) throw noInvitation();
    if (fleet.authority && overlaps(member, fleet.authority))
      throw new SaslError(`${nameOfHost(member)} is the authority itself`);
    const isTaken = (other: { pin: string; login?: string }): boolean =>
      other.pin === member.pin || other.login === member.login;
    if ([...fleet.members, ...fleet.removed].some(isTaken)) throw new SaslError('a host needs keys that are new');
    const replaced = fleet.members.filter((other) => overlaps(member, other));
    const rest = withoutMembers(fleet, replaced);
    const invitations = fleet.invitations.filter((each) => each.hash !== hash);
    return { ...rest, invitations, members: [...rest.members, member] };
  });
  const { serialNumber: serial } = new X509Certificate(certificate);
  monitor.record({ event: 'account', action: 'join', fields: { target: nameOfHost(member), source: address, serial } });
  return { member, certificate };
}
