import type { Runner } from './runner.js';

/** How long a request waits for a busy runner, before it may have one of its own. */
const PATIENCE_MS = 500;
const IDLE_MS = 60_000;
const MOST_IDLE = 16;

interface Waiter {
  readonly key: string;
  readonly overdue: boolean;
}

/** The runners that serve one request after another. Only requests with the same key share one. */
export class ReusedRunners {
  private readonly busy = new Map<Runner, string>();
  /** The new ones that have not begun their first request. */
  private readonly starting = new WeakSet<Runner>();
  /** The one that was used longest ago first. */
  private readonly idle = new Map<Runner, { readonly key: string; readonly timer: NodeJS.Timeout }>();
  /** By what starts each. */
  private readonly waiting = new Map<() => void, Waiter>();

  /**
   * Calls `start` when it is this request's turn. `start` then calls `take`, unless the request is no longer wanted.
   * Once `leaving` is aborted, the request does not wait.
   */
  inTurn<Result>(key: string, start: () => Result, leaving: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        // Whoever aborts gives an error.
        if (this.waiting.delete(go)) reject(leaving.reason as Error);
      };
      const go = (): void => {
        clearTimeout(timer);
        this.waiting.delete(go);
        resolve(new Promise((started) => started(start())));
      };
      const wait = (overdue: boolean): void => {
        this.waiting.set(go, { key, overdue });
        this.advance();
      };
      const timer = setTimeout(wait, PATIENCE_MS, true);
      wait(false);
      if (leaving.aborted) queueMicrotask(leave);
      else leaving.addEventListener('abort', leave);
    });
  }

  /** An idle runner, or else a new one. It is busy until `giveBack` or `forget`. */
  take(key: string, fresh: () => Runner): Runner {
    const runner = this.idleFor(key) ?? this.watch(fresh());
    this.wake(runner);
    this.busy.set(runner, key);
    return runner;
  }

  /** It has begun a request, or never will. */
  started(runner: Runner): void {
    if (this.starting.delete(runner)) this.advance();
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

  private watch(runner: Runner): Runner {
    this.starting.add(runner);
    void runner.silent.then(() => (this.idle.has(runner) ? this.retire(runner) : this.forget(runner)));
    return runner;
  }

  /** Further runners start one at a time. All at once, they would starve those that are working off the queue. */
  private mayGo({ key, overdue }: Waiter): boolean {
    const inTheWay = ([runner, its]: [Runner, string]): boolean =>
      its === key && (!overdue || this.starting.has(runner));
    return this.idleFor(key) !== undefined || ![...this.busy].some(inTheWay);
  }

  /** Not at once: what has freed a runner, such as the end of a session, may be about to withdraw those who wait. */
  private advance(): void {
    queueMicrotask(() => {
      for (const [go, waiter] of this.waiting) if (this.mayGo(waiter)) go();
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
