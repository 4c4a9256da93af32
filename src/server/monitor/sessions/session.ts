import { randomUUID } from 'node:crypto';
import type { Auditor } from '../../../audit/auditor.js';
import { callerFields } from '../../../audit/caller-fields.js';
import { refusal } from '../../../policy/decide.js';
import type { Caller } from '../../../policy/decision.js';
import { whyNotActAs } from '../../../policy/facts.js';
import type { Notice } from '../../../protocol/command.js';
import type { Fields } from '../../../text/fields.js';
import { clip, printable } from '../../../text/printable.js';
import type { LoginRefusal, SessionLease } from '../../ipc/authenticator-messages.js';
import type { Opening, ToGateway } from '../../ipc/gateway-messages.js';
import type { RunningConfig } from '../config/running-config.js';
import type { Authenticator } from '../logins/authenticator.js';
import { gatherAndCheck } from '../logins/gather-and-check.js';
import type { Service } from '../processes/service.js';
import type { Call } from '../requests/call.js';
import { overSessionLimit } from '../requests/capacity.js';

/** The sessions that are logged in, and who each is. */
export type Sessions = Map<Session, Caller>;

export interface SessionParts {
  readonly config: () => RunningConfig;
  readonly authenticator: Authenticator;
  readonly sessions: Sessions;
  readonly auditor: Auditor;
  readonly stopping: AbortSignal;
}

type State =
  | { readonly name: 'identifying' | 'over' }
  | { readonly name: 'loggedIn'; readonly caller: Caller; readonly lease: SessionLease };

/** One connection as the monitor knows it. Its gateway says where it comes from, and the authenticator who it is. */
export class Session {
  readonly id = randomUUID();
  readonly since = Date.now();
  readonly calls = new Set<Call>();
  /** Once this is set it can start nothing, whatever its gateway or the authenticator says. */
  revoked: string | undefined;
  /** Each of its requests begins in a later turn of the event loop than the last, so that a burst holds up nobody else. */
  turn: Promise<unknown> = Promise.resolve();
  private state: State = { name: 'identifying' };
  /** What its certificate says of itself, until that has gone into the record of a failure. */
  private certificate: Fields | undefined;

  constructor(
    private readonly gateway: Service,
    private readonly opening: Opening,
    private readonly parts: SessionParts,
  ) {}

  /** Throws before the login. */
  caller(): Caller {
    if (this.state.name !== 'loggedIn') throw new Error('a request before the login');
    return this.state.caller;
  }

  /** Waits for the authenticator's verdict, holds it against the policy and the limits, and puts it on record. */
  async logIn(): Promise<void> {
    const { config, authenticator, sessions, auditor, stopping } = this.parts;
    const { session, mechanism, address, port, protocol } = this.opening;
    const { verdict, basis } = await authenticator.identify(this.gateway.child.pid, this.opening);
    if (verdict === null || stopping.aborted) return;
    const { identity, outcome } = verdict;
    const caller = { ...identity, mechanism, address, port, protocol };
    this.certificate = verdict.certificate;
    if ('message' in outcome) return this.deny(caller, outcome);
    const why = (await whyNotActAs(caller, config())) ?? overSessionLimit(config().settings.limits, sessions, caller);
    if (why !== undefined) return this.deny(caller, { message: why, detail: why });

    auditor.report('login', callerFields(caller));
    if (this.state.name === 'over') return;
    this.state = { name: 'loggedIn', caller, lease: { ...outcome.lease, basis } };
    sessions.set(this, caller);
    await auditor.synced();
    const hello = { ...outcome.hello, user: caller.user };
    this.send({ type: 'accepted', session, data: outcome.data, anonymous: mechanism === 'ANONYMOUS', hello });
  }

  /** Why a login that once held does so no longer, if that is so. */
  async lapse(): Promise<string | undefined> {
    const { state, parts } = this;
    if (state.name !== 'loggedIn') return 'the caller has left';
    const [notAs, refused] = await gatherAndCheck(
      () => whyNotActAs(state.caller, parts.config()),
      () => parts.authenticator.check(state.caller, state.lease),
    );
    const { message = notAs, detail = notAs } = refused ?? {};
    if (detail !== undefined && this.certificate) this.recordFailure(state.caller, detail);
    return message ?? this.revoked;
  }

  /** Gives why the caller's password was not changed, or ''. */
  async changePassword(old: string, next: string): Promise<string> {
    const { state } = this;
    if (state.name !== 'loggedIn') return 'the caller has left';
    const { evidence } = state.lease;
    const { ok, text } = await this.parts.authenticator.operate(state.caller, { name: 'Passwd', old, next, evidence });
    if (ok) state.lease.evidence = text;
    return ok ? '' : printable(clip(text, 4096)) || 'it failed';
  }

  notify(notice: Notice): void {
    this.send({ type: 'notice', session: this.opening.session, notice });
  }

  /** Ends its commands, and has its gateway close it. */
  terminate(message: string): void {
    this.revoked = message;
    for (const call of this.calls)
      if (call.job) call.job.terminate('killed');
      else call.withdraw(refusal('unavailable', message));
    this.send({ type: 'disconnect', session: this.opening.session, message });
  }

  /** The connection is gone. */
  close(): void {
    const { state, parts } = this;
    const { session } = this.opening;
    const gateway = this.gateway.child.pid;
    this.state = { name: 'over' };
    parts.sessions.delete(this);
    if (state.name === 'loggedIn') parts.auditor.mention('logout', callerFields(state.caller));
    if (state.name === 'identifying') parts.authenticator.tell({ type: 'abandon', gateway, session });
    for (const call of this.calls) call.withdraw();
  }

  private send(message: ToGateway): void {
    this.gateway.queue.send(message);
  }

  private async deny(claimed: Caller, { message, detail }: LoginRefusal): Promise<void> {
    this.state = { name: 'over' };
    this.recordFailure(claimed, detail);
    await this.parts.auditor.synced();
    this.send({ type: 'denied', session: this.opening.session, message });
  }

  private recordFailure(claimed: Caller, reason: string): void {
    this.parts.auditor.report('login_failed', { ...callerFields(claimed), ...this.certificate, reason });
    this.certificate = undefined;
  }
}
