import { isatty, type ReadStream } from 'node:tty';
import type { RemoteJob } from '../../client/job.js';
import { awaitForeground } from '../job-control.js';
import { beforeDeath } from '../terminal.js';
import { localTerminal, stty } from './local-terminal.js';

/** Hands the local terminal over to a command's: each key goes through as it is, and so does each change of size. */
export class RawMode {
  private readonly resized = (): void => void setImmediate(() => this.job.resize(localTerminal()));
  private unguard: (() => void) | undefined;

  constructor(
    private readonly job: RemoteJob,
    private readonly keyboard: ReadStream | undefined,
  ) {}

  enter(): void {
    this.leave();
    process.on('SIGWINCH', this.resized);
    this.resized();
    if (!this.keyboard) return;
    awaitForeground();
    this.unguard = beforeDeath(() => this.leave());
    this.keyboard.setRawMode(true);
    // Node's raw mode still turns LF into CR LF, which misplaces the cursor of a full-screen program.
    if (isatty(1)) stty('-opost');
  }

  leave(): void {
    process.off('SIGWINCH', this.resized);
    if (this.keyboard?.isRaw && isatty(0)) this.keyboard.setRawMode(false);
    this.unguard?.();
  }
}
