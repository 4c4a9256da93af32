import type { Interface } from 'node:readline';
import type { ReadStream } from 'node:tty';
import { processStat } from '../system/process-stat.js';

/** How long after a stop its SIGCONT may take to reach the event loop. */
const CONTINUED_MS = 50;
/** Each `bg` takes one. Where no shell could continue the job, the system drops them all. */
const MOST_STOPS = 20;

/** Whether this process is a background job of its terminal. Only Linux tells. */
export function inBackground(): boolean {
  if (process.platform !== 'linux') return false;
  const { group, foreground } = processStat('self');
  return foreground !== -1 && foreground !== group;
}

/**
 * Stops the job until it has the terminal. To set a mode would do that too, but libuv would first note the modes of
 * whoever has it now, as those to restore.
 */
export function awaitForeground(): void {
  for (let stops = 0; stops < MOST_STOPS && inBackground(); stops++) process.kill(0, 'SIGTTOU');
}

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
    awaitForeground();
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
