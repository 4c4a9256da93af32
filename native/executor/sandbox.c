// `writable` has two layers. Landlock refuses every write outside the paths. It does not govern a file's mode, owner,
// times and attributes, so the command also gets a view of the file system in which all else is mounted read-only.
#include "executor.h"
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

// The kernel's interface, spelt out because a build host's headers may be older than the kernel that runs this. The
// numbers are the same on x64 and arm64.
enum {
  OPEN_TREE = 428,
  MOVE_MOUNT = 429,
  OPENAT2 = 437,
  MOUNT_SETATTR = 442,
  LANDLOCK_CREATE = 444,
  LANDLOCK_ADD = 445,
  LANDLOCK_RESTRICT = 446,
};
enum { NO_SYMLINKS = 4, CLONE_TREE = 1, RECURSIVE = 0x8000, BOTH_BY_DESCRIPTOR = 0x44 };
enum { READ_ONLY = 1, SLAVE = 1 << 19, ASK_VERSION = 1, PATH_BENEATH = 1 };
enum {
  WRITE_FILE = 1 << 1,
  REMOVE = 1 << 4 | 1 << 5,
  MAKE_DEVICE = 1 << 6 | 1 << 11,
  MAKE_OTHER = 1 << 7 | 1 << 8 | 1 << 9 | 1 << 10 | 1 << 12,
  REFER = 1 << 13,
  TRUNCATE = 1 << 14,
  IOCTL_DEVICE = 1 << 15,
};
/** The versions of Landlock that first govern those rights. */
enum { KNOWS_REFER = 2, KNOWS_TRUNCATE = 3, KNOWS_IOCTL = 5 };

struct ruleset {
  int fd;
  uint64_t governed;
};

static mode_t mode_of(int fd) {
  struct stat file;
  if (fstat(fd, &file) != 0) fail("cannot look at a writable path");
  return file.st_mode;
}

/** No link is followed: whoever can plant one could otherwise choose what the command may write. */
static int open_path(const char *path) {
  const uint64_t how[3] = {O_PATH | O_CLOEXEC, 0, NO_SYMLINKS};
  const int fd = (int)syscall(OPENAT2, AT_FDCWD, path, how, sizeof how);
  if (fd != -1) return fd;
  if (errno != ELOOP) fail("cannot make %s writable", path);
  errno = 0;
  fail("cannot make %s writable: it leads through a symbolic link", path);
}

static long set_all_mounts(uint64_t flags, uint64_t propagation) {
  const uint64_t attributes[4] = {flags, 0, propagation, 0};
  return syscall(MOUNT_SETATTR, AT_FDCWD, "/", RECURSIVE, attributes, sizeof attributes);
}

/** Copies the mounts of each path, makes all the originals read-only, and puts the copies on top. */
static void make_rest_read_only(const int *paths, size_t count) {
  int *copies = allocate(count, sizeof *copies);
  for (size_t index = 0; index < count; index++) {
    // A read-only mount does not stop a write to a device or a FIFO.
    const mode_t mode = mode_of(paths[index]);
    copies[index] = -1;
    if (!S_ISDIR(mode) && !S_ISREG(mode)) continue;
    copies[index] = (int)syscall(OPEN_TREE, paths[index], "", CLONE_TREE | O_CLOEXEC | RECURSIVE | AT_EMPTY_PATH);
    if (copies[index] == -1) fail("cannot mount a writable path");
  }
  if (set_all_mounts(READ_ONLY, 0) != 0) fail("cannot make the other paths read-only");
  for (size_t index = 0; index < count; index++) {
    if (copies[index] == -1) continue;
    if (syscall(MOVE_MOUNT, copies[index], "", paths[index], "", BOTH_BY_DESCRIPTOR) != 0)
      fail("cannot mount a writable path");
    close(copies[index]);
  }
}

static struct ruleset make_ruleset(long version) {
  const uint64_t governed = WRITE_FILE | REMOVE | MAKE_DEVICE | MAKE_OTHER | (version >= KNOWS_REFER ? REFER : 0) |
                            (version >= KNOWS_TRUNCATE ? TRUNCATE : 0) | (version >= KNOWS_IOCTL ? IOCTL_DEVICE : 0);
  const int fd = (int)syscall(LANDLOCK_CREATE, &governed, sizeof governed, 0);
  if (fd == -1) fail("cannot make a Landlock ruleset");
  return (struct ruleset){fd, governed};
}

/** A new device file would be a way to the whole disk, so no path admits one. */
static void allow(struct ruleset rules, int fd) {
  const uint64_t rights = S_ISDIR(mode_of(fd)) ? ~(uint64_t)MAKE_DEVICE : WRITE_FILE | TRUNCATE | IOCTL_DEVICE;
  const struct __attribute__((packed)) {
    uint64_t rights;
    int32_t fd;
  } rule = {rights & rules.governed, fd};
  if (syscall(LANDLOCK_ADD, rules.fd, PATH_BENEATH, &rule, 0) != 0) fail("cannot add a Landlock rule");
}

static void allow_and_close(struct ruleset rules, int fd) {
  allow(rules, fd);
  close(fd);
}

void restrict_writes(const struct order *order) {
  const long version = syscall(LANDLOCK_CREATE, NULL, 0, ASK_VERSION);
  if (version < 1) fail("\"writable\" needs Landlock, which this kernel does not offer");

  // Root owns the system's files, and so could open them to everyone. Another user can do that only to their own.
  const bool needs_view = order->superuser || version < KNOWS_TRUNCATE;
  const bool has_view = unshare(CLONE_NEWNS) == 0 && set_all_mounts(0, SLAVE) == 0;
  if (needs_view && !has_view) fail("\"writable\" needs a mount namespace here, which the daemon cannot make");

  const size_t count = order->writable.count;
  int *paths = allocate(count, sizeof *paths);
  for (size_t index = 0; index < count; index++) paths[index] = open_path(order->writable.items[index]);
  if (has_view) make_rest_read_only(paths, count);

  const struct ruleset rules = make_ruleset(version);
  for (size_t index = 0; index < count; index++) allow_and_close(rules, paths[index]);
  allow_and_close(rules, open_path("/dev/null"));
  // Pipes need no rule to be reopened.
  if (isatty(STDIN_FILENO)) {
    allow(rules, STDIN_FILENO);
    allow_and_close(rules, open_path("/dev/tty"));
  }
  if (prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) != 0 || syscall(LANDLOCK_RESTRICT, rules.fd, 0) != 0)
    fail("cannot enforce \"writable\"");
  close(rules.fd);
}
