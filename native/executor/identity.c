#include "executor.h"
#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/** What root needs to manage files, users and processes. None of them reaches a device, a mount or the kernel. */
static const uint32_t KEPT = 1U << CAP_CHOWN | 1U << CAP_DAC_OVERRIDE | 1U << CAP_FOWNER | 1U << CAP_FSETID |
                             1U << CAP_KILL | 1U << CAP_SETGID | 1U << CAP_SETUID | 1U << CAP_NET_BIND_SERVICE |
                             1U << CAP_AUDIT_WRITE;

void reduce_capabilities(void) {
  // Without CAP_SETPCAP this fails, and no_new_privs alone keeps an exec from giving any back.
  for (unsigned long capability = 0; capability < 64; capability++)
    if (((uint64_t)KEPT >> capability & 1) == 0) prctl(PR_CAPBSET_DROP, capability, 0UL, 0UL, 0UL);

  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct now[2] = {0};
  if (syscall(SYS_capget, &header, now) != 0) fail("cannot read the capabilities");
  const struct __user_cap_data_struct reduced[2] = {
      {now[0].effective & KEPT, now[0].permitted & KEPT, now[0].inheritable & KEPT}};
  if (syscall(SYS_capset, &header, reduced) != 0) fail("cannot give up capabilities");
}

void change_user(const struct order *order) {
  // On the stack, since a limit on memory may be in force.
  gid_t groups[65536];
  const size_t count = order->groups.count;
  errno = EINVAL;
  if (count > sizeof groups / sizeof *groups) fail("cannot become user %u", order->uid);
  for (size_t index = 0; index < count; index++)
    groups[index] = (gid_t)parse_number(order->groups.items[index], 0, UINT32_MAX - 1);
  if (setgroups(count, groups) != 0 || setresgid(order->gid, order->gid, order->gid) != 0 ||
      setresuid(order->uid, order->uid, order->uid) != 0)
    fail("cannot become user %u", order->uid);
}
