import { ArcError } from '../errors.js';
import { isHostName, isPort } from '../text/address.js';
import { utf8 } from '../text/decode.js';
import { type Fields, parseFields } from '../text/fields.js';
import { isPin } from './pin.js';

const PREFIX = 'arcx1.';
const JOIN_PREFIX = 'arcxhost1.';
export const MOST_NAMES = 16;

/** All that a client needs to enrol. */
export interface Token {
  /** The names of the server, best first. */
  readonly hosts: readonly [string, ...string[]];
  readonly port: number;
  readonly pin: string;
  readonly secret: string;
}

/** All that a host needs to join a fleet. */
export interface JoinToken extends Token {
  /** The pin of the fleet's CA. */
  readonly ca: string;
  /** What the host is invited as. Without `listen`, its port is its own choice. */
  readonly names: readonly [string, ...string[]];
  readonly listen?: number;
}

export function formatToken(token: Token | JoinToken): string {
  return ('ca' in token ? JOIN_PREFIX : PREFIX) + Buffer.from(JSON.stringify(token)).toString('base64url');
}

function namesIn(value: unknown): Token['hosts'] | undefined {
  const [first, ...others] = Array.isArray(value) && value.length <= MOST_NAMES && value.every(isHostName) ? value : [];
  return first === undefined ? undefined : [first, ...others];
}

function fieldsOf(text: string, prefix: string): Fields {
  const json = text.startsWith(prefix) ? utf8(Buffer.from(text.slice(prefix.length), 'base64url')) : undefined;
  return parseFields(json) ?? {};
}

function tokenOf({ hosts: given, port, pin, secret }: Fields): Token | undefined {
  const hosts = namesIn(given);
  return hosts && isPort(port) && isPin(pin) && typeof secret === 'string' ? { hosts, port, pin, secret } : undefined;
}

export function parseToken(text: string): Token {
  const token = tokenOf(fieldsOf(text, PREFIX));
  if (token) return token;
  throw new ArcError(
    'USAGE',
    text.startsWith(JOIN_PREFIX)
      ? 'that token is for a host; give it to "arcxd init DIR --join"'
      : 'that is not a whole enrolment token; copy the line that "arcxd user invite" printed',
  );
}

export function parseJoinToken(text: string): JoinToken {
  const fields = fieldsOf(text, JOIN_PREFIX);
  const [token, names, { ca, listen }] = [tokenOf(fields), namesIn(fields.names), fields];
  if (token && names && isPin(ca) && (listen === undefined || isPort(listen))) return { ...token, ca, names, listen };
  throw new ArcError(
    'USAGE',
    text.startsWith(PREFIX)
      ? 'that token is for a person; give it to "arcx --enroll"'
      : 'that is not a whole token for a host; copy the line that "arcxd host invite" printed',
  );
}
