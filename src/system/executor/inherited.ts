import { writeFileSync } from 'node:fs';
import { codeOf } from '../../text/failure.js';
import { isRoot } from '../identity.js';
import { systemError } from '../libc.js';
import { prctl } from '../prctl.js';
import { clearLastingCapabilities } from './identity.js';
import { failure, must, syscall } from './syscall.js';

const KEYCTL_JOIN_SESSION_KEYRING = 1;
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
  const refused = syscall('keyctl', KEYCTL_JOIN_SESSION_KEYRING, 0) === -1 && systemError('keyctl');
  // Where a container or the kernel has no keyrings, the command cannot reach the daemon's either.
  if (refused && !['ENOSYS', 'EPERM'].includes(codeOf(refused) ?? ''))
    throw failure('cannot make a session keyring', refused);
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
