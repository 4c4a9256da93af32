import { writeFileSync } from 'node:fs';
import { isRoot } from '../identity.js';
import { joinNewKeyring } from '../keyring.js';
import { prctl } from '../prctl.js';
import { clearLastingCapabilities } from './identity.js';
import { must, syscall } from './syscall.js';

const SCHED_OTHER = 0;
const PRIO_PROCESS = 0;
const IOPRIO_OF_PROCESS = 1;
const PR_SET_TIMERSLACK = 29;
const PR_SET_THP_DISABLE = 41;
const PER_LINUX = 0;
const SIG_SETMASK = 2;
const USUAL_TIMER_SLACK_NS = 50_000;
const MOST_CPUS = 8192;
/** Of the kernel's own sigset_t. */
const SIGNAL_BITS = 64;

/** A daemon without root may be unable to take back what it has given away, so none of these is checked. */
function resetScheduling(): void {
  syscall('sched_setscheduler', 0, SCHED_OTHER, new Int32Array(1));
  syscall('setpriority', PRIO_PROCESS, 0, 0);
  syscall('ioprio_set', IOPRIO_OF_PROCESS, 0, 0);
  prctl(PR_SET_TIMERSLACK, USUAL_TIMER_SLACK_NS);
  // Those of init, and not all: the host may keep some CPUs free of ordinary work.
  const cpus = Buffer.alloc(MOST_CPUS / 8);
  if (syscall('sched_getaffinity', 1, cpus.length, cpus) !== -1) syscall('sched_setaffinity', 0, cpus.length, cpus);
}

function resetMemorySettings(): void {
  syscall('personality', PER_LINUX);
  prctl(PR_SET_THP_DISABLE, 0);
  try {
    writeFileSync('/proc/self/oom_score_adj', '0');
  } catch {
    // To lower it takes a capability that a container may lack.
  }
}

/** Undoes what the daemon was started with, as far as this process may. */
export function resetInherited(): void {
  joinNewKeyring();
  resetScheduling();
  resetMemorySettings();
  if (isRoot()) clearLastingCapabilities();
}

export function setNice(nice: number): void {
  must(`cannot set nice to ${nice}`, syscall('setpriority', PRIO_PROCESS, 0, nice));
}

/** Node ignores some signals, and an exec would keep that. */
export function resetSignals(): void {
  const zeros = Buffer.alloc(32);
  for (let signal = 1; signal <= SIGNAL_BITS; signal++) syscall('rt_sigaction', signal, zeros, 0, SIGNAL_BITS / 8);
  syscall('rt_sigprocmask', SIG_SETMASK, zeros, 0, SIGNAL_BITS / 8);
}
