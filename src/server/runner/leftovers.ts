import { fstatSync, readdirSync } from 'node:fs';
import { setImmediate as nextLoop } from 'node:timers/promises';
import { hasChildren } from '../../system/descendants.js';
import { hasPendingWork } from '../../system/event-loop.js';
import { hasSessionKeys } from '../../system/keyring.js';
import { causeOf } from '../../text/failure.js';

/** A handle that is being closed is gone after this many rounds of the event loop. */
const SETTLING_LOOPS = 2;
const MOST_TIMERS = 10_000;
/** The frames between whoever asks for a timer and the hook that hears of it. */
const TIMER_FRAME = /[( ]node:(?:internal\/)?(?:async_hooks|timers)[:/]/;

/** Whether Node's own code is setting the timer, as fetch does for its connections. If that cannot be told, it is not. */
function isNodesTimer(): boolean {
  const frames = String(new Error().stack).split('\n');
  const last = frames.findLastIndex((frame) => TIMER_FRAME.test(frame));
  const asker = frames.slice(last + 1).find((frame) => /:\d+\)?$/.test(frame));
  return last !== -1 && /^\s+at (?:[^(]* \()?node:/.test(asker ?? '');
}

function countListeners(): number {
  return process.eventNames().reduce((sum, name) => sum + process.listenerCount(name), 0);
}

/** What a descriptor is open on. */
function fileOf(fd: number): string {
  try {
    const { dev, ino } = fstatSync(fd);
    return `${dev}:${ino}`;
  } catch {
    return 'closed';
  }
}

/** Such a copy, as from opening /dev/stderr, would take the next request's bytes to this one's caller. */
function copyOf(stdio: readonly string[]): string | undefined {
  try {
    const found = readdirSync('/proc/self/fd').some((fd) => Number(fd) > 2 && stdio.includes(fileOf(Number(fd))));
    return found ? 'a copy of its stdin, stdout or stderr open' : undefined;
  } catch (error) {
    return `open files that cannot be listed (${causeOf(error)})`;
  }
}

function credentials(): string {
  return [process.getuid, process.geteuid, process.getgid, process.getegid, process.getgroups]
    .map((get) => get?.())
    .join();
}

function activeWork(): string | undefined {
  return process.getActiveResourcesInfo()[0] ?? (hasPendingWork() ? 'job in the thread pool' : undefined);
}

/** Watches a request for anything that would go on, or take effect, during the next one. */
export class Leftovers {
  private readonly timers: object[] = [];
  private listeners = Infinity;
  private stdio: readonly string[] = [];
  private credentials = '';

  /** The class has been loaded. The listeners that its file has added belong to no request. */
  loaded(): void {
    this.listeners = countListeners();
    this.stdio = [0, 1, 2].map(fileOf);
    this.credentials = credentials();
  }

  /** For each resource, as it is being made. Node's list of what is active lacks the timers that are unreferenced. */
  note(type: string, resource: object): void {
    if (this.timers.length > MOST_TIMERS) return;
    if (type === 'Immediate' || (type === 'Timeout' && !isNodesTimer())) this.timers.push(resource);
  }

  /** What the request has left, if anything. */
  async find(): Promise<string | undefined> {
    for (let loops = 0; loops < SETTLING_LOOPS && activeWork() !== undefined; loops++) await nextLoop();
    const active = activeWork();
    const timers = this.timers.splice(0);
    if (timers.length > MOST_TIMERS || timers.some((timer) => Reflect.get(timer, '_destroyed') !== true))
      return 'a timer';
    if (this.stdio.some((file, fd) => fileOf(fd) !== file)) return 'its stdin, stdout or stderr closed';
    if (active !== undefined) return `an active ${active}`;
    const copy = copyOf(this.stdio);
    if (copy !== undefined) return copy;
    if (credentials() !== this.credentials) return 'another user or group in force';
    if (hasChildren()) return 'a child process';
    if (hasSessionKeys()) return 'a key in its keyring';
    if (countListeners() > this.listeners) return 'a listener on process';
    const stuck = [process.stdout, process.stderr].some((output) => !output.writable || output.writableCorked > 0);
    return stuck ? 'its output corked or destroyed' : undefined;
  }
}
