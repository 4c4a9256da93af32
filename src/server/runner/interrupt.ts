import { LONGEST_TIMER_MS } from '../../text/quantity.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Turns the first signal into an abort, but only for a class that has asked; a second one ends the process. */
export class Interrupt {
  private controller: AbortController | undefined;
  private received: NodeJS.Signals | undefined;
  /** Lets signals end the process again. */
  release = (): void => undefined;

  /** The signal, if the class has asked for it. */
  get asked(): AbortSignal | undefined {
    return this.controller?.signal;
  }

  get signal(): AbortSignal {
    if (this.controller) return this.controller.signal;
    const controller = (this.controller = new AbortController());
    // A class may wait for nothing but the abort, and a signal handler alone keeps no process alive.
    const alive = setInterval(() => undefined, LONGEST_TIMER_MS);
    this.release = (): void => {
      clearInterval(alive);
      for (const each of SIGNALS) process.off(each, abort);
    };
    const abort = (signal: NodeJS.Signals): void => {
      this.release();
      this.received = signal;
      controller.abort(new Error(`interrupted by ${signal}`));
    };
    for (const signal of SIGNALS) process.on(signal, abort);
    return controller.signal;
  }

  /** Ends the process by the signal that aborted it, if one did, so that cut-off work never passes for a success. */
  reraise(): void {
    if (this.received === undefined) return;
    process.removeAllListeners(this.received);
    process.kill(process.pid, this.received);
  }
}
