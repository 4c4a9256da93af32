import { isatty, type ReadStream } from 'node:tty';
import type { RemoteJob } from '../../client/job.js';
import { childProcess } from '../../lazy.js';
import type { Terminal } from '../../protocol/command.js';
import { isTerminal } from '../../protocol/limits.js';
import { dieBy } from '../terminal.js';

/** The signals that would end this process, are not passed on, and can be caught. */
const FATAL = ['SIGUSR2', 'SIGALRM', 'SIGVTALRM', 'SIGXCPU', 'SIGIO', 'SIGABRT'] as const;

/** The local terminal as a request describes it, with what is usual where there is none. */
export function localTerminal(): Terminal {
  const screen = isatty(1) ? process.stdout : isatty(2) ? process.stderr : undefined;
  const size = { columns: Math.max(0, screen?.columns ?? 0) || 80, rows: Math.max(0, screen?.rows ?? 0) || 24 };
  const named = { ...size, term: process.env.TERM };
  return isTerminal(named) ? named : { ...size, term: 'dumb' };
}

/** Node's raw mode still turns LF into CR LF, which misplaces the cursor of a full-screen program. */
function stopOutputProcessing(): void {
  // Node would make a child's stdin blocking, and the keyboard with it. So it goes as 3, and the shell moves it.
  childProcess().spawnSync('/bin/sh', ['-c', 'exec stty -opost <&3'], { stdio: ['ignore', 'ignore', 'ignore', 0] });
}

/** Hands the local terminal over to a command's: each key goes through as it is, and so does each change of size. */
export class RawMode {
  private readonly resized = (): void => void setImmediate(() => this.job.resize(localTerminal()));
  private readonly fatal = (signal: NodeJS.Signals): void => {
    this.leave();
    dieBy(signal);
  };

  constructor(
    private readonly job: RemoteJob,
    private readonly keyboard: ReadStream | undefined,
  ) {}

  enter(): void {
    this.leave();
    process.on('SIGWINCH', this.resized);
    for (const signal of FATAL) process.on(signal, this.fatal);
    this.resized();
    if (!this.keyboard) return;
    this.keyboard.setRawMode(true);
    if (isatty(1)) stopOutputProcessing();
  }

  leave(): void {
    process.off('SIGWINCH', this.resized);
    for (const signal of FATAL) process.off(signal, this.fatal);
    if (this.keyboard?.isRaw && isatty(0)) this.keyboard.setRawMode(false);
  }
}
