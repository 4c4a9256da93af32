import type { X509Certificate } from 'node:crypto';
import type { Proof } from '../../../sasl/mechanism.js';
import type { Opening } from '../../ipc/gateway-messages.js';
import type { TlsFacts } from '../../ipc/login-messages.js';
import type { Evidence } from '../evidence.js';
import type { Holder } from '../holder.js';
import type { LoginConfig } from '../login-config.js';
import type { MonitorClient } from '../monitor-client.js';
import type { Throttle } from '../throttle.js';

/** A proof, with what it rests on, and `until` when that holds if no file and no setting changes. */
export interface Proven extends Proof, Pick<Holder, 'groups' | 'signedOn'> {
  readonly evidence: Evidence;
  readonly until: number;
  /** The client's own certificate, if the login was by that. */
  readonly leaf?: X509Certificate;
}

/** The server's side of one login by one mechanism. */
export interface Method {
  /** Answers a client's message with a challenge, or ends in a proof. */
  step(message: Buffer): Promise<Buffer | Proven>;
  /** The name that the client has given, if it has. It is not proved. */
  claimedUser?(): string | undefined;
  /** Its first message may be empty. For any other, an empty one asks for an empty challenge (RFC 4422 section 5). */
  readonly mayStartEmpty?: boolean;
  /** Why the login has failed, if its last challenge only told the client so. */
  failure?(): Error | undefined;
  /** Frees what the exchange holds. */
  close?(): void;
}

/** The connection on which a login takes place. */
export interface Attempt extends Omit<Opening, 'type' | 'session'>, Omit<TlsFacts, 'binding'> {
  readonly binding: Buffer;
  /** It aborts when the connection is gone. */
  readonly left: AbortSignal;
}

/** What a mechanism that takes a secret needs. */
export interface SecretParts {
  readonly config: () => LoginConfig;
  readonly monitor: MonitorClient;
  readonly throttle: Throttle;
}
