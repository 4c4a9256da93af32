import type { Log } from '../../../log/log.js';
import { causeOf } from '../../../text/failure.js';
import type { PoolSettings } from '../../ipc/settings.js';
import { withPipes } from './pipes.js';
import { Runner, type RunnerStartup } from './runner.js';

const SHRINK_MS = 60_000;
const RETRY_MS = 1000;
export const NO_SPARES: PoolSettings = { least: 0, most: 0, loadsFiles: false };

/** The warm runners that have served nobody yet. The pool grows while calls follow each other closely, and shrinks again. */
export class Spares {
  private readonly idle = new Set<Runner>();
  private settings = NO_SPARES;
  private wanted = 0;
  private lastTaken = -Infinity;
  /** Why the pool could not be filled the last time. */
  private fault: string | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly startup: RunnerStartup,
    private readonly log: Log,
  ) {}

  /** Retires every spare, and fills the pool anew. */
  configure(settings: PoolSettings): void {
    this.settings = settings;
    this.resize(0);
    this.resize(settings.least);
  }

  /** The runner that has waited longest, or else a new one. The taker owns it. */
  take(): Runner {
    const [runner = this.fresh()] = this.idle;
    this.idle.delete(runner);
    const now = performance.now();
    if (now - this.lastTaken < RETRY_MS) this.wanted = Math.min(this.wanted + 1, this.settings.most);
    this.lastTaken = now;
    this.later(0, () => this.resize(this.wanted));
    return runner;
  }

  private fresh(): Runner {
    const runner = new Runner(this.startup, (start) => withPipes(undefined, start));
    if (this.settings.loadsFiles) runner.link.send({ type: 'prepare' });
    return runner;
  }

  private later(delay: number, step: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(step, delay).unref();
  }

  private resize(size: number): void {
    this.wanted = size;
    clearTimeout(this.timer);
    for (const runner of this.idle) if (this.idle.size > size) this.retire(runner);
    try {
      while (this.idle.size < size) this.add();
      this.fault = undefined;
      if (size > this.settings.least) this.later(SHRINK_MS, () => this.resize(this.settings.least));
    } catch (error) {
      if (causeOf(error) !== this.fault) this.log.write('error', `cannot start a spare runner: ${causeOf(error)}`);
      this.fault = causeOf(error);
      this.later(RETRY_MS, () => this.resize(this.settings.least));
    }
  }

  private add(): void {
    const runner = this.fresh();
    this.idle.add(runner);
    void runner.child.exited.then(() => {
      if (!this.idle.has(runner)) return;
      this.retire(runner);
      this.later(RETRY_MS, () => this.resize(this.wanted));
    });
  }

  private retire(runner: Runner): void {
    this.idle.delete(runner);
    runner.discard();
  }
}
