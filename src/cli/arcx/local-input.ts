import type { RemoteJob } from '../../client/job.js';
import { ArcError } from '../../errors.js';
import { causeOf } from '../../text/failure.js';
import { type InputSource, TERMINAL_GONE } from './input-source.js';
import type { LocalProcess } from './local-process.js';

/** Chunks that have been read, and not yet sent. */
const MOST_UNSENT = 16;
/** When the terminal has gone: how long its HUP may take to come, and how long the command then has to act on it. */
const HANG_UP_MS = { signal: 1000, command: 30_000 };

/** Carries the local stdin to a command. Only a true end of file is its end of input. */
export class LocalInput {
  readonly source: InputSource;
  /** The command has been sent a HUP. */
  hungUp = false;
  private timer: NodeJS.Timeout | undefined;
  private wanted = true;
  private reading = false;
  private unsent = 0;

  constructor(
    private readonly job: RemoteJob,
    local: LocalProcess,
    private readonly seen: (chunk: Buffer) => void,
  ) {
    this.source = local.openInput({
      data: (chunk, done) => this.forward(chunk, done),
      end: () => job.stdin.end(),
      error: (error) => (error === TERMINAL_GONE ? this.awaitHangUp() : this.fail(error)),
    });
    job.stdin.once('unwanted', () => {
      this.wanted = false;
      this.pause();
    });
    if (local.stdio[0].kind === 'folder') this.fail('it is a folder');
  }

  resume(): void {
    this.reading = this.wanted;
    if (this.reading && this.unsent < MOST_UNSENT) this.source.resume();
  }

  pause(): void {
    this.reading = false;
    this.source.pause();
  }

  close(): void {
    this.pause();
    clearTimeout(this.timer);
    this.source.keyboard?.destroy();
  }

  private forward(chunk: Buffer, done: () => void): void {
    this.seen(chunk);
    if (++this.unsent === MOST_UNSENT) this.source.pause();
    this.job.stdin.write(chunk, () => {
      done();
      if (this.unsent-- === MOST_UNSENT && this.reading) this.source.resume();
    });
  }

  /** The input never ends, so a command that waits for it must be given up at last. */
  private awaitHangUp(): void {
    const giveUp = (): void => this.fail(TERMINAL_GONE);
    this.timer = setTimeout(() => {
      this.timer = setTimeout(giveUp, this.hungUp ? HANG_UP_MS.command : 0);
    }, HANG_UP_MS.signal);
  }

  private fail(cause: unknown): void {
    this.job.cancel(new ArcError('IO', `cannot read stdin: ${causeOf(cause)}; the command was given up`));
  }
}
