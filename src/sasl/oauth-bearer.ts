// The messages of OAUTHBEARER (RFC 7628). Two further keys ask for a certificate in exchange for the token.
import { utf8 } from '../text/decode.js';
import { isFields, parseFields } from '../text/fields.js';
import { makeHeader, readHeader } from './gs2.js';
import { type ClientExchange, SaslError } from './mechanism.js';
import type { Possession } from './possession.js';

const SEPARATOR = '\x01';
/** RFC 6750's b64token. */
const TOKEN = /^[\w.~+/-]+=*$/;

export interface BearerMessage {
  /** Empty if the client only asks where to get one. */
  readonly token: string;
  readonly authorizationName: string;
  /** The key to certify. */
  readonly possession?: Possession;
}

/** A provider at which a person can get a token. */
export interface SignOnOffer {
  readonly name: string;
  readonly issuer: string;
  readonly client_id: string;
  readonly scope: string;
}

export function isBearerToken(text: string): boolean {
  return TOKEN.test(text);
}

export function formatBearer({ token, authorizationName, possession }: BearerMessage): Buffer {
  const pairs = [
    `auth=${token && `Bearer ${token}`}`,
    ...(possession ? [`arcxkey=${possession.key}`, `arcxsignature=${possession.signature}`] : []),
  ];
  return Buffer.from([makeHeader('n', authorizationName).text, ...pairs, '', ''].join(SEPARATOR));
}

/** No error repeats a part of the message. */
export function parseBearer(message: Buffer): BearerMessage {
  const malformed = new SaslError('the OAUTHBEARER message is malformed');
  const [first = '', ...pairs] = (utf8(message) ?? '').split(SEPARATOR);
  const header = readHeader(first, { binding: Buffer.alloc(0), bound: false, bindingOffered: false });
  if (header.text !== first || pairs.pop() !== '' || pairs.pop() !== '') throw malformed;
  const values = new Map<string, string>();
  for (const pair of pairs) {
    const [, key, value = ''] = /^([a-z]+)=([\t\n\r -~]*)$/i.exec(pair) ?? [];
    if (key === undefined || values.has(key)) throw malformed;
    values.set(key, value);
  }
  const [auth, key, signature = ''] = ['auth', 'arcxkey', 'arcxsignature'].map((name) => values.get(name));
  const token = auth === '' ? '' : /^bearer +(\S+)$/i.exec(auth ?? '')?.[1];
  if (token === undefined || (token !== '' && !isBearerToken(token))) throw malformed;
  const possession = key === undefined ? undefined : { key, signature };
  return { token, authorizationName: header.authorizationName, possession };
}

export function discoveryUrl(issuer: string): string {
  return `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
}

/** The challenge that says that a token will not do, and where to get one. */
export function formatBearerError(offers: readonly SignOnOffer[]): Buffer {
  const [first] = offers;
  const discovery = first && discoveryUrl(first.issuer);
  return Buffer.from(
    JSON.stringify({ status: 'invalid_token', scope: first?.scope, 'openid-configuration': discovery, offers }),
  );
}

export function offersIn(challenge: Buffer): SignOnOffer[] {
  const { offers } = parseFields(utf8(challenge)) ?? {};
  return (Array.isArray(offers) ? offers.filter(isFields) : []).flatMap(({ name, issuer, client_id, scope }) =>
    typeof name === 'string' && typeof issuer === 'string' && typeof client_id === 'string' && typeof scope === 'string'
      ? { name, issuer, client_id, scope }
      : [],
  );
}

/** A challenge is always an error. The client answers it with one separator, and then hears the cause. */
export function bearerClient(message: BearerMessage): ClientExchange {
  return {
    start: () => formatBearer(message),
    step: () => Promise.resolve(Buffer.from(SEPARATOR)),
    finish: () => undefined,
  };
}
