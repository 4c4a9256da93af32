import { setImmediate as nextTurn } from 'node:timers/promises';
import { Auditor } from '../../audit/auditor.js';
import type { Observer, PendingEntry } from '../../audit/events.js';
import { AuditLog } from '../../audit/writer.js';
import { ArcError } from '../../errors.js';
import { Log } from '../../log/log.js';
import { Facility, Severity } from '../../log/syslog.js';
import type { Caller } from '../../policy/decision.js';
import { closeAll } from '../../system/descriptors.js';
import { loadPty } from '../../system/terminal.js';
import type { Hooks, ToAuthenticator } from '../ipc/authenticator-messages.js';
import { firstLine } from '../ipc/first-line.js';
import type { ServerSettings } from '../ipc/settings.js';
import type { Startup } from '../ipc/startup.js';
import { UnfinishedInputs } from '../ipc/unfinished-inputs.js';
import { Reloads } from './config/reloads.js';
import { type RunningConfig, runningConfig } from './config/running-config.js';
import { drainJobs } from './jobs/drain.js';
import { EndingGroups } from './jobs/ending-groups.js';
import { Authenticator } from './logins/authenticator.js';
import { serveControl } from './operations/control-socket.js';
import { operate, type OperationParts } from './operations/operate.js';
import { pageOf } from './operations/state.js';
import { Totals } from './operations/totals.js';
import { Resolver } from './processes/resolver.js';
import { ReusedRunners } from './processes/reused-runners.js';
import type { Service } from './processes/service.js';
import { NO_SPARES, Spares } from './processes/spares.js';
import { supervise } from './processes/supervise.js';
import { Tasks } from './processes/tasks.js';
import { broadcast, type GatewaysParts, quitGateways, startGateway } from './sessions/gateways.js';
import { announceChanges } from './sessions/notices.js';
import type { Session } from './sessions/session.js';

/** The one long-lived process that keeps root. It decides, records and launches, and never touches the network. */
export interface Monitor {
  readonly config: () => RunningConfig;
  readonly reloads: Reloads;
  /** Starts no more commands, ends those that still run after `drainMs`, and lets go of everything. A later call can cut that time short. */
  stop(drainMs?: number): Promise<void>;
}

/**
 * Makes the monitor's parts, and resolves when the daemon serves. Each part's own type says which of the others it may
 * touch. `loaded` is what a `load` task gives. If it rejects, nothing is left running.
 */
export async function startMonitor(
  startup: Startup,
  loaded: Buffer,
  hooks: Hooks = {},
  observer?: Observer,
): Promise<Monitor> {
  const log = new Log(firstLine<ServerSettings>(loaded)[0].logging);
  const tasks = new Tasks(startup.programs.task);
  const resolver = new Resolver({ program: startup.programs.resolver, log });
  let current = await runningConfig(loaded, tasks, resolver);
  const totals = new Totals();
  const auditLog = new AuditLog(startup.audit, {
    settings: () => current.settings.audit,
    written: (line, link) =>
      current.settings.audit.syslog && log.toSyslog(Facility.authpriv, Severity.notice, line, link),
  });
  const observe: Observer = (event, fields) => {
    totals.observe(event, fields);
    observer?.(event, fields);
  };
  const readPending = (): Promise<Buffer> => tasks.run({ type: 'pending', log: auditLog.path }, current.settings);
  const auditor = new Auditor(auditLog, log, observe, async () => firstLine<PendingEntry[]>(await readPending())[0]);
  const abort = new AbortController();
  const { signal: stopping } = abort;
  const gateways = new Map<number, Service>();
  const sessions = new Map<Session, Caller>();
  const base = { config: () => current, startup, hooks, log, tasks, resolver, auditor, gateways, sessions, stopping };
  const spares = new Spares(startup, log);
  const reused = new ReusedRunners();
  const reloads = new Reloads(startup.source, { ...base, apply });
  const authenticator = new Authenticator({ ...base, reloads });
  const parts: OperationParts & GatewaysParts & { startup: Startup } = {
    ...base,
    authenticator,
    reloads,
    totals,
    spares,
    reused,
    approvals: new Map(),
    jobs: new Set(),
    slots: new Map(),
    groups: new EndingGroups(),
    inputs: new UnfinishedInputs(false),
    operate: (asked) => operate(asked, parts),
    page: (name) => pageOf(name, parts),
  };
  let closeControl: (() => void) | undefined;
  let stopped: Promise<void> | undefined;
  let drainUntil = Infinity;

  function startAuthenticator(): Service<ToAuthenticator> {
    const service = authenticator.start();
    void service.gone.then(() => {
      // What one that broke the rules has said of a session counts no more.
      if (service.state === 'offended')
        for (const session of sessions.keys()) session.revoked = 'the server no longer trusts this login; log in again';
    });
    return service;
  }

  /** Gets ready what commands will need. If a part of that fails now, the first command that needs it says why. */
  function prepare({ settings }: RunningConfig): void {
    spares.configure(settings.spares);
    reused.retireAll();
    // Now, since the package may have been replaced by the time of the first terminal.
    if (settings.terminals)
      Promise.resolve()
        .then(loadPty)
        .catch(() => undefined);
    if (settings.needsResolver) resolver.runAs({}).catch(() => undefined);
    for (const note of settings.notes) log.write(...note);
  }

  function apply(next: RunningConfig): void {
    const before = current;
    current = next;
    log.configure(next.settings.logging);
    authenticator.tell({ type: 'settings', settings: next.settings.login });
    broadcast(gateways, { type: 'settings', settings: next.settings.gateway });
    prepare(next);
    // Such a notice is a courtesy, and a failure of tasks shows elsewhere.
    announceChanges(sessions, before, next, tasks).catch(() => undefined);
  }

  async function shutDown(drainMs: number): Promise<void> {
    abort.abort(new ArcError('USAGE', 'the server is shutting down'));
    log.write('user', 'stopping', { running: parts.jobs.size });
    broadcast(gateways, { type: 'stopping', graceMs: parts.jobs.size > 0 ? drainMs : 0 });
    closeAll(startup.listeners.calls);
    spares.configure(NO_SPARES);
    reused.retireAll();
    for (const waiting of parts.approvals.values()) waiting.settle({ action: 'shutdown' });
    await drainJobs(parts, () => drainUntil);
    // The last refusals and exit statuses go out before the gateways are told to quit.
    await auditor.synced();
    await nextTurn();
    await quitGateways(gateways);
    await Promise.all([authenticator.stop(), resolver.stop()]);
    closeAll([...startup.listeners.probes, ...startup.executor.held, startup.replayCache]);
    closeControl?.();
    await auditor.close();
    tasks.stop();
    log.write('user', 'stopped');
    await log.close();
  }

  function stop(drainMs = 0): Promise<void> {
    drainUntil = Math.min(drainUntil, performance.now() + drainMs);
    return (stopped ??= shutDown(drainMs));
  }

  try {
    await auditor.catchUp(startup.audit, current.settings.digest);
    const starters = [startAuthenticator, ...Array.from({ length: startup.gateways }, () => () => startGateway(parts))];
    await Promise.all(starters.map((start) => supervise(start, log, stopping)));
  } catch (error) {
    closeControl = (): void => closeAll(startup.control ? [startup.control.fd] : []);
    await stop();
    throw error;
  }
  closeControl = startup.control && serveControl(startup.control, parts.operate);
  prepare(current);
  for (const note of startup.notes) log.write(...note);
  return { config: base.config, reloads, stop };
}
