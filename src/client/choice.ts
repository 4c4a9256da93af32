import type { X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { ArcError } from '../errors.js';
import { ANONYMOUS, type Mechanism, MECHANISMS } from '../protocol/names.js';
import { makeHeader } from '../sasl/gs2.js';
import type { KerberosClient } from '../sasl/kerberos.js';
import { keyProofClient } from '../sasl/key-proof.js';
import { type ClientExchange, isKerberos, KEY_PROOF, singleMessage } from '../sasl/mechanism.js';
import { plainClient } from '../sasl/plain.js';
import { ScramClient } from '../sasl/scram.js';
import { causeOf } from '../text/failure.js';
import { clip, printable } from '../text/printable.js';
import { bearerExchange, discoveryExchange } from './bearer.js';
import { type Credentials, NotOffered, parseIdentity } from './credentials.js';
import { UnknownServer } from './trust.js';

export interface Choice {
  readonly mechanism: string;
  /** What it is called in the login lines, if not that. */
  readonly wireName?: string;
  readonly exchange: ClientExchange;
  readonly kerberos?: KerberosClient;
}

/** What a login needs to know of its TLS connection. */
export interface Handshake {
  readonly binding: Buffer;
  readonly certificate?: X509Certificate;
  /** Set if the server's certificate proved nothing, so that only bound Kerberos may be used. */
  readonly doubt: UnknownServer | undefined;
  /** The pin of the server's key, if that server takes a key proof. */
  readonly proveTo?: string;
}

export interface Situation extends Handshake {
  readonly credentials: Credentials;
  readonly offered: readonly string[];
  readonly host: string;
  readonly service: string;
  readonly authorizationName: string;
  /** The mechanism that the user has asked for. */
  readonly asked: Mechanism | undefined;
  /** SCRAM has worked with this server before. */
  readonly usedScram: boolean;
  /** A password could be had from a person or a callback. */
  readonly canAsk: boolean;
}

/** Whether it is worth asking a server that no certificate vouches for if Kerberos will. */
export function mayHaveKerberos(asked: Mechanism | undefined): boolean {
  if (asked !== undefined) return asked === 'GS2-KRB5-PLUS';
  return 'KRB5_CONFIG' in process.env || 'KRB5CCNAME' in process.env || existsSync('/etc/krb5.conf');
}

export async function kerberosChoice(
  mechanism: Mechanism,
  {
    credentials,
    host,
    service,
    authorizationName,
    binding,
  }: Pick<Situation, 'credentials' | 'host' | 'service' | 'authorizationName'> & { binding?: Buffer },
  encrypts = false,
): Promise<Choice> {
  const { KerberosClient } = await import('../sasl/kerberos.js');
  // The first token is made in another thread, and this one must then find whose it is.
  (await import('../system/ticket-cache.js')).lookUpDefaultCache();
  const kerberos = new KerberosClient({
    service,
    host,
    authorizationName,
    encrypts,
    binding: mechanism === 'GSSAPI' ? undefined : binding,
  });
  try {
    await kerberos.prepare();
    const { user, named } = credentials;
    if (named && !`${kerberos.principal}@`.startsWith(`${user}@`))
      throw new Error(
        `the Kerberos ticket is that of ${kerberos.principal}; run kinit ${user}, and check any ~/.k5identity`,
      );
    return { mechanism, exchange: kerberos, kerberos };
  } catch (error) {
    kerberos.close();
    throw error;
  }
}

function mayUsePlain({ asked, usedScram, credentials }: Situation): boolean {
  return asked === 'PLAIN' || credentials.plain || !usedScram;
}

function certificateExchange({
  credentials,
  authorizationName,
  binding,
  proveTo,
}: Situation): ClientExchange | undefined {
  if (credentials.certificate === undefined) return undefined;
  // To name the user makes the server refuse a certificate that is someone else's.
  const name = authorizationName || (credentials.named ? credentials.user : '');
  if (proveTo === undefined) return singleMessage(Buffer.from(name));
  const { certificate, key } = parseIdentity(credentials.certificate);
  return keyProofClient({ binding, certificate }, { pin: proveTo, authorizationName: name }, key);
}

/** The exchange for a mechanism other than Kerberos, if what it needs is at hand. */
function exchangeFor(mechanism: Mechanism, situation: Situation): ClientExchange | undefined {
  const { credentials, offered, binding, authorizationName, asked } = situation;
  const { user, named, password, keys } = credentials;
  const wantsAnonymous = asked === 'ANONYMOUS' || (named && user === ANONYMOUS);
  if (wantsAnonymous || mechanism === 'ANONYMOUS')
    return wantsAnonymous && mechanism === 'ANONYMOUS' ? singleMessage(Buffer.alloc(0)) : undefined;
  if (mechanism === 'EXTERNAL') return certificateExchange(situation);
  if (mechanism === 'OAUTHBEARER') return bearerExchange(situation);
  if (mechanism === 'PLAIN')
    return password !== undefined && mayUsePlain(situation)
      ? plainClient(user, password, authorizationName)
      : undefined;

  if (
    (password === undefined && keys === undefined) ||
    (credentials.plain && asked === undefined && offered.includes('PLAIN'))
  )
    return undefined;
  // "y" tells a server that does offer binding that someone has cut that offer from its list.
  const flag = mechanism === 'SCRAM-SHA-256-PLUS' ? 'p' : offered.includes('SCRAM-SHA-256-PLUS') ? 'n' : 'y';
  return new ScramClient({
    user,
    header: makeHeader(flag, authorizationName),
    binding,
    keysFor: (salting) => credentials.keysFor(salting),
  });
}

/** The start of a sentence, for someone who meant to log in with a token. */
function whyNoToken({ credentials, offered }: Situation): string {
  if (credentials.token !== undefined && !offered.includes('OAUTHBEARER')) return 'it takes no token, and ';
  if (credentials.maySignOn) return 'it offers no sign-on, and ';
  return process.env.ARCX_TOKEN === '' ? 'ARCX_TOKEN is empty, and ' : '';
}

/** What is left when nothing at hand fits: to be anonymous, or to say what is missing. */
function lastResort(usable: readonly Mechanism[], situation: Situation, kerberosProblem: string | undefined): Choice {
  const { credentials, offered, asked, doubt, canAsk } = situation;
  const cannot = (why: string): ArcError =>
    new ArcError('NO_CREDENTIALS', `cannot log in to ${credentials.server}: ${why}`);
  if (kerberosProblem !== undefined && usable.every(isKerberos)) throw cannot(kerberosProblem);
  if (doubt)
    throw kerberosProblem === undefined
      ? doubt
      : new UnknownServer(`${kerberosProblem}. Without Kerberos, ${doubt.message}`, doubt.pin, kerberosProblem);

  const takesToken = usable.includes('OAUTHBEARER');
  if (takesToken && credentials.maySignOn)
    return { mechanism: 'OAUTHBEARER', exchange: discoveryExchange(credentials) };
  const signOn = `run "arcx --login ${credentials.server}", or give ARCX_TOKEN or --token-file`;
  if (takesToken && usable.every((each) => each === 'OAUTHBEARER' || each === 'EXTERNAL'))
    throw cannot(`it needs a sign-on; ${signOn}`);
  const takesPassword =
    credentials.password === undefined &&
    usable.some((each) => each.startsWith('SCRAM') || (each === 'PLAIN' && mayUsePlain(situation)));
  if (usable.includes('ANONYMOUS') && !credentials.named && !(takesPassword && canAsk))
    return { mechanism: 'ANONYMOUS', exchange: singleMessage(Buffer.alloc(0)) };
  if (takesPassword && credentials.user !== ANONYMOUS)
    throw credentials.passwordNeeded(`${whyNoToken(situation)}no password is at hand`, kerberosProblem);
  if (usable.includes('PLAIN') && !mayUsePlain(situation)) {
    throw cannot(
      'it has used SCRAM before, and now wants the password itself; if its operator confirms that, give -s PLAIN',
    );
  }
  if (kerberosProblem !== undefined) throw cannot(kerberosProblem);
  if (!credentials.certificate && (asked === 'EXTERNAL' || usable.includes('EXTERNAL')))
    throw cannot('it needs a client certificate; give --cert and --key, or enrol');
  throw new NotOffered(
    'LOGIN_FAILED',
    `cannot log in to ${credentials.server}: it offers ${printable(clip(offered.join(','), 200))}, but not ${asked ?? 'anything that is at hand'}`,
  );
}

/** The strongest mechanism on offer for which there are credentials. */
export async function choose(situation: Situation): Promise<Choice> {
  const { offered, asked, doubt } = situation;
  const usable = MECHANISMS.filter((each) => offered.includes(each) && (asked ?? each) === each);
  let kerberosProblem: string | undefined;
  for (const mechanism of usable) {
    if (doubt && mechanism !== 'GS2-KRB5-PLUS') continue;
    if (!isKerberos(mechanism)) {
      const exchange = exchangeFor(mechanism, situation);
      const proves = mechanism === 'EXTERNAL' && situation.proveTo !== undefined;
      if (exchange) return { mechanism, wireName: proves ? KEY_PROOF : undefined, exchange };
    } else if (kerberosProblem === undefined) {
      const choice = await kerberosChoice(mechanism, situation).catch(causeOf);
      if (typeof choice !== 'string') return choice;
      kerberosProblem = choice;
    }
  }
  return lastResort(usable, situation, kerberosProblem);
}
