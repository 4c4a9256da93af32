import type { Interface } from 'node:readline';
import type { ReadStream } from 'node:tty';

/** How long after a stop its SIGCONT may take to reach the event loop. */
const CONTINUED_MS = 50;

/**
 * Sends TSTP to this process, or with 0 to its whole job. Where no shell could continue it, the system drops that
 * signal. The listeners of SIGCONT then hear one all the same.
 */
export function suspend(target: number): void {
  let continued = false;
  // After a stop, the timer is due before the signal has been read.
  setTimeout(() => setImmediate(() => continued || process.emit('SIGCONT', 'SIGCONT')), CONTINUED_MS);
  process.once('SIGCONT', () => (continued = true)).kill(target, 'SIGTSTP');
}

/** Has Ctrl-Z at a line that is being edited stop the whole job, as the terminal would. Node would leave a script waiting. */
export function suspendOnKey(lines: Interface, input: ReadStream, show: () => void): void {
  const resume = (): void => {
    // libuv skips a mode that it has set before, though the shell may have changed it since.
    input.setRawMode(false).setRawMode(true);
    show();
  };
  process.on('SIGCONT', resume);
  lines.once('close', () => process.off('SIGCONT', resume));
  lines.on('SIGTSTP', () => {
    input.setRawMode(false);
    suspend(0);
  });
}
