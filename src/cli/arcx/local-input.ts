import { fstatSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { RemoteJob } from '../../client/job.js';
import { ArcError } from '../../errors.js';
import { processStat } from '../../system/process-stat.js';
import { causeOf } from '../../text/failure.js';
import { type InputSource, inputSource, openKeyboard } from './input-source.js';

const BACKGROUND_POLL_MS = 200;
/** Chunks that have been read, and not yet sent. */
const MOST_UNSENT = 16;

/** Whether this process is a background job of its terminal. Only Linux tells. */
function inBackground(): boolean {
  if (process.platform !== 'linux') return false;
  const { group, foreground } = processStat('self');
  return foreground !== -1 && foreground !== group;
}

/** Carries the local stdin to a command. Only a true end of file is its end of input. */
export class LocalInput {
  /** A stream of its own, because process.stdin would stay ended after one Ctrl-D. */
  readonly keyboard = isatty(0) ? openKeyboard() : undefined;
  /** The size of the input, if it is a file. */
  readonly size: number;
  private readonly source: InputSource;
  private timer: NodeJS.Timeout | undefined;
  private wanted = true;
  private reading = false;
  private unsent = 0;

  constructor(
    private readonly job: RemoteJob,
    private readonly seen: (chunk: Buffer) => void,
  ) {
    const stats = fstatSync(0);
    this.size = stats.isFile() ? stats.size : 0;
    this.source = inputSource(stats, this.keyboard, {
      data: (chunk, done) => this.forward(chunk, done),
      // A terminal that has hung up also reads as an end of file.
      end: () => (this.keyboard && !isatty(0) ? this.fail('the terminal has gone') : job.stdin.end()),
      error: (error) => this.fail(error),
    });
    job.stdin.once('unwanted', () => {
      this.wanted = false;
      this.pause();
    });
    if (stats.isDirectory()) this.fail('it is a folder');
  }

  resume(): void {
    this.pause();
    if (!this.wanted) return;
    // To read a terminal from the background would stop arcx, though the command may never want any input.
    if (this.keyboard && inBackground()) this.timer = setTimeout(() => this.resume(), BACKGROUND_POLL_MS);
    else {
      this.reading = true;
      this.source.resume();
    }
  }

  pause(): void {
    clearTimeout(this.timer);
    this.reading = false;
    this.source.pause();
  }

  close(): void {
    this.pause();
    this.keyboard?.destroy();
  }

  private forward(chunk: Buffer, done: () => void): void {
    this.seen(chunk);
    if (++this.unsent >= MOST_UNSENT) this.source.pause();
    this.job.stdin.write(chunk, () => {
      done();
      if (this.unsent-- === MOST_UNSENT && this.reading) this.source.resume();
    });
  }

  private fail(cause: unknown): void {
    this.job.cancel(new ArcError('IO', `cannot read stdin: ${causeOf(cause)}; the command was given up`));
  }
}
