import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import type { Auditor } from '../../../audit/auditor.js';
import type { Log } from '../../../log/log.js';
import type { Exit } from '../../../protocol/command.js';
import { isEnding, type Signal, statusAfter } from '../../../protocol/signals.js';
import { STDERR, STDIN, STDOUT } from '../../../protocol/streams.js';
import type { WaitStatus } from '../../../system/wait.js';
import type { Fields } from '../../../text/fields.js';
import type { Drained, Started } from '../../ipc/gateway-messages.js';
import type { Startup } from '../../ipc/startup.js';
import type { UnfinishedInputs } from '../../ipc/unfinished-inputs.js';
import type { RunningConfig } from '../config/running-config.js';
import type { Child } from '../processes/children.js';
import type { Piped } from '../processes/pipes.js';
import { memoryOf } from '../processes/runner.js';
import type { Grant, Report, Slots } from '../requests/stages.js';
import { discardOutput } from './discard-output.js';
import type { EndingGroups } from './ending-groups.js';

const TIMEOUT_STATUS = 124;
const MEMORY_POLL_MS = 100;
/** How long a gateway that was told to hurry may take to report. An honest one needs about a second. */
const REPORT_MS = 5000;

export interface JobParts {
  readonly config: () => RunningConfig;
  readonly startup: Pick<Startup, 'executor' | 'gatewayIds'>;
  /** The jobs that have no end record yet. */
  readonly jobs: Set<Job>;
  readonly slots: Slots;
  readonly groups: EndingGroups;
  readonly inputs: UnfinishedInputs;
  readonly auditor: Auditor;
  readonly log: Log;
}

function exitOf(status: WaitStatus, reason: Exit['reason']): Exit {
  const signal = 'signal' in status ? status.signal : undefined;
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  const own = 'code' in status ? status.code : 128 + status.signal;
  // A command that was ended for one of these may exit 0 as it cleans up.
  const cutOff = own === 0 && (reason === 'killed' || reason === 'recording');
  return {
    status: reason === 'timeout' ? TIMEOUT_STATUS : cutOff ? statusAfter('SIGTERM') : own,
    signal: signal === undefined ? null : (name ?? `SIG${signal}`),
    reason,
  };
}

/**
 * A launched command, up to its end record. The monitor keeps its own end of each pipe and moves no data through
 * them: so the command sees an end of input, or a closed output, only when its caller says so.
 */
export class Job {
  readonly since = Date.now();
  private readonly child: Child;
  private readonly ends: Map<number, number>;
  private readonly began = performance.now();
  private readonly deadline: NodeJS.Timeout | undefined;
  private readonly memoryWatch: NodeJS.Timeout | undefined;
  private readonly signalled = new Set<Signal>();
  private reason: Exit['reason'] = 'exit';
  private disconnected = false;
  private hurried = false;
  private reportDeadline: NodeJS.Timeout | undefined;
  /** An operator has ended the wait for the caller, after the command had exited by itself. */
  private killedLate = false;
  private result: { readonly status: WaitStatus; readonly durationMs: number } | undefined;

  /** `fields` are those of the start record. `begin` or `abort` must follow. */
  constructor(
    readonly grant: Grant,
    private readonly fields: Fields,
    { child, ends }: Piped,
    private report: Report | undefined,
    private readonly parts: JobParts,
  ) {
    this.child = child;
    this.ends = new Map(ends.entries());
    const { timeout, action } = grant.plan.rule;
    this.memoryWatch = action.kind === 'class' ? setInterval(() => this.checkMemory(), MEMORY_POLL_MS) : undefined;
    this.deadline = timeout === undefined ? undefined : setTimeout(() => this.terminate('timeout'), timeout);
    parts.jobs.add(this);
  }

  get running(): boolean {
    return this.result === undefined;
  }

  /** The command runs. Its gateway gets its pipes, followed by `more`. */
  begin(started: Started, more: readonly number[]): void {
    this.report?.({ type: 'started', ...started }, [...this.ends.values(), ...more]);
    void this.child.exited.then((status) => this.leaderExited(status));
  }

  /** The command did not start. Lets go of it, unless the server's own signal may be the cause; says whether it has. */
  abort(): boolean {
    if (this.reason !== 'exit') return false;
    this.parts.jobs.delete(this);
    clearInterval(this.memoryWatch);
    clearTimeout(this.deadline);
    for (const stream of this.ends.keys()) this.closeStream(stream);
    this.child.signal('SIGKILL');
    this.child.release();
    return true;
  }

  /** The caller has ended stdin, or has stopped reading an output. */
  closeStream(stream: number): void {
    const fd = this.take(stream);
    if (fd !== undefined) closeSync(fd);
  }

  signal(signal: Signal): void {
    this.signalled.add(signal);
    if (this.running) this.child.signal(signal);
    else if (isEnding(signal)) this.hurry();
  }

  /** The caller is gone, or has given the command up. */
  abandon(): void {
    this.disconnected = true;
    this.hurry();
    if (!this.running) return;
    if (this.grant.plan.rule.on_disconnect === 'terminate') this.terminate('disconnect');
    else this.child.signal('SIGCONT');
  }

  /** Nobody relays the pipes any more. */
  orphan(): void {
    this.report = undefined;
    if (this.grant.plan.rule.record) this.terminate('recording');
    this.abandon();
    this.discardOutputs();
    if (!this.running) this.finish(undefined);
  }

  /** Ends the command or, if that has exited, the wait for its caller. */
  terminate(reason: Exit['reason']): void {
    // A shutdown bounds that wait by itself, and would cut off a caller who still reads.
    if (this.running || reason !== 'shutdown') this.hurry();
    this.killedLate ||= !this.running && this.reason === 'exit' && reason === 'killed';
    if (!this.running || this.reason !== 'exit') return;
    this.reason = reason;
    // A shell on a terminal ignores TERM, but passes a hang-up on to its jobs.
    if (this.grant.plan.tty) this.child.signal('SIGHUP');
    this.parts.groups.end(this.child, this.parts.config().settings.killGraceMs);
  }

  /** Writes the end record, once the output has been relayed. Throws if the command still runs. */
  finish(drained: Drained | undefined): void {
    if (this.result === undefined) throw new Error('a command was reported as done while it runs');
    const { jobs, slots, inputs, auditor } = this.parts;
    if (!jobs.delete(this)) return;
    slots.delete(this.grant.id);
    clearTimeout(this.deadline);
    clearTimeout(this.reportDeadline);
    const { status, durationMs } = this.result;
    const exit = exitOf(status, this.killedLate ? 'killed' : this.reason);
    const stdin = this.take(STDIN);
    if (stdin !== undefined) inputs.keepOpen(stdin);
    this.discardOutputs();
    const outcome = {
      ...exit,
      ...(this.killedLate && { own_status: exitOf(status, 'exit').status }),
      ...(this.disconnected && { disconnected: true }),
      duration_ms: durationMs,
      bytes: drained?.bytes ?? null,
      recording_sha256: drained?.recorded?.sha256,
      recording_incomplete: drained?.recorded?.incomplete,
    };
    auditor.report('end', { ...this.fields, ...outcome });
    const { report } = this;
    void auditor.synced().then(() => report?.({ type: 'ended', exit }));
    this.report = undefined;
  }

  private checkMemory(): void {
    if (memoryOf(this.child.pid) <= this.parts.config().settings.limits.class_memory) return;
    this.child.signal('SIGKILL');
    this.terminate('memory');
  }

  private leaderExited(status: WaitStatus): void {
    clearInterval(this.memoryWatch);
    this.result = { status, durationMs: Math.round(performance.now() - this.began) };
    this.grant.slot.running = undefined;
    // A group that is being ended stays ours until its KILL. Any other may hold a daemon, which is left in peace.
    if (this.reason === 'exit') this.child.release();

    const exit = exitOf(status, this.reason);
    const byCaller = [...this.signalled].some((signal) => exit.status === statusAfter(signal));
    if (this.report === undefined) this.finish(undefined);
    else if (this.hurried || byCaller) this.hurry();
    else this.report({ type: 'exited', hurry: false });
  }

  /** Once the command has exited, its end record waits neither for the caller, nor for long for the gateway. */
  private hurry(): void {
    this.hurried = true;
    if (this.running || this.report === undefined || this.reportDeadline) return;
    this.reportDeadline = setTimeout(() => {
      // The gateway may still read these. Handed to a `cat`, they would lose data, and block the gateway.
      this.closeStream(STDOUT);
      this.closeStream(STDERR);
      this.finish(undefined);
    }, REPORT_MS);
    this.report({ type: 'exited', hurry: true });
  }

  private discardOutputs(): void {
    const { startup, log } = this.parts;
    for (const fd of [this.take(STDOUT), this.take(STDERR)]) if (fd !== undefined) discardOutput(fd, startup, log);
  }

  private take(stream: number): number | undefined {
    const fd = this.ends.get(stream);
    this.ends.delete(stream);
    return fd;
  }
}
