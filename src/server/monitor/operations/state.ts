import { formatMoment } from '../../../text/format-moment.js';
import { jsonLine } from '../../../text/printable.js';
import type { Page, PageName, Readings } from '../../ipc/gateway-messages.js';
import type { Outcome } from '../../ipc/replies.js';
import type { Startup } from '../../ipc/startup.js';
import type { Reloads } from '../config/reloads.js';
import type { RunningConfig } from '../config/running-config.js';
import type { Authenticator } from '../logins/authenticator.js';
import { whyReplaced } from '../processes/installation.js';
import type { Asked } from '../requests/stages.js';
import type { LiveParts } from './live.js';
import { BUCKETS, type Totals } from './totals.js';

export interface StateParts extends LiveParts {
  readonly startup: Pick<Startup, 'version' | 'listening' | 'audit' | 'started' | 'build' | 'executor'>;
  readonly config: () => RunningConfig;
  readonly authenticator: Authenticator;
  readonly reloads: Reloads;
  readonly totals: Totals;
  readonly stopping: AbortSignal;
}

/** Why the daemon could not run every command now, if it could not. */
async function healthProblem({ stopping, auditor, authenticator, startup }: StateParts): Promise<string | undefined> {
  if (stopping.aborted) return 'shutting down';
  return auditor.failing ? 'the audit log cannot be written' : (whyReplaced(startup.build) ?? authenticator.problem());
}

function readings({ totals, auditor, reloads, startup, sessions, jobs, approvals }: StateParts): Readings {
  const audit = { auditFailing: auditor.failing, diskLow: auditor.diskLow, summarised: auditor.summarised };
  const activity = { sessions: sessions.size, running: jobs.size, pending: approvals.size };
  const counts = { totals: [...totals], buckets: BUCKETS };
  return { ...counts, ...activity, ...audit, reloadFailed: reloads.failed, started: startup.started };
}

export async function status({ by }: Asked, parts: StateParts): Promise<Outcome> {
  const { reloads, startup } = parts;
  const { names, settings } = parts.config();
  const { accounts, bans } = settings.login.stores;
  const { sessions, running, pending } = readings(parts);
  const text = jsonLine({
    state: (await healthProblem(parts)) ?? 'serving',
    version: startup.version,
    executor: startup.executor.kind,
    pid: process.pid,
    started: formatMoment(startup.started),
    loaded: formatMoment(reloads.loaded),
    last_reload: reloads.failed ? 'failed' : 'ok',
    listening: startup.listening,
    rules: names.rules.length,
    sessions,
    running,
    pending,
    // Where the files are is for the tools on the host, not for a delegate.
    files: by ? undefined : { accounts: accounts.path, bans: bans.path, audit: startup.audit.path },
  });
  return { layout: 'status', text };
}

/** What a gateway needs for `/health` or `/metrics`. */
export async function pageOf(name: PageName, parts: StateParts): Promise<Page> {
  if (name === 'health') return { type: 'page', name, problem: await healthProblem(parts) };
  return { type: 'page', name, readings: readings(parts) };
}
