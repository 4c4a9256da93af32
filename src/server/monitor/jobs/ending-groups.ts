import { readdirSync } from 'node:fs';
import { processStat } from '../../../system/process-stat.js';
import type { Child } from '../processes/children.js';

/** The process groups that have a member which is not a zombie. */
function liveGroups(): Set<number> {
  const groups = new Set<number>();
  for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    try {
      const { state, group } = processStat(pid);
      if (state !== 'Z') groups.add(group);
    } catch {
      // It ended since the listing.
    }
  }
  return groups;
}

/** The process groups that are between their TERM and their KILL. */
export class EndingGroups {
  private readonly timers = new Map<Child, NodeJS.Timeout>();

  get size(): number {
    return this.timers.size;
  }

  /** TERM to the group now, and KILL to what is left of it after `graceMs`. */
  end(child: Child, graceMs: number): void {
    child.signal('SIGTERM');
    child.signal('SIGCONT');
    const timer = setTimeout(() => this.kill(child), graceMs);
    this.timers.set(child, timer);
  }

  /** Does not wait for the groups that are empty already; with `all`, for none. */
  sweep(all: boolean): void {
    const live = all ? undefined : liveGroups();
    for (const child of this.timers.keys()) if (!live?.has(child.pid)) this.kill(child);
  }

  private kill(child: Child): void {
    clearTimeout(this.timers.get(child));
    this.timers.delete(child);
    child.signal('SIGKILL');
    child.release();
  }
}
