import { closeSync } from 'node:fs';
import type * as v from 'valibot';
import { callerFields } from '../../../audit/caller-fields.js';
import type { Caller } from '../../../policy/decision.js';
import { named } from '../../../policy/person.js';
import { makeSocketPair } from '../../../system/sockets.js';
import { causeOf } from '../../../text/failure.js';
import { clip } from '../../../text/printable.js';
import type { Health, LoginOperation, LoginRefusal, Operated, SessionLease } from '../../ipc/authenticator-messages.js';
import type { Stamps, ToAuthenticator, Verdict } from '../../ipc/authenticator-messages.js';
import { CHECKED, HEALTH, OPERATED, VERDICT } from '../../ipc/from-authenticator.js';
import type { Opening, ToGateway } from '../../ipc/gateway-messages.js';
import type { ControlReply } from '../../ipc/replies.js';
import { Service } from '../processes/service.js';
import { AuthenticatorRequests, type RequestParts } from './authenticator-requests.js';
import { FRESH_MS } from './gather-and-check.js';

/** How long the authenticator may take to say whether a login holds, and whether it is well. */
const PATIENCE_MS = { check: 30_000, health: 2000 };

const UNKNOWN_OUTCOME = 'the server cannot tell whether that was done; its log says why';

function inTime<Value>(answer: Promise<Value>, patienceMs: number): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, patienceMs, new Error('the authenticator does not answer')).unref();
    void answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** The process that says who a session is, as the rest of the monitor sees it. While it is gone, every answer is no. */
export class Authenticator {
  /** The newest process, which may have died. */
  private newest: Service<ToAuthenticator> | undefined;
  private started = 0;
  private readonly requests: AuthenticatorRequests;

  constructor(private readonly parts: RequestParts) {
    this.requests = new AuthenticatorRequests(parts);
  }

  start(): Service<ToAuthenticator> {
    const { config, startup, hooks, gateways, log } = this.parts;
    const service = new Service<ToAuthenticator>({
      title: 'the authenticator',
      program: startup.programs.authenticator,
      log,
      inherited: [startup.replayCache],
      serve: (request) => this.requests.serve(request),
    });
    this.newest = service;
    const successor = this.started++ > 0;
    this.tell({ type: 'setup', successor, hooks: Object.keys(hooks), settings: config().settings.login });
    for (const gateway of gateways.values()) this.link(gateway);
    return service;
  }

  /** Gives a gateway a link of its own to the authenticator. */
  link(gateway: Service): void {
    if (this.newest?.state !== 'running') return;
    try {
      const [near, far] = makeSocketPair('stream');
      this.tell({ type: 'gateway', gateway: gateway.child.pid, fd: near });
      gateway.queue.send({ type: 'authenticator' } satisfies ToGateway, [far]);
      closeSync(far);
    } catch (error) {
      gateway.link.close(new Error(`it cannot be linked to the authenticator: ${causeOf(error)}`));
    }
  }

  /** Resolves at the end of the login. The lease that it brings holds on `basis`. */
  async identify(gateway: number, opening: Opening): Promise<{ verdict: Verdict; basis: string }> {
    const { stamps, basis } = this.present();
    const asked = this.ask({ type: 'identify', gateway, opening, stamps }, VERDICT);
    const denial = (error: unknown): Verdict => ({ identity: named(''), outcome: this.unavailable(error) });
    return { verdict: await asked.catch(denial), basis };
  }

  /** Why a login holds no longer, if that is so. Otherwise its lease is renewed. */
  async check(caller: Caller, lease: SessionLease, tries = 3): Promise<LoginRefusal | undefined> {
    const { stamps, basis } = this.present();
    if (basis === lease.basis && Date.now() < lease.until) return undefined;
    const asked = this.ask({ type: 'check', caller, evidence: lease.evidence, stamps }, CHECKED);
    const staleAt = performance.now() + FRESH_MS;
    const answer = await inTime(asked, PATIENCE_MS.check).catch((error: unknown) => this.unavailable(error));
    Object.assign(lease, { until: 'until' in answer ? answer.until : 0, basis });
    if ('message' in answer) return answer;
    // A lock may have come during a slow answer. The tries are bounded, or whoever causes bans could hold up every command.
    const outdated = performance.now() > staleAt && this.present().basis !== basis;
    return outdated && tries > 1 ? this.check(caller, lease, tries - 1) : undefined;
  }

  async operate(by: Caller, asked: LoginOperation): Promise<ControlReply> {
    const { ok, text, record } = await this.ask({ type: 'operate', by, ...asked }, OPERATED).catch(
      (error: unknown): Operated => {
        const fields = {
          target: asked.name === 'Passwd' ? by.user : asked.args.join(' '),
          reason: this.unavailable(error).detail,
        };
        const event = asked.name === 'Bans' ? 'control' : 'account';
        return { ok: false, text: UNKNOWN_OUTCOME, record: { event, action: 'reply_lost', fields } };
      },
    );
    // The record starts with who asked, and the authenticator cannot write over that.
    const who = callerFields(by);
    if (record) this.parts.auditor.report(record.event, { ...who, action: record.action, ...record.fields, ...who });
    return { ok, text, layout: 'unescaped' };
  }

  health(): Promise<Health> {
    const asked = this.ask({ type: 'health', stamps: this.requests.stamps() }, HEALTH);
    return inTime(asked, PATIENCE_MS.health).catch((error: unknown) => ({ problem: causeOf(error) }));
  }

  /** For a request that needs no answer. A process that is started later gets none of them. */
  tell(request: ToAuthenticator): void {
    this.newest?.rpc.tell(request);
  }

  async stop(): Promise<void> {
    await this.newest?.stop();
  }

  ask<Value>(request: ToAuthenticator, schema: v.GenericSchema<unknown, Value>): Promise<Value> {
    return this.newest?.rpc.call(request, schema) ?? Promise.reject(new Error('the authenticator has not started'));
  }

  /** A changed file, a reload and the death of the process each void every lease. */
  private present(): { stamps: Stamps; basis: string } {
    const stamps = this.requests.stamps();
    const { serial } = this.parts.config().settings;
    return { stamps, basis: [this.started, this.newest?.state, serial, ...Object.values(stamps)].join() };
  }

  private unavailable(error: unknown): LoginRefusal {
    this.parts.log.write('error', `cannot check a login: ${causeOf(error)}`);
    return { message: 'the server cannot check logins now; its log says why', detail: clip(causeOf(error), 4096) };
  }
}
