#include "executor.h"
#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { CANNOT_RUN = 126 };

void fail(const char *format, ...) {
  const int cause = errno;
  char what[2048];
  va_list values;
  va_start(values, format);
  vsnprintf(what, sizeof what, format, values);
  va_end(values);

  // Not dprintf, which allocates: a limit on memory may be in force.
  char text[sizeof what + 256];
  const char *meaning = strerror(cause);
  if (cause == 0) snprintf(text, sizeof text, "0 %s", what);
  else snprintf(text, sizeof text, "%d %s: %c%.128s", cause, what, tolower((unsigned char)meaning[0]), meaning + 1);
  // If the monitor has gone, there is nobody to tell.
  const ssize_t written __attribute__((unused)) = write(REPORT_FD, text, strlen(text));
  _exit(CANNOT_RUN);
}

void report_ready(void) {
  if (write(REPORT_FD, "", 1) != 1) _exit(CANNOT_RUN);
}
