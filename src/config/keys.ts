import { HOST_MEMORY_MS } from '../accounts/fleet.js';
import { DEFAULT_OFFER } from '../sasl/mechanism.js';
import { parseEndpoint, parsePort } from '../text/address.js';
import { parseNetwork } from '../text/parse-network.js';
import type { Place } from '../text/place.js';
import { parseDuration } from '../text/quantity.js';
import { TextError } from '../text/text-error.js';
import { count, duration, key, KIB, MIB, optional, type Values } from './key.js';
import { parsePattern } from './parameters.js';
import { unknownName } from './problems.js';
import * as value from './values.js';

const CIPHERS = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
  'TLS_AES_128_CCM_SHA256',
];

function cipher(text: string): string {
  if (CIPHERS.includes(text.toUpperCase())) return text.toUpperCase();
  throw new TextError(unknownName('TLS 1.3 cipher suite', text.toUpperCase(), CIPHERS));
}

function destination(text: string, at: Place): 'stderr' | 'syslog' | { readonly file: string } {
  return /^(?:stderr|syslog)$/i.test(text) ? value.choice('stderr', 'syslog')(text) : { file: value.path(text, at) };
}

export const SETTING_KEYS = {
  main: {
    service: key(value.serviceName, 'arc', 'The Kerberos service, as in `arc/HOST@REALM`.'),
    timeout: key(duration, '30s', 'Time to log in, TLS included.'),
    include: optional(
      value.list(value.path),
      'More config files, read in name order. A glob may stand in the last part of a path. Each file may have one.',
    ),
  },
  arcd: {
    host: key(
      value.list(value.listenAddress),
      '127.0.0.1',
      'Addresses or names to listen on, each with an optional `:port`. `0` is every address. A link-local address needs its interface, as in `[fe80::1%eth0]`. Needs a restart.',
    ),
    port: key(
      value.list((text) => parsePort(text, 0)),
      '4242',
      'Ports for each `host` that names none. Needs a restart.',
    ),
    sasl_mechanisms: key(
      value.list(value.mechanism),
      DEFAULT_OFFER.join(', '),
      'The ways to log in; also `GS2-KRB5-PLUS`, `GSSAPI` and `ANONYMOUS`. `EXTERNAL` is offered only to a client that has sent a certificate. An `[oidc]` section adds `OAUTHBEARER` to the default.',
    ),
    accounts: key(value.path, 'accounts.json', 'The account file.'),
    keytab: key(value.path, '/etc/krb5.keytab', "The service's Kerberos keys."),
    local_realms: optional(value.list(value.bare), 'The Kerberos realms whose principals go by their short names.'),
    require_pac: key(
      (text) => (/^auto$/i.test(text) ? 'auto' : value.yesOrNo(text) ? 'yes' : 'no'),
      'auto',
      'Refuse a Kerberos ticket [without a PAC](authentication.md#active-directory): `yes`, `no`, or `auto` for the realms that have named an account in one.',
    ),
    pam_service: optional(
      (text, at) => (text.includes('/') ? value.path(text, at) : value.serviceName(text)),
      'The PAM service, or its file, that checks PLAIN for users without a password in the account file.',
    ),
    allow_from: optional(value.list(parseNetwork), 'The only addresses and networks that may connect.'),
    proxies: optional(
      value.list(parseNetwork),
      'The addresses and networks of proxies, whose connections must start with a PROXY header.',
    ),
    user: optional(
      value.unixName,
      'Who the gateways run as: `arcxd` if that account exists, else `nobody`. Needs a restart.',
    ),
    authenticator_user: optional(
      value.unixName,
      'Who the authenticator runs as: `arcxd-auth` if that account exists, else `nobody`. Needs a restart.',
    ),
    gateways: key(value.integer(1, 64), '1', 'Processes that serve connections. Needs a restart.'),
    module_path: optional(
      value.list(value.path),
      'Folders that hold modules, or are one. Without it, `modules` beside the main file, if that exists.',
    ),
    min_spare_servers: key(value.integer(0, 256), '1', 'Warm processes kept ready for class commands.'),
    max_spare_servers: key(value.integer(0, 256), '4', 'How far that pool grows under load.'),
    pid_file: optional(value.path, 'Where the daemon writes its process id. Needs a restart.'),
    max_requests: optional(value.integer(0, Infinity), "ARCv2's; it has no effect."),
    min_servers: optional(value.integer(0, Infinity), "ARCv2's; it has no effect."),
    max_servers: optional(value.integer(0, Infinity), "ARCv2's; it has no effect. See `[limits] commands`."),
    keepalive: key(duration, '15s', 'Time between keep-alives. A peer that misses three is taken for dead.'),
    kill_grace: key(duration, '5s', 'Time between TERM and KILL when arcxd ends a command.'),
    drain_timeout: key(
      (text) => (/^0+s?$/i.test(text) ? 0 : duration(text)),
      '10s',
      'How long running commands may go on after a SIGTERM to the daemon.',
    ),
    control_socket: key(value.path, 'control.sock', 'The socket for `arcxd status` and its like. Needs a restart.'),
    banner: optional(value.paragraph(2000), 'Text that the prompt and `--tty` show at the start.'),
  },
  tls: {
    certificate: key(
      value.list(value.path),
      'server.pem',
      'Files in PEM, each a certificate and its chain. A client gets the first that has the name it asks for (SNI), or else the first.',
    ),
    key: key(value.list(value.path), 'server.key', 'Their private keys, in the same order.'),
    passphrase_file: optional(value.path, 'A file whose first line opens the keys that are encrypted.'),
    ciphers: key(value.list(cipher), CIPHERS.slice(0, 3).join(', '), 'The TLS 1.3 cipher suites, best first.'),
    resumption: key(
      value.yesOrNo,
      'yes',
      'Let clients resume a TLS session, for an hour or until a reload. They still log in.',
    ),
    client_ca: optional(value.list(value.path), 'Files with the CAs whose client certificates are identities.'),
    client_name: key(
      value.choice('cn', 'subject', 'email', 'dns', 'uri', 'upn'),
      'cn',
      'Where such a certificate names its user: `cn`, `subject`, or an alternative name `email`, `dns`, `uri` or `upn`.',
    ),
    client_pattern: optional(
      parsePattern,
      'A regular expression that this must match. Its first group, if it has one, is the user.',
    ),
    allow_server_auth: key(
      value.yesOrNo,
      'no',
      'Admit a certificate of `client_ca` whose extended key usage has `serverAuth` beside `clientAuth`.',
    ),
    require_key_proof: key(
      value.yesOrNo,
      'no',
      'Refuse a certificate login without a [proof of its key](authentication.md#proof-of-the-key), which older clients cannot give.',
    ),
    crl: optional(value.list(value.path), 'Files with the CRLs of those CAs, read again whenever they change.'),
    ca_certificate: key(value.path, 'ca.pem', "The server's own CA, which issues certificates on enrolment."),
    ca_key: key(value.path, 'ca.key', 'Its key. Without that file, the server issues nothing.'),
    client_lifetime: key(
      (text) => parseDuration(text, 7300 * 86_400_000),
      '365d',
      'How long a client certificate from it is valid.',
    ),
  },
  fleet: {
    refresh: key(duration, '30s', 'The longest time between two questions of a member to its authority.'),
    max_age: key(
      duration,
      '24h',
      "How long a member trusts the last answer. The authority's own value says the same for clients.",
    ),
    host_lifetime: key(
      (text) => parseDuration(text, HOST_MEMORY_MS),
      '90d',
      "On the authority: how long a member's certificate is valid, up to `90d`.",
    ),
    authority: optional(
      (text) => parseEndpoint(value.bare(text), 1),
      'On a member: where to reach the authority, as `NAME[:PORT]`. Without it, where the authority last said.',
    ),
    ca: key(value.path, 'fleet-ca.pem', "The fleet's CA. A host is a member while this file exists."),
    certificate: key(
      value.path,
      'member.pem',
      'The certificate from the fleet, on a server that had one of its own before it joined.',
    ),
    key: key(value.path, 'member.key', 'Its private key.'),
  },
  guessing: {
    user_failures: key(count, '10', 'Failed logins for one user from one source that earn a ban of that pair.'),
    source_failures: key(count, '100', 'Failed logins from one source that earn it a ban.'),
    delay: key(
      duration,
      '250ms',
      'The wait between tries from 30% of either limit on. It doubles with each failure, up to 16 times.',
    ),
    ban_time: key(duration, '15m', 'How long a ban lasts, and how long after the last failure the count is kept.'),
    bans: key(value.path, 'bans.json', 'The ban file.'),
  },
  legacy: {
    enable: key(value.yesOrNo, 'no', 'Serve ARCv2 clients too, on the same ports.'),
    allow_plaintext: key(
      value.yesOrNo,
      'no',
      'Let them use PLAIN, ANONYMOUS, ARC/2.0 and GSSAPI without encryption, which leave passwords, commands or data unprotected.',
    ),
    passive_ports: optional(
      value.portRange,
      'The ports for their command connections, such as `50000-50100`. Without it, any.',
    ),
    passive_timeout: key(duration, '10s', 'How long such a port waits.'),
  },
  logging: {
    level: key(
      value.integer(0, 63),
      '7',
      'A sum of 1 logins, 2 daemon events, 4 errors, 8 commands, 16 verbose, 32 debug.',
    ),
    destination: key(destination, 'stderr', '`stderr`, `syslog` or a file.'),
    syslog_socket: key(value.path, '/dev/log', 'Where syslog listens.'),
    syslog_size: key(
      value.size(KIB, 64 * KIB),
      '8K',
      'The longest message that syslog takes. A longer line goes [in parts](audit.md#syslog).',
    ),
  },
  audit: {
    file: key(value.path, 'audit.log', 'The audit log. Needs a restart.'),
    host: optional(
      value.bare,
      "What its records call this host. Without it, a member's name in its fleet, or else the system's host name.",
    ),
    fsync: key(value.yesOrNo, 'no', 'Flush each record to the disk before going on.'),
    syslog: key(value.yesOrNo, 'no', 'Send each record to syslog too.'),
  },
  recording: {
    folder: key(value.path, 'recordings', 'Where recordings go. It is made if it is missing.'),
    max_size: key(value.size(KIB, 2 ** 50), '256M', 'The most that one may hold.'),
    at_limit: key(
      value.choice('terminate', 'truncate'),
      'terminate',
      '`terminate` ends a command whose recording is full; `truncate` lets it go on unrecorded.',
    ),
    recipients: optional(value.list(value.bare), 'The age public keys to which they are encrypted.'),
  },
  metrics: {
    listen: optional(
      value.localEndpoint,
      'A port on 127.0.0.1, or an address and a port, for `/metrics` and `/health`. Needs a restart.',
    ),
  },
  limits: {
    login_line: key(value.size(KIB, MIB), '128K', 'A line before login.'),
    pending_per_source: key(count, '256', 'Connections not yet logged in, from one address, on each gateway.'),
    pending: key(count, '2048', 'Connections not yet logged in, on each gateway.'),
    sessions: key(count, '16384', 'Connections that are logged in.'),
    arguments: key(count, '4096', 'Words in a request.'),
    request_size: key(value.size(KIB, 8 * MIB), '1M', 'Bytes in a request.'),
    commands_per_connection: key(count, '64', 'Commands at once on one connection.'),
    commands: key(count, '1024', 'Commands at once.'),
    commands_per_user: optional(
      count,
      'Commands at once of one person, under all their names. Without it, three quarters of `commands`.',
    ),
    approvals: key(count, '32', 'Requests of one user that wait for approval.'),
    class_memory: key(
      value.size(128 * MIB, 2 ** 50),
      '512M',
      "The memory of a class's own process. Above it, the class is killed.",
    ),
    config_size: key(
      value.size(KIB, 256 * MIB),
      '16M',
      'All config files together, and each list file. Only in the main file, which is itself at most 16M.',
    ),
    include_depth: key(value.integer(0, 64), '8', 'Includes within includes. Only in the main file.'),
  },
} as const;

export type SettingSection = keyof typeof SETTING_KEYS;
export type Settings = { readonly [Name in SettingSection]: Values<(typeof SETTING_KEYS)[Name]> };
