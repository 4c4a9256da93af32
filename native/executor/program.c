#include "executor.h"
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static _Noreturn void refuse(const char *path, const char *why) {
  errno = 0;
  fail("cannot run %s: %s", path, why);
}

static _Noreturn void exec_failed(const char *path) {
  if (errno == EAGAIN) refuse(path, "its user has reached the limit on processes");
  if (errno == ENOENT && access(path, F_OK) == 0) refuse(path, "the interpreter that it names does not exist");
  fail("cannot run %s", path);
}

/** For a file that the kernel cannot run. Returns only if it is a script without "#!", which is for the shell. */
static void require_plain_script(const char *path) {
  char head[256];
  const int fd = open(path, O_RDONLY | O_CLOEXEC);
  const ssize_t length = fd == -1 ? -1 : read(fd, head, sizeof head);
  if (length == -1) fail("cannot run %s", path);
  if (length == 0) refuse(path, "the file is empty");
  if (length >= 2 && memcmp(head, "#!", 2) == 0) refuse(path, "its #! line names no program that can be run");
  const char *line_end = memchr(head, '\n', (size_t)length);
  const size_t first_line = line_end == NULL ? (size_t)length : (size_t)(line_end - head);
  if (head[0] == '\177' || memchr(head, '\0', first_line) != NULL)
    refuse(path, "it is neither a script nor a program for this machine");
}

void run_program(const struct order *order) {
  char **argv = order->argv.items;
  report_ready();
  execve(argv[0], argv, order->env.items);
  if (errno != ENOEXEC) exec_failed(argv[0]);

  require_plain_script(argv[0]);
  static char shell[] = "/bin/sh";
  argv[-1] = shell;
  execve(shell, argv - 1, order->env.items);
  exec_failed(shell);
}
