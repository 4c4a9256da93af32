import { callerFields } from '../../../audit/caller-fields.js';
import { refusal } from '../../../policy/decide.js';
import type { Caller, Refusal } from '../../../policy/decision.js';
import { causeOf, codeOf } from '../../../text/failure.js';
import type { Fields } from '../../../text/fields.js';
import { quoted } from '../../../text/printable.js';
import { Job, type JobParts } from '../jobs/job.js';
import type { LaunchParts } from '../jobs/launch-class.js';
import { launch } from '../jobs/launch.js';
import { RecordingFile } from '../jobs/recording-file.js';
import { asError, UNRECORDED } from './refusals.js';
import type { Grant, Report, ServeClass } from './stages.js';

const REFUSED_STATUS = 126;

export interface StartParts extends JobParts, LaunchParts {
  readonly startup: JobParts['startup'] & LaunchParts['startup'];
}

/** The call's side of a start. */
interface Starter {
  readonly serve: ServeClass;
  readonly report: Report;
  /** Why the command is not wanted any more, if it is not. */
  readonly interruption: () => Refusal | undefined;
  /** Aborted once it is not to wait for a reused process. */
  readonly leaving: AbortSignal;
}

/** The fields of the start record that the end record does not repeat. */
function startOnlyFields({ plan, request: { env, reason } }: Grant, approver: Caller | undefined): Fields {
  const { action } = plan.rule;
  return {
    ...(action.kind === 'program' ? { exec: plan.maskedArgv } : { class: action.label }),
    ...(env.length > 0 && { env: env.map(([name]) => name) }),
    ...(plan.tty && { tty: true }),
    ...(reason !== undefined && { stated_reason: reason }),
    ...(approver && { approved_by: approver.user }),
  };
}

/**
 * Opens the recording, writes the start record, and launches, in that order. Gives a refusal if nothing is on record
 * yet. A launch can fail at once, which gives undefined, or later; both the audit log and the caller are then told.
 */
export async function startOnRecord(
  grant: Grant,
  approver: Caller | undefined,
  { serve, report, interruption, leaving }: Starter,
  parts: StartParts,
): Promise<Job | Refusal | undefined> {
  const { log, auditor, slots } = parts;
  const { recording } = parts.config().settings;
  const { id, caller, shown, plan } = grant;
  const name = quoted(plan.rule.name);
  let file: RecordingFile | undefined;
  try {
    file = plan.rule.record ? new RecordingFile(recording, id) : undefined;
  } catch (error) {
    const detail = `cannot write a recording in ${recording.folder}: ${causeOf(error)}`;
    log.write('error', detail);
    return refusal('unavailable', `the server cannot record ${name}, so it does not run it`, undefined, detail);
  }
  const harmless = plan.rule.action.kind === 'class' && plan.rule.action.harmless;
  const bounded = (given: Fields): Fields => (harmless ? auditor.withinAllowance(callerFields(caller), given) : given);
  const fields = {
    request: id,
    ...callerFields(caller),
    command: plan.rule.name,
    ...bounded({ argv: shown }),
    run_as: plan.runAs.name,
    ...(file && { recording: file.path }),
  };
  if (!auditor.require('start', { ...fields, ...bounded(startOnlyFields(grant, approver)) })) {
    file?.release(false);
    return UNRECORDED;
  }
  const fail = (error: unknown): void => {
    const detail = causeOf(error);
    file?.release(false);
    slots.delete(id);
    const withdrawn = codeOf(error) === 'withdrawn';
    log.write(withdrawn ? 'verbose' : 'error', `cannot start ${name}: ${detail}`);
    const outcome = { status: REFUSED_STATUS, signal: null, reason: 'launch_failed', detail };
    auditor.report('end', { ...fields, recording: undefined, ...outcome });
    const code = withdrawn ? 'withdrawn' : codeOf(error) === 'E2BIG' ? 'limit' : 'unavailable';
    report({ type: 'refused', code, message: `the server cannot start ${name}: ${detail}` });
  };
  grant.slot.running = plan.rule.name;
  const onDisk = await auditor.synced();
  const check = (): void => {
    const late = onDisk ? interruption() : UNRECORDED;
    if (late) throw asError(late);
  };
  try {
    const piped = await launch(grant, serve, check, leaving, parts);
    const job = new Job(grant, fields, piped, report, parts);
    const order = file && { ...recording, argv: shown, user: caller.user, input: plan.rule.record_input };
    void piped.child.failure.then((error) => {
      if (error && job.abort()) {
        fail(error);
        return;
      }
      job.begin({ request: id, input: plan.input, recording: order }, file ? [file.fd] : []);
      file?.release(true);
    });
    return job;
  } catch (error) {
    fail(error);
    return undefined;
  }
}
