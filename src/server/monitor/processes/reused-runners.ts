import type { Runner } from './runner.js';

/** How long a request waits for a busy runner, before it gets one of its own. */
const PATIENCE_MS = 500;
const IDLE_MS = 60_000;
const MOST_IDLE = 16;

/** The runners that serve one request after another. Only requests with the same key share one. */
export class ReusedRunners {
  private readonly busy = new Map<Runner, string>();
  /** The one that was used longest ago first. */
  private readonly idle = new Map<Runner, { readonly key: string; readonly timer: NodeJS.Timeout }>();
  /** What starts each request that waits, and its key. */
  private readonly waiting = new Map<() => void, string>();

  /** Calls `start` when it is this request's turn. `start` then calls `take`, unless the request is no longer wanted. */
  inTurn<Result>(key: string, start: () => Result): Promise<Result> {
    return new Promise((resolve) => {
      const go = (): void => {
        clearTimeout(timer);
        this.waiting.delete(go);
        resolve(new Promise((started) => started(start())));
      };
      const timer = setTimeout(go, PATIENCE_MS);
      this.waiting.set(go, key);
      this.advance();
    });
  }

  /** An idle runner, or else a new one. It is busy until `giveBack` or `forget`. */
  take(key: string, fresh: () => Runner): Runner {
    const used = this.idleFor(key);
    const runner = used ?? fresh();
    if (!used) void runner.silent.then(() => (this.idle.has(runner) ? this.retire(runner) : this.forget(runner)));
    this.wake(runner);
    this.busy.set(runner, key);
    return runner;
  }

  /** It has finished its request. If it has been forgotten meanwhile, it is retired. */
  giveBack(runner: Runner): void {
    const key = this.busy.get(runner);
    if (key === undefined) runner.discard();
    else this.idle.set(runner, { key, timer: setTimeout(() => this.retire(runner), IDLE_MS).unref() });
    this.forget(runner);
    for (const oldest of this.idle.keys()) if (this.idle.size > MOST_IDLE) this.retire(oldest);
  }

  /** Its present request is its last. */
  forget(runner: Runner): void {
    this.busy.delete(runner);
    this.advance();
  }

  retireAll(): void {
    for (const runner of this.idle.keys()) this.retire(runner);
    this.busy.clear();
    this.advance();
  }

  private idleFor(key: string): Runner | undefined {
    return [...this.idle].findLast(([, each]) => each.key === key)?.[0];
  }

  /** Not at once: what has freed a runner, such as the end of a session, may be about to withdraw those who wait. */
  private advance(): void {
    queueMicrotask(() => {
      for (const [go, key] of this.waiting) if (this.idleFor(key) ?? ![...this.busy.values()].includes(key)) go();
    });
  }

  private wake(runner: Runner): void {
    clearTimeout(this.idle.get(runner)?.timer);
    this.idle.delete(runner);
  }

  private retire(runner: Runner): void {
    this.wake(runner);
    runner.discard();
  }
}
