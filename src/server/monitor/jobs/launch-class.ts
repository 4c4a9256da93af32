import { stampOf } from '../../../files/read.js';
import type { Log } from '../../../log/log.js';
import type { Plan } from '../../../policy/decision.js';
import type { ClassSource } from '../../../policy/rule.js';
import { ANONYMOUS } from '../../../protocol/names.js';
import type { Assignment } from '../../ipc/runner-messages.js';
import type { RunningConfig } from '../config/running-config.js';
import type { Child } from '../processes/children.js';
import { handOver, type Piped, withPipes } from '../processes/pipes.js';
import type { ReusedRunners } from '../processes/reused-runners.js';
import { Runner, type RunnerStartup } from '../processes/runner.js';
import type { Spares } from '../processes/spares.js';
import type { Grant, ServeClass } from '../requests/stages.js';
import { serveRunner } from './serve-runner.js';
import { connect } from './terminal.js';

export interface LaunchParts {
  readonly config: () => RunningConfig;
  readonly startup: RunnerStartup;
  readonly spares: Spares;
  readonly reused: ReusedRunners;
  readonly log: Log;
}

/** All in which two requests must agree to share a process. Undefined for one that shares none. */
export function reuseKeyOf({ caller, plan: { rule, runAs, tty } }: Grant): string | undefined {
  if (rule.reuse === undefined || tty || (rule.reuse === 'caller' && caller.user === ANONYMOUS)) return undefined;
  const who = rule.reuse === 'anyone' ? [] : [caller.user, caller.realm, caller.actor?.user, caller.actor?.realm];
  const code = [rule.action, rule.code && stampOf(rule.code).stamp];
  // A process stays confined to the folders that had these names when it started.
  const writable = rule.writable?.map((path) => [path, stampOf(path).identity]);
  return JSON.stringify([rule.name, code, who, runAs.ids, rule.limits, rule.nice, writable]);
}

function assignmentFor(
  { id, caller, plan, request: { merged } }: Grant,
  source: ClassSource,
  reuse: Assignment['reuse'],
): Assignment {
  const { ids } = plan.runAs;
  const { name: command, limits = [], cwd, umask, options } = plan.rule;
  const binding = Array.from(plan.binding, ([{ name, rest }, values]) => ({ name, rest, values }));
  const request = { caller, command, requestId: id, args: plan.argv, binding, options: [...options] };
  return { type: 'run', source, ids, limits, reuse, merged, cwd, umask, env: [...plan.env], ...request };
}

/** Spares wait on pipes, and have started their threads. So some rules need a process that is started for them. */
function freshRunner(plan: Plan, { config, startup, spares }: LaunchParts): Runner {
  const { nice, writable } = plan.rule;
  const laterIds = plan.runAs.ids;
  if (!plan.tty && nice === undefined && !writable) return spares.take();
  // The runner sets them again, but `writable` takes away its right to raise one. It looks at that on memory first.
  const limits = plan.rule.limits?.filter(([name]) => name !== 'memory');
  return new Runner(startup, (start) => connect(plan, config().settings, start), { limits, nice, writable, laterIds });
}

/** Gives a runner its request, on the stdio that it was started with or else on new pipes. Returns the monitor's ends. */
function assign(runner: Runner, assignment: Assignment, onTerminal: boolean): readonly number[] {
  const send = (far: number[]): Child => {
    runner.queue.send(assignment, far);
    return runner.child;
  };
  try {
    if (runner.ends.length === 0) return withPipes(assignment.ids, send).ends;
    if (!onTerminal) handOver(runner.ends, assignment.ids);
    send([]);
    return runner.ends.splice(0);
  } catch (error) {
    runner.discard();
    throw error;
  }
}

/** One request's share of a reused runner, as if it were a process. A signal makes this request the runner's last. */
function share(runner: Runner, done: Promise<number>, reused: ReusedRunners): Child {
  const exited = Promise.race([done.then((code) => ({ code, lives: true })), runner.child.exited]);
  let released = false;
  return {
    ...runner.child,
    exited,
    signal(signal): void {
      if (released) return;
      reused.forget(runner);
      runner.child.signal(signal);
    },
    release(): void {
      if (!released) void exited.then((end) => ('lives' in end ? reused.giveBack(runner) : runner.child.release()));
      released = true;
    },
  };
}

/** With a `key`, the runner is a reused one. */
export function launchClass(
  grant: Grant,
  source: ClassSource,
  serve: ServeClass,
  parts: LaunchParts,
  key?: string,
): Piped {
  const { config, startup, reused, log } = parts;
  const { plan } = grant;
  const runner = key === undefined ? freshRunner(plan, parts) : reused.take(key, () => freshRunner(plan, parts));
  const reuse = key === undefined ? undefined : { mostMemory: config().settings.limits.class_memory / 2 };
  const ends = assign(runner, assignmentFor(grant, source, reuse), plan.tty !== undefined);
  runner.link.socket.unref();

  const { failure, done } = serveRunner(runner, grant, serve, startup.build, log);
  if (key === undefined) return { child: { ...runner.child, failure }, ends };
  void failure.then(() => reused.started(runner));
  return { child: { ...share(runner, done, reused), failure }, ends };
}
