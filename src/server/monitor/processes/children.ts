import { type Program, spawnProgram } from '../../../system/spawn.js';
import { peekStatus, reap, type WaitStatus } from '../../../system/wait.js';
import { codeOf } from '../../../text/failure.js';
import type { NodeProgram } from '../../ipc/startup.js';
import { requireInstalled } from './installation.js';

/** A process that the monitor started, as the leader of its own process group. */
export interface Child {
  readonly pid: number;
  readonly exited: Promise<WaitStatus>;
  /** Settles once its program or class runs, or else with why that never will. */
  readonly failure: Promise<Error | undefined>;
  /** Signals the whole group. Until `release`, the group's id cannot pass to anyone else. */
  signal(signal: NodeJS.Signals): void;
  /** Gives up the right to signal. The process is reaped once it has ended. */
  release(): void;
}

const running = new Map<number, (status: WaitStatus) => void>();

function collect(): void {
  for (const [pid, ended] of running) {
    const status = peekStatus(pid);
    if (status === undefined) continue;
    running.delete(pid);
    ended(status);
  }
}

export function startChild(program: Program & Pick<NodeProgram, 'build'>): Child {
  requireInstalled(program.build);
  if (!process.listeners('SIGCHLD').includes(collect)) process.on('SIGCHLD', collect);
  const pid = spawnProgram(program);
  const exited = new Promise<WaitStatus>((resolve) => running.set(pid, resolve));
  let released = false;
  return {
    pid,
    exited,
    failure: Promise.resolve(undefined),
    signal(signal): void {
      try {
        if (!released) process.kill(-pid, signal);
      } catch (error) {
        // The group may be empty, or, without root, consist of set-id programs.
        if (!['ESRCH', 'EPERM'].includes(codeOf(error) ?? '')) throw error;
      }
    },
    release(): void {
      if (!released) void exited.then(() => reap(pid));
      released = true;
    },
  };
}
