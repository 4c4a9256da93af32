import type { RemoteJob } from '../../client/job.js';
import { ArcError } from '../../errors.js';
import { causeOf } from '../../text/failure.js';
import type { InputSource } from './input-source.js';
import type { LocalProcess } from './local-process.js';

/** Chunks that have been read, and not yet sent. */
const MOST_UNSENT = 16;

/** Carries the local stdin to a command. Only a true end of file is its end of input. */
export class LocalInput {
  readonly source: InputSource;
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
      error: (error) => this.fail(error),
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

  private fail(cause: unknown): void {
    this.job.cancel(new ArcError('IO', `cannot read stdin: ${causeOf(cause)}; the command was given up`));
  }
}
