import { closeSync, fdatasync, fstatSync, ftruncateSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { flushFolder } from '../files/flush.js';
import type { AuditEvent, AuditOptions, ClaimedLog, Link } from './events.js';
import { GroupCommit } from './group-commit.js';
import { formatHead, headPath } from './head.js';
import { hasRotated, lockHead, type OpenFile, openLog, wasRenamed } from './log-file.js';
import { sealRecord } from './record.js';

const MOST_WAITING = 10_000;

/** The one writer of an audit log. It notices a rotation by itself, at the next record. */
export class AuditLog {
  private file: OpenFile | undefined;
  private readonly waiting: AuditEvent[] = [];
  /** The numbers of the start records that have no end yet, oldest first, by request. */
  private readonly open = new Map<unknown, number>();
  /** The file that has the last record was renamed, and not emptied or removed. */
  private renamed = false;
  /** The newest config digest on record, or its start. */
  private config: string | undefined;
  /** A digest that the next record must name. */
  private unnamedConfig: string | undefined;
  private closed = false;
  readonly path: string;
  private head: number;
  private position: { last: Link; torn: number };
  private readonly commit = new GroupCommit();

  /** Takes over the head file. */
  constructor(
    { path, head, last, torn, config, headLost, orphans }: ClaimedLog,
    private readonly options: AuditOptions,
  ) {
    this.path = path;
    this.head = head;
    this.position = { last, torn };
    this.config = config;
    for (const { seq, end } of orphans) this.open.set(end.request, seq);
    if (headLost) this.waiting.push({ time: new Date().toISOString(), event: 'control', action: 'head_lost' });
    this.file = openLog(path);
  }

  /** With `fsync`, settles when the last record, and all before it, are on the disk. */
  get synced(): Promise<void> {
    return this.commit.done;
  }

  /** Records wait to be written. */
  get behind(): boolean {
    return this.waiting.length > 0;
  }

  /** Whether the newest config on record is another than this. If there is none, the next record names this one. */
  startWith(digest: string): boolean {
    if (this.config === undefined) this.unnamedConfig = digest;
    return !digest.startsWith(this.config ?? '');
  }

  /** Writes a record now, or throws and forgets it. For what must not happen unrecorded. */
  require(event: AuditEvent): void {
    this.flush();
    this.append(event);
  }

  /** Writes a record of what has happened already. If that throws, it is kept, and goes before the next one. */
  report(event: AuditEvent): void {
    // Ends are bounded by the commands that were let start; changes only by their makers' patience.
    if (this.waiting.length < MOST_WAITING || event.event === 'end') this.waiting.push(event);
    this.flush();
  }

  flush(): void {
    for (let event = this.waiting[0]; event; event = this.waiting[0]) {
      this.append(event);
      this.waiting.shift();
    }
  }

  /** Returns the records that could never be written. */
  async close(): Promise<readonly AuditEvent[]> {
    try {
      this.flush();
    } catch {
      // They are handed back below.
    }
    this.release();
    this.closed = true;
    await this.commit.idle;
    closeSync(this.head);
    return this.waiting;
  }

  private append(event: AuditEvent): void {
    if (this.closed) throw new Error('it is closed');
    this.keepHead();
    const now = statSync(this.path, { throwIfNoEntry: false });
    let { file } = this;
    const replaced = now?.ino !== file?.ino || now?.dev !== file?.dev;
    if (!file || replaced || now?.size !== file.size) {
      if (file && file.size > 0) this.renamed = replaced && wasRenamed(file);
      this.release();
      this.file = file = openLog(this.path);
    }
    const { fd, size } = file;
    const lead = file.inMidLine ? '\n' : '';
    const { last, torn } = this.position;
    const first = size === 0 || last.seq === 0;
    // Later, nothing would tell this from a rotation whose files have expired.
    const gap = first && last.seq > 0 && !this.renamed && !hasRotated(this.path);
    const config = typeof event.config_sha256 === 'string' ? event.config_sha256 : this.unnamedConfig;
    const { host, fsync } = this.options.settings();
    const record = { ...event, host, config_sha256: config, ...(first && { first }), ...(gap && { gap }) };
    const { line, link } = sealRecord(last, { ...record, ...(torn > 0 && { torn }) });
    const bytes = Buffer.from(`${lead}${line}\n`);
    try {
      writeFileSync(fd, bytes);
      const head = this.headAfter(link, event, config ?? this.config);
      const writeHead = (): unknown => writeSync(this.head, head, 0);
      if (fsync) {
        this.commit.add(fd, () => promisify(fdatasync)(fd));
        if (first) this.commit.add('folder', () => flushFolder(dirname(this.path)));
        // Last, so that the head never names a record which a crash could lose.
        this.commit.add('head', writeHead);
      } else if (this.commit.busy) this.commit.add('head', writeHead);
      else writeHead();
    } catch (error) {
      this.takeBack(fd, size);
      throw error;
    }
    this.file = { ...file, size: size + bytes.length, inMidLine: false };
    this.renamed = false;
    this.config = config ?? this.config;
    this.unnamedConfig = undefined;
    this.position = { last: link, torn: 0 };
    if (event.event === 'start') this.open.set(event.request, link.seq);
    else if (event.event === 'end') this.open.delete(event.request);
    this.options.written(line, link);
  }

  /** Makes the head file anew if it was removed or replaced. Nothing is hidden by that: the last record is known. */
  private keepHead(): void {
    if (statSync(headPath(this.path), { throwIfNoEntry: false })?.ino === fstatSync(this.head).ino) return;
    const head = lockHead(this.path);
    if (head === undefined) throw new Error('another arcxd is writing to it');
    closeSync(this.head);
    this.head = head;
    ftruncateSync(head);
  }

  /** `event` is that of the record, which `open` does not yet know of. */
  private headAfter(link: Link, event: AuditEvent, config: string | undefined): string {
    const [oldest, second] = this.open;
    const open = event.event === 'end' && event.request === oldest?.[0] ? second : oldest;
    return formatHead({ ...link, config, open: open?.[1] ?? (event.event === 'start' ? link.seq : undefined) });
  }

  /** Removes what a failed write left. Where the file may only grow, the next record vouches for it instead. */
  private takeBack(fd: number, size: number): void {
    try {
      if (fstatSync(fd).size > size) ftruncateSync(fd, size);
    } catch {
      this.position.torn++;
    }
    this.release();
  }

  private release(): void {
    const { file } = this;
    // A flush of it may still be due.
    if (file) void this.commit.idle.then(() => closeSync(file.fd));
    this.file = undefined;
  }
}
