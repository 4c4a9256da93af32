#include "executor.h"
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/select.h>

static const struct {
  const char *name;
  int resource;
} KINDS[] = {
    {"nofile", RLIMIT_NOFILE}, {"nproc", RLIMIT_NPROC}, {"memory", RLIMIT_DATA},
    {"cpu", RLIMIT_CPU},       {"fsize", RLIMIT_FSIZE}, {"core", RLIMIT_CORE},
};

/** `word` is `NAME:NUMBER`. */
static void set_limit(const char *word) {
  for (size_t index = 0; index < sizeof KINDS / sizeof *KINDS; index++) {
    const char *name = KINDS[index].name;
    const size_t length = strlen(name);
    if (strncmp(word, name, length) != 0 || word[length] != ':') continue;
    const int resource = KINDS[index].resource;
    const rlim_t most = (rlim_t)parse_number(word + length + 1, 0, LLONG_MAX - 1);
    // SIGXCPU, which names the cause, then comes a second before the KILL.
    const struct rlimit limit = {most, resource == RLIMIT_CPU ? most + 1 : most};
    if (setrlimit(resource, &limit) != 0) fail("cannot set limit.%s, which is above the daemon's own", name);
    return;
  }
  errno = 0;
  fail("the executor got a malformed order");
}

void set_limits(const struct values *limits) {
  // Node raises its soft limit on files, but select() cannot take a descriptor above this.
  struct rlimit files;
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) fail("cannot read the limit on files");
  files.rlim_cur = files.rlim_max < FD_SETSIZE ? files.rlim_max : FD_SETSIZE;
  if (setrlimit(RLIMIT_NOFILE, &files) != 0) fail("cannot set the limit on files");
  for (size_t index = 0; index < limits->count; index++) set_limit(limits->items[index]);
}
