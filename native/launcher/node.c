#include "launcher.h"
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

// Until a process has replaced Node's handler of USR1, this is where its debugger tries to listen. No socket can.
static char no_debugger[] = "--inspect-port=[ff02::1]:9229";

static _Noreturn void fail(const char *what) {
  dprintf(STDERR_FILENO, "arcx: %s: %s\n", what, strerror(errno));
  _exit(OWN_FAILURE);
}

bool is_ignored(int signal) {
  struct sigaction action;
  return sigaction(signal, NULL, &action) == 0 && action.sa_handler == SIG_IGN;
}

// This program lies in the package's dist/.
static char *path_in_package(const char *name) {
  char own[PATH_MAX], *path;
  if (!realpath("/proc/self/exe", own) && !realpath((const char *)getauxval(AT_EXECFN), own))
    fail("cannot find its own installation");
  for (int level = 0; level < 2; level++) {
    char *slash = strrchr(own, '/');
    if (slash) *slash = '\0';
  }
  if (asprintf(&path, "%s/%s", own, name) < 0) fail("cannot start node");
  return path;
}

void run_node(const char *script, char **arguments) {
  size_t count = 0;
  while (arguments[count]) count++;
  char **words = calloc(count + 5, sizeof *words);
  if (!words) fail("cannot start node");
  // Without "--", Node takes an --env-file from among the command's arguments.
  memcpy(words, (char *[]){"node", no_debugger, "--", path_in_package(script)}, 4 * sizeof *words);
  memcpy(words + 4, arguments, count * sizeof *words);
  execvp(words[0], words);
  fail("cannot start node");
}

void hand_over(char **arguments) {
  // Node forgets which signals are ignored.
  unsigned mask = 0;
  for (int signal = 1; signal < 32; signal++) mask |= (unsigned)is_ignored(signal) << (signal - 1);
  char text[16];
  snprintf(text, sizeof text, "%x", mask);
  setenv("ARCX_IGNORED_SIGNALS", text, 1);
  run_node("bin/arcx", arguments);
}
