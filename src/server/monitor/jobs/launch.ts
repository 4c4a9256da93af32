import type { Log } from '../../../log/log.js';
import type { Plan } from '../../../policy/decision.js';
import { withoutSecrets } from '../../../policy/masking.js';
import type { ClassSource } from '../../../policy/rule.js';
import type { Assignment, FromRunner } from '../../ipc/runner-messages.js';
import { startChild } from '../processes/children.js';
import { handOver, type Piped, type Start, withPipes } from '../processes/pipes.js';
import { discard, type Runner, startRunner } from '../processes/runner.js';
import type { Spares } from '../processes/spares.js';
import type { Grant, ServeClass } from '../requests/stages.js';
import { asUser } from './as-user.js';
import { withTerminal } from './terminal.js';

interface LaunchParts {
  readonly spares: Spares;
  readonly log: Log;
}

function connect({ tty, runAs }: Plan, start: Start): Piped {
  return tty ? withTerminal(tty, runAs.ids, start) : withPipes(runAs.ids, start);
}

function launchProgram(plan: Plan): Piped {
  const { rule, argv, env, runAs } = plan;
  return connect(plan, (descriptors) =>
    startChild(asUser({ argv, env, descriptors, cwd: rule.cwd, umask: rule.umask }, runAs.ids)),
  );
}

function assignmentFor({ id, caller, plan }: Grant, source: ClassSource): Assignment {
  const { rule, runAs, binding } = plan;
  return {
    type: 'run',
    source,
    ids: runAs.ids,
    cwd: rule.cwd,
    umask: rule.umask,
    env: [...plan.env],
    caller,
    command: rule.name,
    requestId: id,
    args: plan.argv,
    binding: Array.from(binding, ([{ name, rest }, values]) => ({ name, rest, values })),
    options: [...rule.options],
  };
}

/** Spares wait on pipes, so a class with a terminal gets a process of its own. */
function runnerFor(spares: Spares, plan: Plan): Runner {
  if (plan.tty) return startRunner(spares.program, (start) => connect(plan, start));
  const runner = spares.take();
  try {
    handOver(runner.ends, plan.runAs.ids);
    return runner;
  } catch (error) {
    discard(runner);
    throw error;
  }
}

function launchClass(grant: Grant, source: ClassSource, serve: ServeClass, { spares, log }: LaunchParts): Piped {
  const runner = runnerFor(spares, grant.plan);
  let busy = false;
  runner.onMessage = (message: FromRunner): void => {
    if (message.type === 'log') {
      const topic = ({ debug: 'debug', info: 'user', warn: 'error', error: 'error' } as const)[message.level];
      const fields = { request: grant.id, command: grant.plan.rule.name };
      log.write(topic, withoutSecrets(message.message, grant.plan.secrets), fields, message.level);
      return;
    }
    if (busy) throw new Error('a second request before the reply to the first');
    busy = true;
    void serve(message).then((value) => {
      busy = false;
      runner.link.send({ type: 'reply', value });
    });
  };
  runner.link.socket.unref();
  runner.link.send(assignmentFor(grant, source));
  return runner;
}

/** Starts the process of a plan. Throws if the system cannot. */
export function launch(grant: Grant, serve: ServeClass, parts: LaunchParts): Piped {
  const { action } = grant.plan.rule;
  if (action.kind === 'program') return launchProgram(grant.plan);
  if (action.source.kind === 'unusable') throw new Error(action.source.why);
  return launchClass(grant, action.source, serve, parts);
}
