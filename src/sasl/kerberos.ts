import { GssError } from '../system/gssapi-calls.js';
import { Flag, GssContext, KERBEROS_OID } from '../system/gssapi.js';
import { isUnboundRequest } from '../system/krb5.js';
import { utf8 } from '../text/decode.js';
import { bindingInput, makeHeader, readHeader } from './gs2.js';
import { kerberosCause } from './kerberos-errors.js';
import { type ClientExchange, LARGEST_TOKEN, LAYERS, type Proof, SaslError, type ServerExchange } from './mechanism.js';
import { type Pac, readPac } from './pac.js';
import { userOfPrincipal } from './principal.js';

// GSSAPI (RFC 4752) and GS2-KRB5-PLUS (RFC 5801). Inside TLS, neither sets up a security layer; for ARCv2,
// GSSAPI must. ARCv2's SASL library encrypts only with a key of fewer than 256 bits, so it is given AES-128 if that can be.

const LAYER_SIZE = 4;
const SMALLEST_TOKEN = 1024;
const MECHANISM_ID = Buffer.concat([Buffer.of(0x06, KERBEROS_OID.length), KERBEROS_OID.elements]);
/** What stands between the header and the AP-REQ of a first token (RFC 4121 section 4.1). */
const TOKEN_ID_SIZE = 2;
/** No token is bound to this, so it refuses one that was lifted out of GS2. */
const UNBOUND = Buffer.from('no channel binding');

/** The layers, and the largest message that this side takes (RFC 4752 section 3.1). */
function layerMessage(layers: number): Buffer {
  const limit = layers === LAYERS.none ? 0 : LARGEST_TOKEN;
  return Buffer.of(layers, 0, limit >> 8, limit & 0xff);
}

/** The layers that both sides have, and the peer's largest message. Throws if they share none. */
function agreement(message: Buffer, ours: number): { layers: number; limit: number } {
  const layers = message.length >= LAYER_SIZE ? message.readUInt8() & ours : 0;
  const limit = layers === 0 ? -1 : message.readUIntBE(1, 3);
  if (limit >= (ours === LAYERS.none ? 0 : SMALLEST_TOKEN)) return { layers, limit };
  throw new SaslError(
    ours === LAYERS.none
      ? 'the peer demands a Kerberos security layer inside TLS'
      : 'the peer does not agree to encrypt',
  );
}

/** Puts back the header of RFC 2743 section 3.1, which GS2 leaves out. */
function withTokenHeader(token: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(MECHANISM_ID.length + token.length);
  const digits = length.subarray(length.findIndex((byte) => byte !== 0));
  const encoded = length.readUInt32BE() < 0x80 ? digits : Buffer.concat([Buffer.of(0x80 | digits.length), digits]);
  return Buffer.concat([Buffer.of(0x60), encoded, MECHANISM_ID, token]);
}

function withoutTokenHeader(token: Buffer): Buffer {
  return token.subarray(token.indexOf(MECHANISM_ID) + MECHANISM_ID.length);
}

/**
 * The bindings against which GSSAPI takes a token. Kerberos ignores a token's own unless it is given some; and if it
 * is, it refuses an unbound token too when the client has `client_aware_channel_bindings`.
 */
function bindingsAgainst(token: Buffer, keytab: string): Buffer | undefined {
  const inner = withoutTokenHeader(token);
  // Both libraries must read the same request.
  const unbound = withTokenHeader(inner).equals(token) && isUnboundRequest(inner.subarray(TOKEN_ID_SIZE), keytab);
  return unbound ? undefined : UNBOUND;
}

/**
 * What the server signs to show that it holds the session key at its end of this channel. Its Kerberos reply alone
 * would not: anyone in between could get that from another service with the same key, one that checks no bindings.
 */
function channelClaim(binding: Buffer): Buffer {
  return Buffer.concat([Buffer.from('arcx server of '), binding]);
}

function explained<Result>(service: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw error instanceof GssError ? new SaslError(kerberosCause(error, service), error.message) : error;
  }
}

export interface Acceptor {
  readonly service: string;
  readonly keytab: string;
  readonly localRealms: readonly string[];
  readonly binding: Buffer;
  /** The sum of the security layers to offer. With any but `none`, the proof carries the session. */
  readonly layers: number;
}

/** The server's side of both. Its owner must close it. */
export class KerberosServer implements ServerExchange {
  claimedUser: string | undefined;
  /** The agreed layer signs, but does not encrypt. */
  readable = false;
  /** The ticket's, once it has been taken, and if it has one. */
  pac: Pac | undefined;
  private readonly context: GssContext;
  private state: 'new' | 'replied' | 'offered' = 'new';

  constructor(
    private readonly acceptor: Acceptor,
    private readonly bound: boolean,
  ) {
    this.context = new GssContext(acceptor.layers !== LAYERS.none);
  }

  step(message: Buffer): Promise<Buffer | Proof> {
    return new Promise((resolve) =>
      resolve(
        explained(this.acceptor.service, () => (this.bound ? this.boundStep(message) : this.unboundStep(message))),
      ),
    );
  }

  close(): void {
    this.context.close();
  }

  private boundStep(message: Buffer): Proof {
    const { binding } = this.acceptor;
    const end = message.indexOf(',', message.indexOf(',') + 1) + 1;
    const header = readHeader(utf8(message.subarray(0, end)) ?? '', { binding, bound: true, bindingOffered: true });
    const finalData = this.accept(bindingInput(header, binding), withTokenHeader(message.subarray(end)));
    if (!(this.context.flags & Flag.channelBound))
      throw new SaslError('the Kerberos token is not bound to this channel');
    const channelProof = this.context.wrap(channelClaim(binding)).toString('base64');
    return {
      ...this.identify(),
      authorizationName: header.authorizationName,
      finalData,
      hello: { proof: channelProof },
    };
  }

  private unboundStep(message: Buffer): Buffer | Proof {
    if (this.state === 'new') {
      this.state = 'replied';
      const reply = this.accept(bindingsAgainst(message, this.acceptor.keytab), message);
      if (reply.length > 0) return reply;
    }
    if (this.state === 'replied') {
      this.state = 'offered';
      return this.context.wrap(layerMessage(this.acceptor.layers));
    }
    const choice = this.context.unwrap(message);
    const { layers, limit } = agreement(choice, this.acceptor.layers);
    if (!Object.values<number>(LAYERS).includes(choice.readUInt8()))
      throw new SaslError('the client must choose one security layer');
    this.readable = layers === LAYERS.integrity;
    const layer = this.readable ? 'integrity' : 'encryption';
    const hello =
      layers === LAYERS.none
        ? undefined
        : { context: this.context.export().toString('base64'), peerLimit: String(limit), layer };
    return {
      ...this.identify(),
      authorizationName: utf8(choice.subarray(LAYER_SIZE)) ?? '\uFFFD',
      finalData: Buffer.alloc(0),
      hello,
    };
  }

  private accept(binding: Buffer | undefined, token: Buffer): Buffer {
    const { context } = this;
    const reply = context.accept(this.acceptor.service, this.acceptor.keytab, binding, token);
    this.claimedUser = utf8(context.principal());
    this.pac =
      context.pacBuffer('client-info') && readPac(context.pacBuffer('logon-info'), context.pacBuffer('upn-dns-info'));
    return reply;
  }

  private identify(): Pick<Proof, 'user' | 'realm' | 'aliases' | 'expires'> {
    if (this.context.flags & Flag.anonymous) throw new SaslError('an anonymous Kerberos ticket is no identity');
    const { user, realm } = userOfPrincipal(this.claimedUser ?? '', this.acceptor.localRealms);
    const { account, upn } = this.pac ?? {};
    const aliases = [account && `${account}@${realm}`, upn].filter((name) => name !== undefined);
    return { user, realm, aliases, expires: this.context.takeExpiry() };
  }
}

export interface Initiator {
  readonly service: string;
  readonly host: string;
  readonly authorizationName: string;
  /** With it, the mechanism is GS2-KRB5-PLUS; without, GSSAPI. */
  readonly binding: Buffer | undefined;
  readonly encrypts: boolean;
}

/** The client's side of both. Its owner must close it. */
export class KerberosClient implements ClientExchange {
  principal = '';
  /** The largest message that the server takes, once GSSAPI has got that far. */
  peerLimit: number | undefined;
  readonly context: GssContext;
  private readonly target: string;
  private readonly label: string;
  private readonly bindingData: Buffer | undefined;
  private first: Buffer = Buffer.alloc(0);
  private state: 'sent' | 'mutual' | 'chosen' = 'sent';

  constructor(private readonly initiator: Initiator) {
    const { service, host, binding, authorizationName } = initiator;
    this.context = new GssContext(initiator.encrypts);
    this.target = `${service}@${host}`;
    this.label = `${service}/${host}`;
    this.bindingData = binding && bindingInput(makeHeader('p', authorizationName), binding);
  }

  /** Gets a ticket for the service. Rejects with what to do if there is none to be had. */
  async prepare(): Promise<void> {
    try {
      const token = await this.context.initiate(this.target, this.bindingData);
      const header = Buffer.from(makeHeader('p', this.initiator.authorizationName).text);
      this.first = this.bindingData ? Buffer.concat([header, withoutTokenHeader(token)]) : token;
      this.principal = this.context.initiator().toString();
    } catch (error) {
      throw new SaslError(kerberosCause(error, this.label));
    }
  }

  start(): Buffer {
    return this.first;
  }

  step(challenge: Buffer): Promise<Buffer> {
    return new Promise((resolve) => resolve(explained(this.label, () => this.answer(challenge))));
  }

  finish(finalData: Buffer): void {
    if (this.bindingData && this.state === 'sent') explained(this.label, () => this.answer(finalData));
    if (this.state !== (this.bindingData ? 'mutual' : 'chosen'))
      throw new SaslError('the server did not prove itself through Kerberos');
  }

  /** Throws unless `proof`, from the server's HELLO, shows that the service itself ends this channel. */
  checkChannel(proof: unknown): void {
    const { binding } = this.initiator;
    const claim =
      typeof proof === 'string' && explained(this.label, () => this.context.unwrap(Buffer.from(proof, 'base64')));
    if (!binding || !claim || !claim.equals(channelClaim(binding)))
      throw new SaslError('the server did not prove that it ends this TLS connection');
  }

  close(): void {
    this.context.close();
  }

  private answer(challenge: Buffer): Buffer {
    if (this.state === 'sent') {
      this.context.complete(this.target, this.bindingData, challenge);
      this.state = 'mutual';
      return Buffer.alloc(0);
    }
    if (this.state !== 'mutual' || this.bindingData)
      throw new SaslError('the server sent one Kerberos challenge too many');
    const { encrypts, authorizationName } = this.initiator;
    const layer = encrypts ? LAYERS.encryption : LAYERS.none;
    const offer = this.context.unwrap(challenge);
    if (offer.length !== LAYER_SIZE) throw new SaslError("the server's offer of security layers is malformed");
    this.peerLimit = agreement(offer, layer).limit;
    this.state = 'chosen';
    return this.context.wrap(Buffer.concat([layerMessage(layer), Buffer.from(authorizationName)]));
  }
}
