// What a fleet's authority signs. Anyone may pass a statement on, since its signature shows whose it is.
import { createHash, type KeyObject, randomBytes, sign, verify, X509Certificate } from 'node:crypto';
import { isPin } from '../pki/pin.js';
import { isHostName, isPort, shortEndpoint } from '../text/address.js';
import { type Fields, isFields, parseFields } from '../text/fields.js';

/** No certificate starts with these bytes, so the CA's key cannot be made to sign one by way of a statement. */
const CONTEXT = 'arcx fleet statement 1\0';

export interface FleetHost {
  /** The first is the one that it goes by. */
  readonly names: readonly [string, ...string[]];
  readonly port: number;
  /** That of its TLS key. */
  readonly pin: string;
  /** The pin of the key with which a member asks its authority. */
  readonly login?: string;
}

export type Place = Pick<FleetHost, 'names' | 'port'>;

export interface Statement {
  /** That of the list of who is out, and the list's SHA-256. */
  readonly number: number;
  readonly list: string;
  /** By the authority's clock. */
  readonly time: number;
  /** For how long after that time a client may trust `hosts`. */
  readonly max_age: number;
  readonly authority: FleetHost;
  /** The member that has asked; or with `whole`, all of them. */
  readonly hosts: readonly FleetHost[];
  readonly whole?: true;
  /** The pins of removed hosts. A statement with a number below `floor` may name one that is not among them. */
  readonly removed: readonly string[];
  readonly floor: number;
  /** The asker's own random text, which shows them that this is no replay. */
  readonly nonce?: string;
  /** The pin of the key with which a member has asked. Anyone could have passed its nonce on. */
  readonly asker?: string;
}

export interface Signed {
  readonly text: string;
  readonly signature: string;
}

/** A statement, with the CA that is said to have signed it, in PEM. */
export interface Notice extends Signed {
  readonly ca: string;
}

export function nameOfHost({ names: [host], port }: Place): string {
  return shortEndpoint({ host, port });
}

export function digestOfList(text: string): string {
  return createHash('sha256').update(text).digest('base64');
}

export function newNonce(): string {
  return randomBytes(18).toString('base64');
}

export function signStatement(statement: Statement, caKey: KeyObject): Signed {
  const text = JSON.stringify(statement);
  return { text, signature: sign('sha256', Buffer.from(CONTEXT + text), caKey).toString('base64') };
}

function isListOf<Item>(value: unknown, isItem: (item: unknown) => item is Item): value is Item[] {
  return Array.isArray(value) && value.every(isItem);
}

function isHost(value: unknown): value is FleetHost {
  const { names, port, pin, login = pin } = isFields(value) ? value : {};
  return isListOf(names, isHostName) && names.length > 0 && isPort(port) && isPin(pin) && isPin(login);
}

function isStatement(fields: Fields): fields is Fields & Statement {
  const { number, list, time, max_age: maxAge, authority, hosts, whole = true, removed, floor, nonce = '' } = fields;
  return (
    [number, time, maxAge, floor].every(Number.isSafeInteger) &&
    typeof list === 'string' &&
    typeof nonce === 'string' &&
    (fields.asker === undefined || isPin(fields.asker)) &&
    whole === true &&
    isHost(authority) &&
    isListOf(hosts, isHost) &&
    isListOf(removed, isPin)
  );
}

/** What a statement says, whoever has made it. */
export function claimsOf(text: unknown): Statement | undefined {
  const fields = parseFields(typeof text === 'string' ? text : undefined);
  return fields && isStatement(fields) ? fields : undefined;
}

/** Undefined unless `signed` is a statement that this CA has made. */
export function openStatement(signed: unknown, { publicKey }: X509Certificate): Statement | undefined {
  const { text, signature } = isFields(signed) ? signed : {};
  if (typeof text !== 'string' || typeof signature !== 'string') return undefined;
  const isSigned =
    publicKey.asymmetricKeyDetails?.namedCurve === 'prime256v1' &&
    verify('sha256', Buffer.from(CONTEXT + text), publicKey, Buffer.from(signature, 'base64'));
  return isSigned ? claimsOf(text) : undefined;
}

/** A notice that its own CA has signed. Whether that CA counts for anything is for the caller to say. */
export function openNotice(notice: Fields): { ca: X509Certificate; statement: Statement } | undefined {
  try {
    const ca = new X509Certificate(String(notice.ca));
    const statement = openStatement(notice, ca);
    return statement && { ca, statement };
  } catch {
    return undefined;
  }
}
