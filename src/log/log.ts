import { appendFileSync, closeSync, openSync } from 'node:fs';
import pino from 'pino';
import { logPlace } from '../files/log-place.js';
import { causeOf } from '../text/failure.js';
import { parseFields } from '../text/fields.js';
import { printable, printableJson } from '../text/printable.js';
import { type Topic, TOPICS } from './levels.js';
import { RateLimit } from './rate-limit.js';
import type { Level, LogSettings } from './settings.js';
import { Facility, Severity, Syslog } from './syslog.js';

/** What a line takes beyond its message. */
const LINE_OVERHEAD = 120;
const SUMMARY_MS = 60_000;

function levelOf(topic: Topic): Level {
  return topic === 'error' ? 'error' : topic === 'verbose' || topic === 'debug' ? 'debug' : 'info';
}

/** A JSON line of the log, for a person to read. */
function readable(line: string): string {
  const { time, level, msg, ...rest } = parseFields(line) ?? {};
  const fields = Object.entries(rest).filter(([name]) => !['pid', 'topic'].includes(name));
  const details = fields.map(([name, value]) => ` ${name}=${JSON.stringify(value)}`).join('');
  return printable(
    `${new Date(String(time)).toTimeString().slice(0, 8)} ${String(level).padEnd(5)} ${String(msg)}${details}`,
  );
}

function toStderr(line: string): void {
  process.stderr.write(`${process.stderr.isTTY ? readable(line) : line}\n`);
}

/** The daemon's log: JSON lines to stderr, syslog or a file. A line that its destination refuses goes to stderr. */
export class Log {
  private readonly logger: pino.Logger;
  private file: number | undefined;
  private syslog: Syslog | undefined;
  private level: Level = 'info';
  private readonly limit = new RateLimit();
  private readonly leftOut = new Map<Topic, number>();
  private summary: NodeJS.Timeout | undefined;
  private closed = false;
  private closing: Promise<unknown> = Promise.resolve();

  constructor(private settings: LogSettings) {
    const options = {
      level: 'debug',
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level: string): object => ({ level }) },
    };
    this.logger = pino(options, { write: (line: string) => this.deliver(printableJson(line.trimEnd())) });
    this.configure(settings);
  }

  /**
   * A caller who runs nothing can cause errors and verbose lines at will, so those are bounded in rate, by how they
   * begin. A line about a running command is not.
   */
  write(topic: Topic, message: string, fields: object = {}, level = levelOf(topic)): void {
    if (!this.takes(topic)) return;
    const limited = (topic === 'error' || topic === 'verbose') && !('request' in fields);
    const writer = { kind: topic, group: message.slice(0, 16), member: message.slice(0, 80) };
    if (!limited || this.limit.take(writer, Buffer.byteLength(printable(message)) + LINE_OVERHEAD)) {
      this.writeAlways(topic, message, fields, level);
      return;
    }
    this.leftOut.set(topic, (this.leftOut.get(topic) ?? 0) + 1);
    this.summary ??= setTimeout(() => this.summarise(), SUMMARY_MS).unref();
  }

  /** For a line that is bounded elsewhere, or must not be. */
  writeAlways(topic: Topic, message: string, fields: object = {}, level = levelOf(topic)): void {
    if (!this.takes(topic)) return;
    this.level = level;
    this.logger[level]({ topic, ...fields }, '%s', message);
  }

  /** Sends a line to syslog, wherever the log itself goes. If it must go in parts, each has `label`. */
  toSyslog(facility: number, severity: number, line: string, label?: object): void {
    this.syslog ??= new Syslog(this.settings, (text, cause) => this.undelivered(text, cause));
    this.syslog.send(facility, severity, line, label);
  }

  /** Opens the file anew, as after a rotation, even if the settings are the same. If that fails, the old ones stay. */
  configure(settings: LogSettings): void {
    const path = typeof settings.destination === 'object' ? settings.destination.file : undefined;
    try {
      this.useFile(path === undefined ? undefined : openSync(logPlace(path), 'a', 0o600));
      this.settings = settings;
    } catch (error) {
      this.write('error', `cannot reopen the log file: ${causeOf(error)}`);
    }
  }

  async close(): Promise<void> {
    this.summarise();
    this.closed = true;
    this.useFile(undefined);
    await this.closing;
  }

  /** Lets go of the old file, and of syslog. */
  private useFile(file: number | undefined): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = file;
    this.closing = Promise.all([this.closing, this.syslog?.close()]).then(() => undefined);
    this.syslog = undefined;
  }

  private takes(topic: Topic): boolean {
    return !this.closed && (this.settings.level & TOPICS[topic]) !== 0;
  }

  private summarise(): void {
    clearTimeout(this.summary);
    this.summary = undefined;
    for (const [topic, count] of this.leftOut) this.writeAlways(topic, 'too many lines; some were left out', { count });
    this.leftOut.clear();
  }

  private deliver(line: string): void {
    try {
      if (this.file !== undefined) appendFileSync(this.file, `${line}\n`);
      else if (this.settings.destination === 'syslog') this.toSyslog(Facility.daemon, Severity[this.level], line);
      else toStderr(line);
    } catch (error) {
      this.undelivered(line, error);
    }
  }

  private undelivered(line: string, cause: unknown): void {
    toStderr(JSON.stringify({ ...parseFields(line), undelivered: causeOf(cause) }));
  }
}
