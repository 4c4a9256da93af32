// Keeps apart the requests that one process serves. Each has pipes of its own as the descriptors 0 to 2, and is the last
// if it leaves anything running. A connection may stay, so each callback and promise belongs to the request whose code
// made it, and gets no other's streams.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { openSync } from 'node:fs';
import { adoptOrphans } from '../../system/descendants.js';
import { closeAll } from '../../system/descriptors.js';
import { receiveDescriptors } from '../../system/receive.js';
import { replaceStdio } from '../../system/stdio.js';
import { PASSING_FD } from '../ipc/descriptors.js';
import { Leftovers } from './leftovers.js';
import { useBlockingOutput } from './stdio.js';
import { standingFor, Turn } from './turn.js';

const MOST_REQUESTS = 1000;

export class Turns {
  readonly leftovers = new Leftovers();
  private readonly owners = new WeakMap<object, Turn>();
  private readonly nowhere = Array<number>(3).fill(openSync('/dev/null', 'r+'));
  /** The present request's, or the last one's. */
  private latest = this.newTurn();
  private served = 0;
  /** The turn during or after which an earlier request has last interfered. */
  private disturbed: Turn | undefined;

  /** `warn` is told why the process must be retired early, once in each turn. */
  constructor(private readonly warn: (why: string) => void) {
    adoptOrphans();
    useBlockingOutput(() => !this.excuses('has printed; that is dropped'));
    const stdin = standingFor((toRead) => {
      // Its own input has ended, which the present request would take for the end of its own.
      if (toRead && !this.latest.over && this.excuses('has read stdin')) process.exit(1);
      return this.owner().stdin;
    });
    Object.defineProperty(process, 'stdin', { value: stdin, configurable: true });
    process.on('exit', () => {
      // It cuts the present request off, which must not pass for a success.
      if (this.excuses('has called process.exit')) process.exitCode = 1;
    });
    const init = (_id: number, type: string, _trigger: number, resource: object): void => {
      const owner = this.owners.get(executionAsyncResource());
      if (owner) this.owners.set(resource, owner);
      this.leftovers.note(type, resource);
    };
    createHook({ init }).enable();
  }

  /** Runs `start` as the first code of a new request. The first has the stdio that the process was started with. */
  begin(start: (turn: Turn) => void): void {
    if (this.served++ > 0) {
      const fds = receiveDescriptors(PASSING_FD);
      if (fds.length < 3) throw new Error('its process has run out of file descriptors');
      replaceStdio(fds);
      closeAll(fds);
    }
    this.latest = this.newTurn();
    const scope = new AsyncResource('ArcxRequest');
    this.owners.set(scope, this.latest);
    scope.runInAsyncScope(start, undefined, this.latest);
  }

  /** Whether the code that runs now is an earlier request's. If so, the process serves no further request. */
  excuses(deed: string): boolean {
    const stale = this.owner().over;
    if (stale) this.spoil(`a callback of an earlier request ${deed}`);
    return stale;
  }

  get spoiled(): boolean {
    return this.disturbed !== undefined;
  }

  /** Why the present request must be the last, if it must. */
  async whyLast(mostMemory: number): Promise<string | undefined> {
    this.latest.closeInput();
    const left = await this.leftovers.find();
    if (left !== undefined) return `the request has left ${left}`;
    if (process.memoryUsage.rss() > mostMemory) return 'it has grown to half of class_memory';
    return this.served >= MOST_REQUESTS ? `it has served ${MOST_REQUESTS} requests` : undefined;
  }

  /** Lets go of the present request's pipes. */
  end(): void {
    this.latest.closeInput();
    this.latest.over = true;
    for (const output of [process.stdout, process.stderr]) output.removeAllListeners().setDefaultEncoding('utf8');
    replaceStdio(this.nowhere);
  }

  private newTurn(): Turn {
    return new Turn(() => {
      if (!this.owner().over) this.spoil('it has written to the stream of an earlier request; that is dropped');
    });
  }

  private spoil(why: string): void {
    const first = this.disturbed !== this.latest;
    this.disturbed = this.latest;
    if (first) this.warn(why);
  }

  private owner(): Turn {
    return this.owners.get(executionAsyncResource()) ?? this.latest;
  }
}
