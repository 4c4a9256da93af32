// Reads stdin without changing its flags, which other processes share.
#include "launcher.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

enum { PIECE = 256 * 1024, LONG_UPLOAD = 4 * 1024 * 1024, BACKGROUND_POLL_MS = 200 };

static bool wanted, ended, lent, is_terminal, is_socket, is_pipe;
static uint64_t sent;
static int source = -1;

// Another reader may take what poll has promised. So a pipe or a terminal is opened anew, with a flag of its own.
static void open_source(void) {
  struct stat file = {0};
  fstat(STDIN_FILENO, &file);
  is_terminal = isatty(STDIN_FILENO);
  is_socket = S_ISSOCK(file.st_mode);
  is_pipe = S_ISFIFO(file.st_mode);
  const int flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
  const bool readable = (fcntl(STDIN_FILENO, F_GETFL) & O_ACCMODE) != O_WRONLY;
  if (readable && is_terminal && tcgetsid(STDIN_FILENO) == getsid(0)) source = open("/dev/tty", flags);
  else if (readable && is_pipe) source = open("/proc/self/fd/0", flags);
  if (source < 0) source = STDIN_FILENO;
}

// To read a terminal from the background would stop arcx, though the command may never want any input.
static bool in_background(void) {
  const pid_t foreground = is_terminal ? tcgetpgrp(STDIN_FILENO) : -1;
  return foreground > 0 && foreground != getpgrp();
}

void want_input(bool now) {
  wanted = now;
  if (wanted && source < 0) open_source();
}

void take_input_back(void) {
  lent = false;
}

// Once, when an upload from a pipe turns out to be long, the keeper is offered to read that itself.
static void send_piece(const char *piece, size_t length) {
  report(INPUT, 0, 0, piece, length);
  lent = is_pipe && sent < LONG_UPLOAD && sent + length >= LONG_UPLOAD;
  sent += length;
  if (lent) report(LEND, 0, (uint32_t)getpid(), NULL, 0);
}

int input_to_poll(int *timeout) {
  if (!wanted || ended || lent) return -1;
  // Not `source`: a named pipe that is opened again may never report its end.
  if (!in_background()) return STDIN_FILENO;
  if (*timeout < 0 || *timeout > BACKGROUND_POLL_MS) *timeout = BACKGROUND_POLL_MS;
  return -1;
}

void pass_input(void) {
  static char piece[PIECE];
  if (!wanted || in_background()) return;
  const ssize_t got = is_socket ? recv(source, piece, sizeof piece, MSG_DONTWAIT) : read(source, piece, sizeof piece);
  const int cause = got < 0 ? errno : 0;
  if (got > 0) send_piece(piece, (size_t)got);
  if (got > 0 || cause == EAGAIN || cause == EINTR) return;
  ended = true;
  // A terminal that has hung up also reads as an end of file.
  report(INPUT_ENDED, 0, is_terminal && !isatty(STDIN_FILENO) ? TERMINAL_HUNG_UP : (uint32_t)cause, NULL, 0);
}
