// The executor: all that happens to a command between the monitor's posix_spawn and its own exec.
// src/server/executor/ does the same in TypeScript, and src/server/ipc/order.ts writes the order.
#pragma once
#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

enum { ORDER_FD = 5, REPORT_FD = 6, LAST_HELD_FD = 8 };

/** The values of one key of the order. A null pointer follows the last, and there is room for one before the first. */
struct values {
  char **items;
  size_t count;
};

struct order {
  /** The command keeps the descriptors below this one. */
  int keep;
  mode_t umask;
  const char *cwd;
  bool changes_user;
  uid_t uid;
  gid_t gid;
  /** The command will run as root, now or after a change of user that it makes itself. */
  bool superuser;
  bool sets_nice;
  int nice;
  struct values groups, limits, writable, argv, env;
};

// report.c. A failure is one text on REPORT_FD: errno in decimal, a space, and the cause in words.

/** Reports the text, followed by what errno means unless that is 0, and exits. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
/** Reports that nothing but the exec is left to do. */
void report_ready(void);

// order.c

struct order read_order(void);
long long parse_number(const char *text, long long least, long long most);
/** Zeroed memory for `count` items and one more. */
void *allocate(size_t count, size_t size);

// inherited.c

/** Undoes what the daemon was started with, as far as this process may. */
void reset_inherited(void);

// limits.c

void set_limits(const struct values *limits);

// sandbox.c

/** From now on, this process and its children can write only to the order's paths. */
void restrict_writes(const struct order *order);

// identity.c

void change_user(const struct order *order);
/** Keeps only the capabilities with which a command cannot get round `restrict_writes`. */
void reduce_capabilities(void);

// program.c

_Noreturn void run_program(const struct order *order);
