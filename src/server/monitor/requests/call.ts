import { randomUUID } from 'node:crypto';
import { callerFields } from '../../../audit/caller-fields.js';
import { whyVoid } from '../../../policy/approval.js';
import { decide, refusal } from '../../../policy/decide.js';
import type { Approval, Gathered, Memberships, Refusal } from '../../../policy/decision.js';
import { gatherFacts, gatherMemberships } from '../../../policy/facts.js';
import { maskRequest } from '../../../policy/masking.js';
import type { Rule } from '../../../policy/rule.js';
import type { Question, Request } from '../../../protocol/command.js';
import { formatPlace } from '../../../text/place.js';
import { clipWords } from '../../../text/printable.js';
import { Job } from '../jobs/job.js';
import { gatherAndCheck } from '../logins/gather-and-check.js';
import { awaitApproval } from './await-approval.js';
import { accountOf, overLimit } from './capacity.js';
import { classServer } from './class-requests.js';
import { asError, refusalOfCode, SHUTTING_DOWN, WITHDRAWN } from './refusals.js';
import type { Approvals, Grant, Operate, Origin, Slot } from './stages.js';
import { startOnRecord, type StartParts } from './start.js';

export interface CallParts extends StartParts {
  readonly approvals: Approvals;
  readonly operate: Operate;
  readonly stopping: AbortSignal;
}

/** One request, from its arrival to its refusal or its launch. */
export class Call {
  readonly id = randomUUID();
  job: Job | undefined;
  /** From its start record until it has a job. */
  starting: (Grant & { readonly since: number }) | undefined;
  private withdrawn: Refusal | undefined;
  private signalled = false;
  private readonly leaving = new AbortController();
  private awaitingAnswer: ((answer: string | null) => void) | undefined;

  constructor(
    private readonly origin: Origin,
    private readonly parts: CallParts,
  ) {}

  /** A request that needs an approval comes here a second time, with it. */
  async handle(request: Request, approval?: Approval): Promise<void> {
    const { id, origin, parts } = this;
    const { caller } = origin;
    const config = parts.config();
    const { rule } = config.names.lookUp(request.argv);

    // 1. Gather the facts, and check the login again.
    const gather = async (): Promise<[Gathered, Memberships | undefined]> => [
      await gatherFacts(caller, rule, config),
      approval && (await gatherMemberships(approval.by, [rule?.approvers], config)),
    ];
    const [[facts, ofApprover], lapse] = await gatherAndCheck(gather, () => origin.lapse());
    if (config !== parts.config()) return this.handle(request, approval);

    // 2. Decide. Nothing waits from here to the start record, so the policy and the counts are those of one instant.
    const running = [...parts.slots.values()].filter((slot) => rule && slot.running === rule.name).length;
    const decision = decide(caller, request, config, { ...facts, now: Date.now(), requestId: id, running });
    const refuse = (why: Refusal): Promise<void> => this.refuse(why, rule?.name, decision.ifRefused);
    if (lapse !== undefined) return refuse(this.withdrawn ?? refusal('denied', lapse));
    if (!decision.allowed) return refuse(decision);

    // 3. Check the limits and the program, and wait for an approval.
    const slot = { account: accountOf(caller), operation: decision.rule.operation };
    const obstacle =
      this.obstacle(decision.rule, slot) ?? (approval && ofApprover && whyVoid(approval, decision, caller, ofApprover));
    if (obstacle) return refuse(obstacle);
    parts.slots.set(id, slot);
    const masked = maskRequest(request, decision.secrets);
    const grant = { id, caller, slot, plan: decision, shown: decision.shown, request: masked };
    if (decision.rule.approvers && !approval) {
      const outcome = await awaitApproval(grant, parts, config.settings.limits.approvals, (message) =>
        origin.report({ type: 'waiting', request: id, message }),
      );
      return 'by' in outcome ? this.handle(request, outcome) : refuse(outcome);
    }

    // 4. Record, and launch.
    // An answer is input too, which no approver has seen.
    const mayAsk = !approval || decision.input === undefined;
    const serve = classServer(grant, origin, parts, (question) =>
      mayAsk ? this.ask(question) : Promise.resolve(null),
    );
    const hooks = {
      serve,
      report: origin.report,
      interruption: () => this.interruption(),
      leaving: this.leaving.signal,
    };
    this.starting = { ...grant, since: Date.now() };
    if (this.signalled) this.leaveQueue();
    const started = await startOnRecord(grant, approval?.by, hooks, parts);
    this.starting = undefined;
    if (started instanceof Job) this.job = started;
    else if (started) await refuse(started);
  }

  /** Puts a refusal on record, and then tells the caller. `shown` is what may be recorded of the request. */
  async refuse(why: Refusal, command?: string, shown: Pick<Request, 'argv' | 'reason'> = { argv: [] }): Promise<void> {
    const { code, message, detail, at } = why;
    this.parts.slots.delete(this.id);
    this.parts.auditor.report('refused', {
      request: this.id,
      ...callerFields(this.origin.caller),
      command,
      argv: clipWords(shown.argv),
      stated_reason: shown.reason,
      code,
      reason: message.split('\n')[0],
      detail,
      rule: at && formatPlace(at),
    });
    await this.parts.auditor.synced();
    this.origin.report({ type: 'refused', code, message });
  }

  /**
   * The caller has signalled it, so it is not to wait for a reused process. If one is free, it still starts. So does a
   * standard class: its wait is short, and its callers count on an exit status.
   */
  leaveQueue(): void {
    this.signalled = true;
    if (this.starting?.plan.rule.reuse === 'caller') this.leaving.abort(asError(WITHDRAWN));
  }

  /** The caller is gone, or no longer wants it. */
  withdraw(why = WITHDRAWN): void {
    this.withdrawn ??= why;
    this.leaving.abort(asError(why));
    this.job?.abandon();
    this.parts.approvals.get(this.id)?.settle({ action: 'withdrawn' });
    this.answer(null);
  }

  answer(answer: string | null): void {
    this.awaitingAnswer?.(answer);
    this.awaitingAnswer = undefined;
  }

  /** Puts a question to the caller. Null if they cannot answer, or are gone. */
  private ask(question: Question): Promise<string | null> {
    if (this.withdrawn) return Promise.resolve(null);
    this.origin.report({ type: 'ask', question });
    return new Promise((resolve) => (this.awaitingAnswer = resolve));
  }

  private interruption(): Refusal | undefined {
    return this.withdrawn ?? (this.parts.stopping.aborted ? SHUTTING_DOWN : undefined);
  }

  /** What stands in the way of a rule's command, outside the policy. */
  private obstacle(rule: Rule, slot: Slot): Refusal | undefined {
    const { config, slots, log } = this.parts;
    const full = slots.has(this.id)
      ? undefined
      : overLimit(config().settings.limits, slots, slot, this.origin.siblings());
    return this.interruption() ?? full ?? refusalOfCode(rule, log);
  }
}
