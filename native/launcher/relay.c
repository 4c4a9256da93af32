#include "launcher.h"
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>
#include <time.h>
#include <unistd.h>

static const int passed_on[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGTSTP, SIGCONT};
// When the keeper must have answered a signal.
static int64_t deadline;
// The last one that would have ended the Node client.
static int fatal_signal;

static int64_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static _Noreturn void lose(void) {
  const char *how = keeper_hangs ? "does not answer" : "has ended";
  end_question();
  dprintf(STDERR_FILENO, "arcx: the kept connection was lost: its keeper %s; the command may have run, in whole or in part\n", how);
  _exit(OWN_FAILURE);
}

// Gives a signal that was caught its usual effect.
static void suffer(int signal) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  raise(signal);
  sigprocmask(SIG_UNBLOCK, &only, NULL);
  sigprocmask(SIG_BLOCK, &only, NULL);
}

static _Noreturn void die_by(int signal) {
  suffer(signal);
  _exit(128 + signal);
}

static bool was_continued(void) {
  sigset_t pending;
  return sigpending(&pending) == 0 && sigismember(&pending, SIGCONT);
}

// Where no shell could continue this process, the system drops a TSTP. The command must then go on too.
static void stop(void) {
  if (!was_continued()) suffer(SIGTSTP);
  if (!was_continued()) raise(SIGCONT);
}

// Gives a descriptor from which to read them. No handler changes, so an ignored signal stays ignored.
static int catch_signals(sigset_t *before) {
  sigset_t caught;
  sigemptyset(&caught);
  for (size_t at = 0; at < sizeof passed_on / sizeof *passed_on; at++)
    if (passed_on[at] == SIGCONT || !is_ignored(passed_on[at])) sigaddset(&caught, passed_on[at]);
  const int fd = signalfd(-1, &caught, SFD_CLOEXEC | SFD_NONBLOCK);
  // A write that fails is reported instead.
  sigaddset(&caught, SIGPIPE);
  sigaddset(&caught, SIGXFSZ);
  sigprocmask(SIG_BLOCK, &caught, before);
  return fd;
}

static void pass_signals(int fd) {
  for (struct signalfd_siginfo caught; read(fd, &caught, sizeof caught) == sizeof caught;) {
    if (!answer_is_due || caught.ssi_signo == SIGCONT) deadline = now_ms() + 1000 * PATIENCE_SECONDS;
    answer_is_due = true;
    report(SIGNAL, 0, caught.ssi_signo, NULL, 0);
    if (caught.ssi_signo == SIGTSTP) stop();
    else if (caught.ssi_signo != SIGCONT) fatal_signal = (int)caught.ssi_signo;
  }
}

// False if the Node client is to take over.
static bool obey(void) {
  struct header header;
  if (!receive_header(&header)) lose();
  answer_is_due = false;
  if (header.type == WRITE && !start_write(&header)) lose();
  if (header.type == ASK && header.length > 0 && !start_question(&header)) lose();
  if (header.type == READ) want_input(header.number != 0);
  if (header.type == TAKE_BACK) take_input_back();
  if ((header.type == ASK && header.length == 0) || header.type == EXIT || header.type == DIE) end_question();
  if (header.type == EXIT) _exit((int)header.number);
  if (header.type == DIE) die_by((int)header.number);
  return header.type != HAND_OVER;
}

// Waits for one round of events. False if the Node client is to take over.
static bool take_events(int signals) {
  const int64_t left = deadline - now_ms();
  int timeout = !answer_is_due ? -1 : left > 0 ? (int)left : 0;
  struct pollfd watched[] = {
      {.fd = signals, .events = POLLIN},
      {.fd = keeper, .events = POLLIN},
      {.fd = answer_to_poll(), .events = POLLIN},
      {.fd = input_to_poll(&timeout), .events = POLLIN},
  };
  const int ready = poll(watched, sizeof watched / sizeof *watched, timeout);
  if (ready < 0 && errno != EINTR) lose();
  // Signals come first: a Ctrl-C must not arrive after the end of input that it has caused.
  if (watched[0].revents) pass_signals(signals);
  else if (watched[1].revents) return obey();
  else if ((keeper_hangs = answer_is_due && now_ms() >= deadline)) lose();
  else if (watched[2].revents) pass_answer();
  else if (watched[3].revents) pass_input();
  return true;
}

void relay(void) {
  sigset_t before;
  const int signals = catch_signals(&before);
  // If GO was not sent, the keeper has not started the command.
  const bool began = signals >= 0 && report(GO, 0, 0, NULL, 0);
  answer_is_due = false;
  while (began && take_events(signals)) continue;
  // It has crossed the order to hand over, so no command has got it.
  if (fatal_signal) die_by(fatal_signal);
  sigaddset(&before, SIGPIPE);
  sigaddset(&before, SIGXFSZ);
  sigprocmask(SIG_SETMASK, &before, NULL);
}
