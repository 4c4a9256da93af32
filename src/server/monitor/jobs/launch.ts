import { standInFor } from '../../../policy/programs.js';
import { execute } from '../processes/execute.js';
import type { Piped } from '../processes/pipes.js';
import type { Grant, ServeClass } from '../requests/stages.js';
import { launchClass, type LaunchParts, reuseKeyOf } from './launch-class.js';
import { connect } from './terminal.js';

function launchProgram({ plan, request }: Grant, argv: readonly string[], { config, startup }: LaunchParts): Piped {
  const { cwd, umask, limits, nice, writable } = plan.rule;
  const order = { argv, env: plan.env, cwd, umask, limits, nice, writable, ids: plan.runAs.ids };
  return connect(plan, config().settings, (stdio) =>
    execute(startup.executor, order, request.merged ? stdio.with(2, stdio[1] ?? -1) : stdio),
  );
}

/**
 * Starts the process of a plan, or gives it to one that is reused. `check` is called at the last moment, and throws if
 * the command is no longer wanted; `leaving` ends the wait for a reused process. What only the process can find out
 * comes later, as its child's `failure`.
 */
export function launch(
  grant: Grant,
  serve: ServeClass,
  check: () => void,
  leaving: AbortSignal,
  parts: LaunchParts,
): Piped | Promise<Piped> {
  const { plan } = grant;
  const { action } = plan.rule;
  check();
  if (action.kind === 'program') return launchProgram(grant, plan.argv, parts);
  const { source } = action;
  if (source.kind === 'unusable') throw new Error(source.why);
  const program = standInFor(plan);
  if (program) return launchProgram(grant, [program], parts);
  const key = reuseKeyOf(grant);
  if (key === undefined) return launchClass(grant, source, serve, parts);
  const start = (): Piped => {
    check();
    return launchClass(grant, source, serve, parts, key);
  };
  return parts.reused.inTurn(key, start, leaving);
}
