// A host's side of joining a fleet.
import { createPrivateKey, type X509Certificate } from 'node:crypto';
import { accessSync, constants, existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import type { StoredMembership } from '../../accounts/member.js';
import { isMember, openStores, storePlaces, storesAt } from '../../accounts/stores.js';
import { canonicalHost } from '../../client/server-name.js';
import type { Config } from '../../config/build.js';
import { ArcError } from '../../errors.js';
import { replaceFile } from '../../files/atomic.js';
import { FleetChannel } from '../../fleet/channel.js';
import { nameOfHost, newNonce, openNotice } from '../../fleet/statement.js';
import {
  certificatesIn,
  hostsOf,
  type Identity,
  isIssuedBy,
  isMemberCertificate,
  newKey,
} from '../../pki/certificates.js';
import { pinOf } from '../../pki/pin.js';
import type { JoinToken } from '../../pki/token.js';
import { provePossession } from '../../sasl/possession.js';
import { causeOf, codeOf } from '../../text/failure.js';
import { isFields } from '../../text/fields.js';
import { askDaemon } from './control.js';
import { isLoopback } from './invite.js';
import { recordChange } from './record-change.js';
import { readSettings } from './settings.js';
import { warn } from './tool.js';

/** The authority stores one host at a time, and many may join at once. */
const PATIENCE_MS = { connect: 10_000, answer: 300_000 };

export interface Joined {
  readonly identity: Identity;
  /** In PEM. */
  readonly ca: string;
  readonly stored: StoredMembership;
  readonly authority: string;
}

/** Makes the host's keys, and trades the token for all else that a member needs. It writes nothing. */
export async function joinFleet(token: JoinToken, port: number): Promise<Joined> {
  const channel = await FleetChannel.openAny({ names: token.hosts, port: token.port }, PATIENCE_MS.connect, token.pin);
  try {
    const [key, loginKey, nonce, { binding }] = [newKey(), newKey(), newNonce(), channel];
    const proofs = {
      server: provePossession('server key', key, binding),
      login: provePossession('member key', loginKey, binding),
    };
    const answer = await channel.ask('JOIN', { secret: token.secret, port, nonce, ...proofs }, PATIENCE_MS.answer);
    const { text, signature } = isFields(answer.statement) ? answer.statement : {};
    const { ca, statement } = openNotice({ text, signature, ca: answer.ca }) ?? {};
    const [certificate] = certificatesIn(String(answer.certificate));
    const [own] = statement?.hosts ?? [];
    const isGood =
      ca && pinOf(ca) === token.ca && isIssuedBy(certificate, ca) && certificate.checkPrivateKey(createPrivateKey(key));
    if (!isGood || !own || statement?.nonce !== nonce)
      throw new ArcError('PROTOCOL', `${channel.server} gave an answer that the token's CA has not signed`);
    const signed = { text: String(text), signature: String(signature) };
    return {
      identity: { cert: certificate.toString(), key },
      ca: ca.toString(),
      stored: {
        name: nameOfHost(own),
        key: loginKey,
        statement: signed,
        confirmed: Date.now(),
        list: String(answer.list),
      },
      authority: nameOfHost(statement.authority),
    };
  } finally {
    channel.close();
  }
}

function certificateAt(path: string): X509Certificate | undefined {
  try {
    return certificatesIn(readFileSync(path, 'utf8'))[0];
  } catch {
    return undefined;
  }
}

/** A certificate from an earlier join is replaced. The server's own stays, so that its clients notice nothing. */
function identityFiles({ tls, fleet }: Config): { certificate: string; key: string } {
  const index = tls.certificate.findIndex((path) => isMemberCertificate(certificateAt(path) ?? {}));
  const [certificate, key] = [tls.certificate[index], tls.key[index]];
  return certificate === undefined || key === undefined ? fleet : { certificate, key };
}

function checkMayJoin(config: Config, token: JoinToken): void {
  const refuse = (why: string): never => {
    throw new ArcError('USAGE', `${why}; nothing was changed, and the token is still good`);
  };
  const own = certificateAt(config.tls.ca_certificate);
  if (own && pinOf(own) === token.ca) refuse(`this is the authority itself; run the line on ${token.names[0]}`);
  if (openStores(config).fleetFile?.current().members.length)
    refuse('this server is the authority of a fleet of its own');
  if (!config.arcd.sasl_mechanisms.includes('EXTERNAL')) refuse('add EXTERNAL to [arcd] sasl_mechanisms first');
  const files = identityFiles(config);
  const old = isMember(config) ? certificateAt(files.certificate) : undefined;
  if (old && !token.names.some((name) => hostsOf(old).map(canonicalHost).includes(name)))
    refuse(
      `the token is for ${token.names[0]}, but this host is the member ${hostsOf(old).join(', ')}; to rename it, first remove ${config.fleet.ca}`,
    );
  for (const path of [config.fleet.ca, config.arcd.accounts, files.certificate, files.key]) {
    try {
      accessSync(dirname(path), constants.W_OK);
    } catch (error) {
      refuse(`cannot write in ${dirname(path)}: ${causeOf(error)}`);
    }
  }
}

async function reload({ arcd }: Config): Promise<string> {
  try {
    await askDaemon(arcd.control_socket, { name: 'Reload', args: [] });
    return 'The running daemon has been reloaded.';
  } catch (error) {
    if (codeOf(error) === 'CONNECT') return 'It takes effect when arcxd starts.';
    throw new ArcError('CONFIG', `this host has joined, but its daemon has not reloaded: ${causeOf(error)}`);
  }
}

/** Makes a member of a server that is set up already. Its config, accounts, CA and certificate stay as they are. */
export async function joinExisting(file: string, token: JoinToken): Promise<void> {
  const config = readSettings(file);
  checkMayJoin(config, token);
  const { host: listeners, port: ports } = config.arcd;
  const own = listeners.flatMap(({ port }) => port ?? ports);
  const port = token.listen ?? own.find(Boolean);
  if (port === undefined)
    throw new ArcError('USAGE', 'the config names no port; set one, or invite this host as NAME:PORT');

  const { identity, ca, stored, authority } = await joinFleet(token, port);
  const files = identityFiles(config);
  const write = (path: string, text: string, mode: number): void =>
    replaceFile(existsSync(path) ? realpathSync(path) : path, text, mode);
  await storesAt(storePlaces(config, true), undefined).memberFile?.overwrite(stored);
  write(files.key, identity.key, 0o600);
  write(files.certificate, identity.cert, 0o644);
  // Last, since this file makes the host a member.
  write(config.fleet.ca, ca, 0o644);
  await recordChange(config, 'control', { action: 'join', target: authority });
  process.stdout.write(`Joined the fleet of ${authority} as ${stored.name}. ${await reload(config)}\n`);
  if (!own.includes(port)) warn(`the fleet will call this host on port ${port}, but it listens on ${own.join(', ')}`);
  if (listeners.every(({ host }) => isLoopback(host)) && !token.names.every(isLoopback))
    warn('it listens on loopback alone; for other hosts to reach it, set [arcd] host and restart it');
}
