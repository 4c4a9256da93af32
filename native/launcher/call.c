#include "launcher.h"
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

void add_text(struct texts *texts, enum list list, const char *format, ...) {
  va_list values, again;
  va_start(values, format);
  va_copy(again, values);
  const int length = vsnprintf(NULL, 0, format, values);
  const size_t needed = texts->length + (size_t)length + 2;
  if (length >= 0 && needed > texts->room) {
    char *larger = realloc(texts->bytes, 2 * needed + 4096);
    if (larger) *texts = (struct texts){larger, texts->length, 2 * needed + 4096, texts->failed};
  }
  if (length < 0 || needed > texts->room) texts->failed = true;
  else {
    texts->bytes[texts->length] = (char)list;
    vsnprintf(texts->bytes + texts->length + 1, (size_t)length + 1, format, again);
    texts->length = needed;
  }
  va_end(again);
  va_end(values);
}

static bool has_terminal(void) {
  const int fd = open("/dev/tty", O_RDWR | O_NONBLOCK | O_CLOEXEC);
  return fd >= 0 && close(fd) == 0;
}

bool describe_call(struct texts *call, char **arguments) {
  // The socket has taken the number of a closed one, which Node opens as /dev/null.
  if (keeper <= STDERR_FILENO) return false;
  for (int fd = 0; fd <= STDERR_FILENO; fd++) {
    struct stat file;
    if (fstat(fd, &file) != 0) return false;
    add_text(call, FACTS, "%ju:%ju %ju %ju %jd %d", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino,
             (uintmax_t)file.st_mode, (uintmax_t)file.st_rdev, (intmax_t)file.st_size,
             S_ISCHR(file.st_mode) && isatty(fd));
  }
  add_text(call, FACTS, "%d", has_terminal());
  struct winsize size;
  add_text(call, FACTS, "%d", isatty(STDERR_FILENO) && ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0);
  // No file lies under /dev/null.
  char folder[PATH_MAX];
  add_text(call, FACTS, "%s", getcwd(folder, sizeof folder) ? folder : "/dev/null");

  for (char **variable = environ; *variable; variable++)
    if (strncmp(*variable, "ARCX_", 5) == 0) add_text(call, VARIABLES, "%s", *variable);
  for (; *arguments; arguments++) add_text(call, ARGUMENTS, "%s", *arguments);
  return !call->failed;
}
