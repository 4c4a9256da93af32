import * as v from 'valibot';
import { named } from '../../policy/person.js';
import { ENROLMENT } from '../../protocol/names.js';
import { SaslError } from '../../sasl/mechanism.js';
import { checkUserName } from '../../sasl/names.js';
import { prepare } from '../../sasl/prep.js';
import { clip, printable } from '../../text/printable.js';
import type { Verdict } from '../ipc/authenticator-messages.js';
import { VERDICT } from '../ipc/from-authenticator.js';
import type { Opening } from '../ipc/gateway-messages.js';
import type { LoginMessage, TlsFacts } from '../ipc/login-messages.js';
import { claimOf } from './certificate-claim.js';
import { leaseOf } from './evidence.js';
import { checkExclusions, checkProtocol, checkSource } from './exclusions.js';
import type { FileCopies } from './file-copies.js';
import type { Fleet } from './fleet/fleet.js';
import { methodFor, type MethodParts } from './mechanisms/choose.js';
import type { Method, Proven } from './mechanisms/method.js';
import { refusalOf } from './refusal.js';

export interface LoginParts extends MethodParts {
  readonly files: FileCopies;
  readonly fleet: Fleet;
}

interface LoginEvents {
  challenge(data: Buffer): void;
  /** Called once. */
  ended(verdict: Verdict): void;
}

/** One SASL exchange, from the monitor's question to the verdict. */
export class Login {
  private state: 'listening' | 'checking' | 'over' = 'listening';
  private method: Method | undefined;
  private tls: TlsFacts | undefined;
  /** Who it has turned out to be, for the record of a failure. */
  private identity: NonNullable<Verdict>['identity'] | undefined;
  private readonly left = new AbortController();

  /** `opening` is as the monitor has it, so a gateway cannot tell the two of them different things. */
  constructor(
    private readonly opening: Opening,
    private readonly parts: LoginParts,
    private readonly events: LoginEvents,
  ) {}

  /** Takes the client's next SASL message. Throws if none is due. */
  step({ data, tls }: Extract<LoginMessage, { type: 'sasl' }>): void {
    if (this.state !== 'listening') throw new Error('a SASL message out of turn');
    this.state = 'checking';
    this.tls ??= tls;
    this.answer(Buffer.from(data, 'base64')).catch((error: unknown) => this.end(this.denial(error)));
  }

  /** The connection is gone. A step that has begun still ends in a verdict, for the record. */
  abandon(): void {
    this.left.abort(new SaslError('the caller left'));
    if (this.state === 'listening') this.giveUp();
  }

  private async answer(data: Buffer): Promise<void> {
    const { opening, parts, tls } = this;
    const { mechanism, address } = opening;
    const { signal: left } = this.left;
    await parts.files.update();
    const config = parts.config();
    if (!config.arcd.sasl_mechanisms.includes(mechanism === ENROLMENT ? 'EXTERNAL' : mechanism))
      throw new SaslError(`${mechanism} is not offered`);
    checkProtocol(config, opening);
    checkSource(config, address);
    const first = this.method === undefined;
    const attempt = { ...tls, ...opening, binding: Buffer.from(tls?.binding ?? '', 'base64'), left };
    const method = (this.method ??= await methodFor(attempt, parts));
    left.throwIfAborted();

    const result = first && data.length === 0 && !method.mayStartEmpty ? data : await method.step(data);
    if (!Buffer.isBuffer(result)) this.end(await this.acceptance(result));
    else if (left.aborted) this.giveUp();
    else {
      this.state = 'listening';
      this.events.challenge(result);
    }
  }

  private async acceptance(proven: Proven): Promise<Verdict> {
    const {
      user,
      realm = '',
      aliases,
      groups,
      authorizationName,
      finalData,
      hello = {},
      evidence,
      until,
      leaf,
      keyProof,
    } = proven;
    const { config, files } = this.parts;
    const person = { user, realm, aliases, groups };
    this.identity = { ...person, keyProof };
    if (this.opening.mechanism !== 'ANONYMOUS' && !proven.signedOn) checkUserName(user);
    const wanted = authorizationName === '' ? user : prepare(authorizationName, 'user name');
    if (wanted !== user && wanted !== `${user}@${realm}`) this.identity = { ...named(wanted), actor: person, keyProof };
    // A password's check can take long.
    await files.update();
    checkExclusions(config(), { ...this.opening, ...this.identity });
    const outcome = { lease: leaseOf(evidence, until), data: finalData.toString('base64'), hello };
    const verdict = { identity: this.identity, certificate: claimOf(leaf, config())?.fields, outcome };
    // The monitor would take it for a breach of the rules, and end this process.
    if (!v.is(VERDICT, verdict)) throw new SaslError('the names or the certificates of this login are too long');
    return verdict;
  }

  private giveUp(): void {
    const failure = this.method?.failure?.();
    this.end(failure ? this.denial(failure) : null);
  }

  private denial(error: unknown): Verdict {
    const { config, monitor } = this.parts;
    const { signal } = this.left;
    const outcome = refusalOf(signal.aborted && !(error instanceof SaslError) ? signal.reason : error, monitor);
    const claim = claimOf(this.tls?.certificate?.chain[0], config());
    const claimed = this.identity ?? named(claim?.user ?? this.method?.claimedUser?.() ?? '');
    // Any text can be claimed, but the monitor takes only a name that could stand in a variable.
    const user = clip(claimed.user, 255).replace(/[\0\p{Cs}]/gu, (character) => printable(character));
    const verdict = { identity: { ...claimed, user }, certificate: claim?.fields, outcome };
    return v.is(VERDICT, verdict) ? verdict : { identity: named(user), outcome };
  }

  private end(verdict: Verdict): void {
    this.state = 'over';
    this.method?.close?.();
    this.events.ended(verdict);
  }
}
