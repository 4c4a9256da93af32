import { isatty } from 'node:tty';
import type { Dialed } from '../../client/dialer.js';
import type { Session } from '../../client/session.js';
import { childProcess } from '../../lazy.js';
import { type Topic, TOPICS } from '../../log/levels.js';
import { oneLineName } from '../../pki/certificates.js';
import { printableLines } from '../../text/printable-lines.js';
import { say } from '../program.js';
import type { Flags } from './flags.js';

/** Says what `-l` or `-v` asks for, where `-L` wants it. */
export function trace({ level = 0, verbose, logTo }: Flags, topic: Topic, message: string): void {
  if (!verbose && (level & TOPICS[topic]) === 0) return;
  // The client has no native code, and Node has no datagram socket that could reach syslog.
  const logged =
    logTo === 'syslog' &&
    childProcess().spawnSync('logger', ['-t', 'arcx', '-p', 'user.info'], { input: printableLines(message) }).status ===
      0;
  if (!logged) say('arcx', message);
}

/** A line for `-v`, and the topic under which `-l` shows it. */
export type Detail = readonly [Topic, string];

export function detailsOf({ session: { server }, tls, mechanism, user }: Dialed): Detail[] {
  const login: Detail = ['auth', `logged in as ${user} with ${mechanism}`];
  if (!tls)
    return [
      ['user', `connected to ${server} with ARCv2, ${mechanism === 'GSSAPI' ? 'under' : 'without'} a security layer`],
      login,
    ];
  const { subject, issuer, validTo } = tls.certificate;
  return [
    ['user', `connected to ${server} with ${tls.protocol}, ${tls.cipher}`],
    ['verbose', `certificate ${oneLineName(subject)}, from ${oneLineName(issuer)}, until ${validTo}`],
    ['verbose', `key ${tls.pin}${tls.byKerberos ? '; the server was verified through Kerberos' : ''}`],
    login,
  ];
}

export function traceConnection(flags: Flags, connection: { details(): readonly Detail[] }): void {
  if (flags.verbose || flags.level) for (const [topic, message] of connection.details()) trace(flags, topic, message);
}

/** Shows the server's banner, but only to a person. */
export function showBanner({ banner }: Session): void {
  if (banner !== undefined && isatty(0) && isatty(2)) process.stderr.write(`${banner}\n`);
}
