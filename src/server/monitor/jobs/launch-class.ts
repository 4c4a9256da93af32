import { stampOf } from '../../../files/read.js';
import type { Log } from '../../../log/log.js';
import type { Plan } from '../../../policy/decision.js';
import { withoutSecrets } from '../../../policy/masking.js';
import type { ClassSource } from '../../../policy/rule.js';
import { ANONYMOUS } from '../../../protocol/names.js';
import type { Assignment, FromRunner } from '../../ipc/runner-messages.js';
import type { RunningConfig } from '../config/running-config.js';
import type { Child } from '../processes/children.js';
import { whyReplaced } from '../processes/installation.js';
import { handOver, type Piped, withPipes } from '../processes/pipes.js';
import type { ReusedRunners } from '../processes/reused-runners.js';
import { Runner, type RunnerStartup } from '../processes/runner.js';
import type { Spares } from '../processes/spares.js';
import type { Grant, ServeClass } from '../requests/stages.js';
import { connect } from './terminal.js';

const TOPICS = { debug: 'debug', info: 'user', warn: 'error', error: 'error' } as const;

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
  const writable = rule.writable?.map((path) => [path, stampOf(path).stamp.split(':', 2)]);
  return JSON.stringify([rule.name, code, who, runAs.ids, rule.limits, rule.nice, writable]);
}

function assignmentFor({ id, caller, plan }: Grant, source: ClassSource, reuse: Assignment['reuse']): Assignment {
  const { ids } = plan.runAs;
  const { name: command, limits = [], cwd, umask, options } = plan.rule;
  const binding = Array.from(plan.binding, ([{ name, rest }, values]) => ({ name, rest, values }));
  const request = { caller, command, requestId: id, args: plan.argv, binding, options: [...options] };
  return { type: 'run', source, ids, limits, reuse, cwd, umask, env: [...plan.env], ...request };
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

  let started: (failure: Error | undefined) => void = () => undefined;
  let finished: (status: number) => void = () => undefined;
  const said = new Promise<Error | undefined>((resolve) => (started = resolve));
  const done = new Promise<number>((resolve) => (finished = resolve));
  const died = (): Error => new Error(whyReplaced(startup.build) ?? 'its process ended before it could run the class');
  const failure = runner.child.failure.then((error) => error ?? Promise.race([said, runner.silent.then(died)]));
  let busy = false;
  const takeTurn = (): void => {
    if (busy) throw new Error('a second request before the reply to the first');
    busy = true;
  };
  runner.onMessage = (message: FromRunner): void => {
    switch (message.type) {
      case 'started':
        started(message.failure === undefined ? undefined : new Error(message.failure));
        return;
      case 'log': {
        const fields = { request: grant.id, command: plan.rule.name };
        log.write(TOPICS[message.level], withoutSecrets(message.message, plan.secrets), fields, message.level);
        return;
      }
      case 'done':
        // No reply comes, so it can ask nothing more in this request's name.
        takeTurn();
        finished(message.status);
        return;
      default:
        takeTurn();
        // The gateway must hear of the start before it hears of a question.
        void failure.then(async () => {
          const value = await serve(message);
          busy = false;
          runner.link.send({ type: 'reply', value });
        });
    }
  };
  return { child: { ...(key === undefined ? runner.child : share(runner, done, reused)), failure }, ends };
}
