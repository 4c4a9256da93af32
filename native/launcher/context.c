// Finds the keeper, as context.ts and socket-folder.ts in src/cli/arcx/keeper do.
#include "launcher.h"
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { LONGEST_RUNTIME_FOLDER = 80 };

static char folder[LONGEST_RUNTIME_FOLDER + sizeof "/arcx"];

static bool is_own_folder(const char *path, mode_t forbidden) {
  struct stat found;
  return lstat(path, &found) == 0 && S_ISDIR(found.st_mode) && found.st_uid == geteuid() && !(found.st_mode & forbidden);
}

bool find_socket_folder(void) {
  const char *runtime = getenv("XDG_RUNTIME_DIR");
  if (runtime && runtime[0] == '/' && strlen(runtime) <= LONGEST_RUNTIME_FOLDER && is_own_folder(runtime, 022))
    snprintf(folder, sizeof folder, "%.*s/arcx", LONGEST_RUNTIME_FOLDER, runtime);
  else snprintf(folder, sizeof folder, "/tmp/arcx-%u", geteuid());
  return is_own_folder(folder, 077);
}

static int compare_ids(const void *a, const void *b) {
  const gid_t first = *(const gid_t *)a, second = *(const gid_t *)b;
  return (first > second) - (first < second);
}

// The user, the group, and then all groups, that one included, in order and each once.
static void add_ids(struct texts *call) {
  add_text(call, CONTEXT, "%u", geteuid());
  add_text(call, CONTEXT, "%u", getegid());
  int count = getgroups(0, NULL);
  gid_t *groups = count < 0 ? NULL : calloc((size_t)count + 1, sizeof *groups);
  if (!groups || getgroups(count, groups) != count) call->failed = true;
  else {
    groups[count++] = getegid();
    qsort(groups, (size_t)count, sizeof *groups, compare_ids);
    for (int at = 0; at < count; at++)
      if (at == 0 || groups[at] != groups[at - 1]) add_text(call, CONTEXT, "%u", groups[at]);
  }
  free(groups);
}

static void add_limits(struct texts *call) {
  static const __typeof__(RLIMIT_CPU) resources[] = {RLIMIT_CPU, RLIMIT_FSIZE, RLIMIT_DATA, RLIMIT_AS, RLIMIT_NOFILE};
  add_text(call, CONTEXT, "%d", getpriority(PRIO_PROCESS, 0));
  for (size_t at = 0; at < sizeof resources / sizeof *resources; at++) {
    struct rlimit limit = {0};
    call->failed |= getrlimit(resources[at], &limit) != 0;
    const rlim_t value = resources[at] == RLIMIT_NOFILE ? limit.rlim_max : limit.rlim_cur;
    if (value == RLIM_INFINITY) add_text(call, CONTEXT, "unlimited");
    else add_text(call, CONTEXT, "%ju", (uintmax_t)value);
  }
}

void add_context(struct texts *call) {
  static const char *const namespaces[] = {"/proc/self/ns/mnt", "/proc/self/ns/net", "/proc/self/ns/user", NULL};
  static const char *const variables[] = {CONTEXT_VARIABLES, NULL};
  add_text(call, CONTEXT, "%s", BUILD_ID);
  add_ids(call);
  add_limits(call);
  struct stat root;
  if (stat("/", &root) != 0) call->failed = true;
  else add_text(call, CONTEXT, "%ju:%ju", (uintmax_t)root.st_dev, (uintmax_t)root.st_ino);
  for (const char *const *path = namespaces; *path; path++) {
    char target[64];
    const ssize_t length = readlink(*path, target, sizeof target);
    add_text(call, CONTEXT, "%.*s", length < 0 ? 0 : (int)length, target);
  }
  for (const char *const *name = variables; *name; name++) {
    const char *value = getenv(*name);
    add_text(call, CONTEXT, "%s%s%s", *name, value ? "=" : "", value ? value : "");
  }
}

// FNV-1a of the texts with a NUL between each two, and without their digits.
static uint64_t hash_of(const struct texts *context) {
  uint64_t hash = 0xcbf29ce484222325;
  for (size_t at = 1; at + 1 < context->length; at++)
    if (at == 1 || context->bytes[at - 1] != '\0') hash = (hash ^ (uint8_t)context->bytes[at]) * 0x100000001b3;
  return hash;
}

int reach_keeper(const struct texts *context) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "%s/%016" PRIx64, folder, hash_of(context));
  // Non-blocking at first, so that a keeper whose queue is full is not waited for.
  const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  // link.c looks each second whether to wait on.
  const struct timeval stall = {.tv_sec = 1};
  struct ucred peer;
  socklen_t size = sizeof peer;
  const bool reached = fd >= 0 && connect(fd, (const struct sockaddr *)&address, sizeof address) == 0 &&
                       getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid() &&
                       setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &stall, sizeof stall) == 0 &&
                       setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &stall, sizeof stall) == 0 && fcntl(fd, F_SETFL, 0) == 0;
  return reached ? fd : -1;
}
