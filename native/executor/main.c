#include "executor.h"
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

int main(void) {
  if (fcntl(REPORT_FD, F_SETFD, FD_CLOEXEC) != 0) return 126;
  const struct order order = read_order();
  for (int fd = order.keep; fd <= LAST_HELD_FD; fd++)
    if (fd != REPORT_FD) close(fd);

  // These may need root's rights.
  reset_inherited();
  if (order.sets_nice && setpriority(PRIO_PROCESS, 0, order.nice) != 0) fail("cannot set nice to %d", order.nice);
  if (order.writable.count > 0) restrict_writes(&order);
  set_limits(&order.limits);
  if (order.writable.count > 0) reduce_capabilities();
  if (order.changes_user) change_user(&order);

  // These must be done with no more rights than the command has.
  umask(order.umask);
  if (chdir(order.cwd) != 0) fail("cannot run in %s", order.cwd);
  if (order.argv.count > 0) run_program(&order);

  // An order without a program asks only whether all this can be done.
  report_ready();
  _exit(0);
}
