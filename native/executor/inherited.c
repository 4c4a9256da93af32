// posix_spawn has already reset the session, the signals and the descriptors.
#include "executor.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/keyctl.h>
#include <linux/securebits.h>
#include <sched.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { IOPRIO_OF_PROCESS = 1, USUAL_TIMER_SLACK_NS = 50000, MOST_CPUS = 8192 };

static void join_new_keyring(void) {
  if (syscall(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, NULL) != -1) return;
  // Without root, a command is the daemon's own user, who may have only 200 keys, and from whom a keyring hides nothing.
  if (geteuid() != 0) return;
  // Where a container or the kernel forbids keyrings, the command cannot reach the daemon's either.
  const int cause = errno;
  if (syscall(SYS_keyctl, KEYCTL_GET_KEYRING_ID, KEY_SPEC_SESSION_KEYRING, 0) == -1) return;
  errno = cause;
  fail("cannot make a session keyring");
}

/** A daemon without root may be unable to take back what it has given away, so none of these is checked. */
static void reset_scheduling(void) {
  sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
  setpriority(PRIO_PROCESS, 0, 0);
  syscall(SYS_ioprio_set, IOPRIO_OF_PROCESS, 0, 0);
  prctl(PR_SET_TIMERSLACK, (unsigned long)USUAL_TIMER_SLACK_NS, 0UL, 0UL, 0UL);
  // Those of init, and not all: the host may keep some CPUs free of ordinary work.
  cpu_set_t cpus[MOST_CPUS / CPU_SETSIZE];
  if (sched_getaffinity(1, sizeof cpus, cpus) == 0) sched_setaffinity(0, sizeof cpus, cpus);
}

static void reset_memory_settings(void) {
  personality(PER_LINUX);
  prctl(PR_SET_THP_DISABLE, 0UL, 0UL, 0UL, 0UL);
  const int score = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
  if (score == -1) return;
  // To lower it takes a capability that a container may lack.
  const ssize_t written __attribute__((unused)) = write(score, "0", 1);
  close(score);
}

/** Root needs neither of these, and they would let capabilities outlast a change of user. */
static void clear_lasting_capabilities(void) {
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct sets[2] = {0};
  if (syscall(SYS_capget, &header, sets) != 0) fail("cannot read the capabilities");
  const bool inherits = (sets[0].inheritable | sets[1].inheritable) != 0;
  sets[0].inheritable = sets[1].inheritable = 0;
  if (inherits && syscall(SYS_capset, &header, sets) != 0) fail("cannot clear the inheritable capabilities");

  const int bits = prctl(PR_GET_SECUREBITS, 0UL, 0UL, 0UL, 0UL);
  if (bits <= 0 || (bits & SECBIT_NO_SETUID_FIXUP) == 0) return;
  if (prctl(PR_SET_SECUREBITS, (unsigned long)(bits & ~SECBIT_NO_SETUID_FIXUP), 0UL, 0UL, 0UL) != 0)
    fail("cannot clear the secure bit no-setuid-fixup");
}

void reset_inherited(void) {
  join_new_keyring();
  reset_scheduling();
  reset_memory_settings();
  if (geteuid() == 0) clear_lasting_capabilities();
}
