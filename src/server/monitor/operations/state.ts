import { formatMoment } from '../../../text/format-moment.js';
import { jsonLine } from '../../../text/printable.js';
import type { Health } from '../../ipc/authenticator-messages.js';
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

/** Its `problem` is why the daemon could not run every command now, if it could not. */
async function healthOf({ stopping, auditor, authenticator, startup }: StateParts): Promise<Health> {
  if (stopping.aborted) return { problem: 'shutting down' };
  const { problem, fleet } = await authenticator.health();
  const own = auditor.failing ? 'the audit log cannot be written' : whyReplaced(startup.build);
  return { problem: own ?? problem, fleet };
}

function activityOf({ sessions, jobs, approvals }: LiveParts): Pick<Readings, 'sessions' | 'running' | 'pending'> {
  return { sessions: sessions.size, running: jobs.size, pending: approvals.size };
}

export async function status({ by }: Asked, parts: StateParts): Promise<Outcome> {
  const { reloads, startup } = parts;
  const { names, settings } = parts.config();
  const { accounts, bans } = settings.login.stores;
  const { problem: state = 'serving', fleet } = await healthOf(parts);
  const text = jsonLine({
    state,
    version: startup.version,
    executor: startup.executor.kind,
    pid: process.pid,
    started: formatMoment(startup.started),
    loaded: formatMoment(reloads.loaded),
    last_reload: reloads.failed ? 'failed' : 'ok',
    listening: startup.listening,
    rules: names.rules.length,
    ...activityOf(parts),
    ...fleet,
    // Where the files are is for the tools on the host, not for a delegate.
    files: by ? undefined : { accounts: accounts.path, bans: bans.path, audit: startup.audit.path },
  });
  return { layout: 'status', text };
}

/** What a gateway needs for `/health` or `/metrics`. */
export async function pageOf(name: PageName, parts: StateParts): Promise<Page> {
  const { totals, auditor, reloads, startup } = parts;
  const audit = { auditFailing: auditor.failing, diskLow: auditor.diskLow, summarised: auditor.summarised };
  const counts = { totals: [...totals], buckets: BUCKETS, reloadFailed: reloads.failed, started: startup.started };
  return { type: 'page', name, ...(await healthOf(parts)), readings: { ...counts, ...activityOf(parts), ...audit } };
}
