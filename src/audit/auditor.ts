import type { Topic } from '../log/levels.js';
import type { Log } from '../log/log.js';
import { RateLimit } from '../log/rate-limit.js';
import { causeOf } from '../text/failure.js';
import type { Fields } from '../text/fields.js';
import { clipFields, loggedSize } from './clip.js';
import type { AuditEvent, ClaimedLog, EventName, Happening, Observer, PendingEntry } from './events.js';
import { isLimited, writerOf } from './limited.js';
import { hasRoom } from './log-file.js';
import { PendingRecords } from './pending.js';
import { Summaries } from './summaries.js';
import type { AuditLog } from './writer.js';

const RETRY_MS = 1000;
const PENDING_MS = 250;
/** What a record takes beyond its own fields: its number, time, event, host and hashes. */
const RECORD_OVERHEAD = 250;
const ONLY_COUNTED = 'logins and refusals are only counted';

function topicOf(event: Happening): Topic {
  if (event === 'start' || event === 'end') return 'command';
  return event === 'control' ? 'user' : event === 'logout' ? 'verbose' : 'auth';
}

function stamp(event: EventName, fields: Fields): AuditEvent {
  return { time: new Date().toISOString(), event, ...fields };
}

/**
 * Puts each event into the audit log, and mentions it in the daemon's log. In both, what a caller can cause without
 * running a command is bounded in size and rate, and beyond that only counted. The observer hears of everything, whole.
 */
export class Auditor {
  /** The records that were counted instead of written. */
  summarised = 0;
  private readonly limit = new RateLimit();
  private readonly summaries = new Summaries((summary) => !this.diskLow && this.offer('summary', summary));
  private readonly pending: PendingRecords;
  /** It also keeps the process running until `close`, which the wait for a child's exit does not. */
  private readonly polling = setInterval(() => void this.takePending(), PENDING_MS);
  private taking: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  /** Why records are not written now, as the daemon's log has been told. */
  private obstacle: string | undefined;
  private closed = false;

  constructor(
    private readonly audit: AuditLog,
    private readonly log: Log,
    private readonly observer: Observer,
    readPending: () => Promise<PendingEntry[]>,
  ) {
    this.pending = new PendingRecords(audit.path, readPending, (message) => this.log.write('error', message));
  }

  /** The last start, end or change could not be written. */
  get failing(): boolean {
    return this.retry !== undefined;
  }

  get diskLow(): boolean {
    return !hasRoom(this.audit.path);
  }

  /** For an event that may happen only on record. False if it could be neither written nor, if it is limited, counted. */
  require(event: EventName, fields: Fields): boolean {
    if (isLimited(event, fields)) {
      if (this.failing) return false;
      this.report(event, fields);
      return true;
    }
    if (!this.attempt(() => this.audit.require(stamp(event, fields)))) return false;
    // The way to a command that runs is free, so that a script keeps all its records.
    if (event === 'start')
      for (const step of ['login', 'logout', ...('approved_by' in fields ? ['approval'] : [])])
        this.limit.refund(writerOf(step, fields));
    this.mention(event, fields);
    return true;
  }

  /** For an event that has happened. If the audit log cannot take it now, it does so later, or counts it. */
  report(event: EventName, fields: Fields): void {
    if (isLimited(event, fields)) this.writeLimited(event, clipFields(fields));
    else this.keep(event, fields);
    this.observer(event, fields);
  }

  /** The fields of a harmless command's start and end: whole if they are short or `who` can afford them, or else cut. */
  withinAllowance(who: Fields, fields: Fields): Fields {
    const clipped = clipFields(fields);
    return !clipped.cut || this.limit.take(writerOf('start', who), loggedSize(fields)) ? fields : clipped;
  }

  /** For the daemon's log and the observer alone. */
  mention(event: Happening, fields: Fields): void {
    if (!isLimited(event, fields) || this.withinRate(event, fields))
      this.log.writeAlways(topicOf(event), event, fields);
    this.observer(event, fields);
  }

  /** With `[audit] fsync`, waits until the records so far are on the disk. False if they may not be. */
  async synced(): Promise<boolean> {
    try {
      await this.audit.synced;
      return true;
    } catch (error) {
      return this.fail(error);
    }
  }

  /** At the start: puts on record what has happened since the last daemon, a change of the config included. */
  async catchUp({ orphans }: ClaimedLog, digest: string): Promise<void> {
    this.attempt(() => this.audit.flush());
    for (const { end } of orphans) this.report('end', end);
    await this.takePending();
    if (this.audit.startWith(digest)) this.report('control', { action: 'start', config_sha256: digest });
  }

  async close(): Promise<void> {
    await this.taking;
    await this.takePending();
    clearInterval(this.polling);
    for (const summary of this.summaries.close()) this.keep('summary', summary);
    this.closed = true;
    clearTimeout(this.retry);
    for (const record of await this.audit.close())
      this.log.writeAlways('error', 'this audit record was never written', { record });
  }

  /** Writes the records that tools have left. One that cannot be written stays where it is. */
  private takePending(): Promise<void> {
    const write = async (record: AuditEvent): Promise<void> => {
      this.audit.require(record);
      // The daemon's log has its own time.
      this.mention(record.event, { ...record, time: undefined, event: undefined });
      await this.synced();
    };
    return (this.taking ??= this.pending
      .drain(write)
      .catch((error: unknown) => this.explain(`the tools' audit records must wait: ${causeOf(error)}`))
      .finally(() => (this.taking = undefined)));
  }

  private withinRate(event: Happening, fields: Fields): boolean {
    return this.limit.take(writerOf(event, fields), loggedSize(fields) + RECORD_OVERHEAD);
  }

  private writeLimited(event: EventName, fields: Fields): void {
    if (this.closed) return;
    const room = !this.diskLow;
    if (!room) this.explain(`the audit log's disk is nearly full; ${ONLY_COUNTED}`);
    // While commands are stopped anyway, a record can wait in line. Its retries show when they can go on.
    const waits = this.failing && (room || !this.audit.behind);
    if ((room || waits) && this.withinRate(event, fields)) {
      if (waits) this.keep(event, fields);
      if (waits || this.offer(event, fields)) return;
    }
    const { kind, who } = writerOf(event, fields);
    this.summaries.count(kind, { of: event, code: fields.code, action: fields.action }, who);
    this.summarised++;
  }

  /** Writes a record now, or as soon as that can be done. No command starts before. */
  private keep(event: EventName, fields: Fields): void {
    this.attempt(() => this.audit.report(stamp(event, fields)));
    this.log.writeAlways(topicOf(event), event, fields);
  }

  /** Writes a record now, or else gives false and holds up nothing. */
  private offer(event: EventName, fields: Fields): boolean {
    try {
      this.audit.require(stamp(event, fields));
    } catch (error) {
      if (!this.failing) this.explain(`the audit log takes no record: ${causeOf(error)}; ${ONLY_COUNTED}`);
      return false;
    }
    this.obstacle = undefined;
    this.log.writeAlways(topicOf(event), event, fields);
    return true;
  }

  private explain(obstacle: string): void {
    if (obstacle !== this.obstacle) this.log.write('error', obstacle);
    this.obstacle = obstacle;
  }

  private attempt(write: () => void): boolean {
    if (this.closed) return false;
    try {
      write();
      clearTimeout(this.retry);
      this.retry = undefined;
      return true;
    } catch (error) {
      return this.fail(error);
    }
  }

  private fail(error: unknown): false {
    if (!this.failing)
      this.log.write('error', `cannot write the audit log, so no command can start: ${causeOf(error)}`);
    clearTimeout(this.retry);
    this.retry = setTimeout(() => this.attempt(() => this.audit.flush()), RETRY_MS).unref();
    return false;
  }
}
