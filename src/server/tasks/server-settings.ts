import { randomBytes, randomUUID, X509Certificate } from 'node:crypto';
import { auditHost, storePlaces } from '../../accounts/stores.js';
import { disabledCommands } from '../../config/disabled-commands.js';
import { type LoadedConfig, storeFaults } from '../../config/load.js';
import { KEYTAB_FILE } from '../../config/logins.js';
import { resolveRunAs } from '../../config/run-as.js';
import { CRL_FILE } from '../../config/tls.js';
import { STORED_FILE } from '../../files/storage.js';
import { TOPICS } from '../../log/levels.js';
import type { LogNote } from '../../log/settings.js';
import { expiryOf } from '../../pki/certificates.js';
import { refusal } from '../../policy/decide.js';
import type { Outline, Rule } from '../../policy/rule.js';
import { isKerberos } from '../../sasl/mechanism.js';
import { isRoot } from '../../system/identity.js';
import { findGroup } from '../../system/users.js';
import { formatProblem } from '../../text/ini.js';
import type { GatewaySettings } from '../ipc/gateway-messages.js';
import type { LoginSettings, PoolSettings, ServerSettings, SharedFile } from '../ipc/settings.js';

const TLS_SESSION_SECONDS = 3600;

/** The settings that only a start can apply, as JSON. */
function fixedSettings({ arcd, audit, metrics }: LoadedConfig): Record<string, string> {
  const values = {
    '[arcd] host': arcd.host,
    '[arcd] port': arcd.port,
    '[arcd] user': arcd.user,
    '[arcd] authenticator_user': arcd.authenticator_user,
    '[arcd] gateways': arcd.gateways,
    '[arcd] pid_file': arcd.pid_file,
    '[arcd] control_socket': arcd.control_socket,
    '[audit] file': audit.file,
    '[metrics] listen': metrics.listen,
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, JSON.stringify(value ?? null)]));
}

/** When the first of each kind expires. */
export function expiriesOf(kinds: Record<string, readonly X509Certificate[]>): GatewaySettings['expiries'] {
  return Object.fromEntries(
    Object.entries(kinds).flatMap(([kind, all]) => (all.length > 0 ? [[kind, Math.min(...all.map(expiryOf))]] : [])),
  );
}

export function newTicketKeys(): string {
  return randomBytes(48).toString('base64');
}

/** All that a gateway learns of a rule. It is not told who may run it, or what it runs. */
function outlineOf({ path, parameters, hasMask, isHelp }: Rule): Outline {
  return {
    path,
    parameters: parameters?.map(({ name, masked, inName, pattern }) => ({
      name,
      masked,
      inName,
      pattern: pattern && { source: pattern.source },
    })),
    hasMask,
    isHelp,
  };
}

function gatewaySettings(config: LoadedConfig): GatewaySettings {
  const { identities, clientCas, authority, member } = config.tlsFiles;
  const own = [authority?.certificate, member?.ca].filter((each) => each !== undefined);
  return {
    tls: {
      identities,
      memberIndex: member?.index,
      clientCas: config.arcd.sasl_mechanisms.includes('EXTERNAL') ? [...clientCas, ...own].map(String) : [],
      ciphers: config.tls.ciphers,
      ticketKeys: config.tls.resumption ? newTicketKeys() : undefined,
      sessionSeconds: TLS_SESSION_SECONDS,
    },
    allowFrom: config.arcd.allow_from?.map(({ text }) => text),
    proxies: config.arcd.proxies?.map(({ text }) => text) ?? [],
    banner: config.arcd.banner,
    mechanisms: config.arcd.sasl_mechanisms,
    loginTimeoutMs: config.main.timeout,
    keepaliveMs: config.arcd.keepalive,
    limits: config.limits,
    legacy: config.legacy,
    commands: JSON.stringify(
      config.names.rules.some(({ hasMask }) => hasMask) ? config.names.rules.map(outlineOf) : [],
    ),
    verbose: (config.logging.level & TOPICS.verbose) !== 0,
    expiries: expiriesOf({
      server: identities.map(({ cert }) => new X509Certificate(cert)),
      ca: own,
      client_ca: clientCas,
    }),
  };
}

/** As the config was found when it was read, even if the host has joined or left a fleet since. */
function placesOf(config: LoadedConfig): LoginSettings['stores'] {
  return storePlaces(config, config.tlsFiles.member !== undefined);
}

function loginSettings(config: LoadedConfig): LoginSettings {
  const { arcd, tls, tlsFiles, guessing, legacy } = config;
  const { authority, member } = tlsFiles;
  const { refresh, max_age: maxAge, host_lifetime: lifetime, authority: address } = config.fleet;
  return {
    main: { service: config.main.service },
    arcd: {
      sasl_mechanisms: arcd.sasl_mechanisms,
      keytab: arcd.keytab,
      local_realms: arcd.local_realms,
      require_pac: arcd.require_pac,
      pam_service: arcd.pam_service,
      allow_from: arcd.allow_from?.map(({ text }) => text),
    },
    tls: {
      client_ca: tls.client_ca,
      client_name: tls.client_name,
      client_pattern: tls.client_pattern?.pattern(),
      allow_server_auth: tls.allow_server_auth,
      require_key_proof: tls.require_key_proof,
      crl: tls.crl,
      client_lifetime: tls.client_lifetime,
    },
    guessing,
    legacy,
    stores: placesOf(config),
    serverCertificates: tlsFiles.identities.map(({ cert }) => cert),
    clientCas: tlsFiles.clientCas.map(String),
    authority: authority && { cert: authority.cert, key: authority.key },
    fleet: { refresh, max_age: maxAge, host_lifetime: lifetime, authority: address },
    member: member && { ca: member.ca.toString(), index: member.index },
    oidc: config.oidc,
  };
}

function sharedFiles(config: LoadedConfig): SharedFile[] {
  const keytabs = config.arcd.sasl_mechanisms.some(isKerberos) ? [config.arcd.keytab] : [];
  return [
    ...Object.values(placesOf(config)).map((place) => ({ ...place, ...STORED_FILE, kind: 'store' as const })),
    ...(config.tls.crl ?? []).map((path) => ({ path, ...CRL_FILE, kind: 'crl' as const, markers: [] })),
    ...keytabs.map((path) => ({ path, ...KEYTAB_FILE, kind: 'keytab' as const, markers: [] })),
  ];
}

function poolSettings({ arcd, names }: LoadedConfig): PoolSettings {
  const sources = names.rules.flatMap(({ action }) => (action.kind === 'class' ? [action.source] : []));
  const least = sources.length > 0 ? arcd.min_spare_servers : 0;
  return {
    least,
    most: Math.max(least, arcd.max_spare_servers),
    loadsFiles: sources.some(({ kind }) => kind === 'file'),
  };
}

/** Unless the config says otherwise, one person may take three quarters. */
function withShares(limits: LoadedConfig['limits']): ServerSettings['limits'] {
  return {
    ...limits,
    commands_per_user: limits.commands_per_user ?? Math.max(1, Math.floor((limits.commands * 3) / 4)),
    sessions_per_user: Math.ceil((limits.sessions * 3) / 4),
  };
}

function defectRefusals({ limits }: LoadedConfig): ServerSettings['defects'] {
  const most = `${limits.arguments} words and ${limits.request_size} bytes`;
  return {
    size: refusal('limit', `the request is over the server's limit of ${most}`),
    encoding: refusal('arguments', 'the request is not UTF-8 text without NUL'),
    options: refusal('arguments', 'the request has an option that this server does not know'),
  };
}

async function terminalGroup(): Promise<number | undefined> {
  return isRoot() ? (await findGroup('tty').catch(() => undefined))?.gid : undefined;
}

/** Gives each of the daemon's processes its part of a config. `before` is what a reload replaces. */
export async function serverSettings(config: LoadedConfig, before?: ServerSettings): Promise<ServerSettings> {
  const { arcd, logging, audit, recording, limits, digest } = config;
  const fixed = before?.fixed ?? fixedSettings(config);
  const postponed = Object.entries(fixedSettings(config)).filter(([name, value]) => value !== fixed[name]);
  return {
    logging,
    audit: { ...audit, host: auditHost(config) },
    recording,
    limits: withShares(limits),
    digest,
    serial: randomUUID(),
    killGraceMs: arcd.kill_grace,
    drainMs: arcd.drain_timeout,
    ownUser: await resolveRunAs(),
    needsResolver:
      config.names.rules.some(({ user, group }) => (user ?? group) !== undefined) ||
      config.aclEntries.some(({ kind }) => kind === 'unix'),
    terminals: config.names.rules.some(({ tty }) => tty) ? { group: await terminalGroup() } : undefined,
    defects: defectRefusals(config),
    spares: poolSettings(config),
    gateway: gatewaySettings(config),
    login: loginSettings(config),
    listStamps: Object.fromEntries(config.lists.known().map(({ path, stamp }) => [path, stamp])),
    sharedFiles: sharedFiles(config),
    certificateFiles: config.tlsFiles.certificateFiles,
    fixed,
    notes: [
      ...[...disabledCommands(config), ...storeFaults(config)].map((problem): LogNote => [
        'error',
        formatProblem(problem),
      ]),
      ...postponed.map(([name]): LogNote => ['error', `${name} has changed, which takes a restart`, {}, 'warn']),
    ],
  };
}
