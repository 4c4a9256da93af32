// Keeps apart the requests that one process serves. Each has pipes of its own, and each callback and promise belongs
// to the request whose code made it. While code of an earlier request runs, the descriptors 0 to 2 are /dev/null.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { openSync } from 'node:fs';
import { setImmediate as nextLoop } from 'node:timers/promises';
import { adoptOrphans, hasChildren } from '../../system/descendants.js';
import { duplicate } from '../../system/descriptors.js';
import { hasSessionKeys } from '../../system/keyring.js';
import { receiveDescriptors } from '../../system/receive.js';
import { replaceStdio } from '../../system/stdio.js';
import { PASSING_FD } from '../ipc/descriptors.js';
import { useBlockingOutput } from './stdio.js';
import { Turn } from './turn.js';

const MOST_REQUESTS = 1000;
/** A handle that is being closed is gone after this many rounds of the event loop. */
const SETTLING_LOOPS = 2;

export class Turns {
  private readonly owners = new WeakMap<object, Turn | undefined>();
  private readonly nowhere = Array<number>(3).fill(openSync('/dev/null', 'r+'));
  /** For each callback that is running, innermost last: whether an earlier request made it. */
  private readonly stale: boolean[] = [];
  private current: Turn | undefined;
  private installed: Turn | undefined;
  private served = 0;
  private spoiled = false;

  /** `spoil` is told once why the process must be retired early. */
  constructor(private readonly spoil: (why: string) => void) {
    adoptOrphans();
    useBlockingOutput(() => this.excuses('printed; that is dropped'));
    Object.defineProperty(process, 'stdin', { get: () => (this.owner() ?? this.current)?.stdin, configurable: true });
    createHook({
      init: (_id, _type, _trigger, resource: object) => this.owners.set(resource, this.owner()),
      before: () => {
        this.stale.push(this.runsStaleCode());
        this.install();
      },
      after: () => {
        this.stale.pop();
        this.install();
      },
    }).enable();
  }

  /** Runs `start` as the first code of a new request. The first has the stdio that the process was started with. */
  begin(start: (turn: Turn) => void): void {
    const fds = this.served++ === 0 ? [0, 1, 2].map((fd) => duplicate(fd)) : receiveDescriptors(PASSING_FD);
    if (fds.length < 3) throw new Error('its process has run out of file descriptors');
    const turn = (this.current = new Turn(fds));
    const scope = new AsyncResource('ArcxRequest');
    this.owners.set(scope, turn);
    scope.runInAsyncScope(start, undefined, turn);
  }

  /** Whether the code that runs now is an earlier request's. If so, the process serves no further request. */
  excuses(deed = 'has thrown'): boolean {
    if (!this.runsStaleCode()) return false;
    if (!this.spoiled) this.spoil(`a callback of an earlier request ${deed}, and the process is retired`);
    return (this.spoiled = true);
  }

  /** Ends the request. False if it has left something behind, or the process has served long enough. */
  async end(mostMemory: number): Promise<boolean> {
    const isBusy = (): boolean => process.getActiveResourcesInfo().length > 0;
    this.current?.closeInput();
    for (let loops = 0; loops < SETTLING_LOOPS && isBusy(); loops++) await nextLoop();
    const outputs = [process.stdout, process.stderr];
    if (
      isBusy() ||
      hasChildren() ||
      hasSessionKeys() ||
      outputs.some((output) => !output.writable || output.writableCorked > 0)
    )
      return false;
    if (this.spoiled || this.served >= MOST_REQUESTS || process.memoryUsage.rss() > mostMemory) return false;
    for (const output of outputs) output.removeAllListeners();
    const turn = this.current;
    this.current = undefined;
    this.install();
    turn?.close();
    return true;
  }

  private owner(): Turn | undefined {
    return this.owners.get(executionAsyncResource());
  }

  private runsStaleCode(): boolean {
    return (this.owner() ?? this.current) !== this.current;
  }

  private install(): void {
    const wanted = this.stale.at(-1) ? undefined : this.current;
    if (wanted !== this.installed) replaceStdio(wanted?.fds ?? this.nowhere);
    this.installed = wanted;
  }
}
