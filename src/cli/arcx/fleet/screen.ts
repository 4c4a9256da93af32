import { isatty } from 'node:tty';
import { ArcError } from '../../../errors.js';
import { causeOf, codeOf } from '../../../text/failure.js';
import { printableLines } from '../../../text/printable-lines.js';
import { ownLines } from '../../program.js';
import { writeAll } from '../own-output.js';

const CLEAR_LINE = '\r\x1b[K';
const TICK_MS = 100;

/** The local stdout and stderr, which many hosts share. Each write is whole, and a progress line gives way to it. */
export class Screen {
  /** Why output was lost, if it was. A reader that has left is no failure. */
  failure: ArcError | undefined;
  private queue: Promise<void> = Promise.resolve();
  private readonly gone = new Set<number>();
  private readonly timer: NodeJS.Timeout | undefined;
  private shown = '';
  private holds = 0;

  constructor(progress: (() => string) | undefined) {
    const draw = (): void => {
      const line = this.holds > 0 ? '' : (progress?.() ?? '').slice(0, (process.stderr.columns || 80) - 1);
      if (line !== this.shown) void this.inTurn(() => this.show(line));
    };
    this.timer = progress && isatty(2) ? setInterval(draw, TICK_MS).unref() : undefined;
  }

  /** Lines of a host's. On a terminal they cannot steer it, and so cannot pass for another host's. */
  lines(fd: 1 | 2, bytes: Buffer): Promise<void> {
    if (!isatty(fd)) return this.write(fd, bytes);
    const parts = bytes.toString().replaceAll('\r\n', '\n').split('\t');
    return this.write(fd, parts.map(printableLines).join('\t'));
  }

  say(message: string): Promise<void> {
    return this.write(2, ownLines('arcx', message));
  }

  write(fd: 1 | 2, data: Buffer | string): Promise<void> {
    return this.inTurn(async () => {
      if (isatty(fd)) await this.show('');
      await this.put(fd, data);
    });
  }

  /** Keeps the terminal free while a person is asked. */
  async aside<Answer>(ask: () => Promise<Answer>): Promise<Answer> {
    this.holds++;
    const answer = this.inTurn(() => this.show('')).then(ask);
    this.queue = answer.then(
      () => undefined,
      () => undefined,
    );
    return answer.finally(() => this.holds--);
  }

  finish(): Promise<void> {
    clearInterval(this.timer);
    return this.inTurn(() => this.show(''));
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    return (this.queue = this.queue.then(step));
  }

  private async show(line: string): Promise<void> {
    if (line !== this.shown) await this.put(2, CLEAR_LINE + line);
    this.shown = line;
  }

  private async put(fd: 1 | 2, data: Buffer | string): Promise<void> {
    try {
      if (!this.gone.has(fd)) await writeAll(fd, typeof data === 'string' ? Buffer.from(data) : data);
    } catch (error) {
      this.gone.add(fd);
      if (codeOf(error) !== 'EPIPE') this.failure = new ArcError('IO', `cannot write the output: ${causeOf(error)}`);
    }
  }

  isGone(fd: 1 | 2): boolean {
    return this.gone.has(fd);
  }
}
