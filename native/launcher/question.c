// A command's question is asked by a Node process, which has the client's line editor.
#include "launcher.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LINK_FD = 3, LONGEST_TEXT = 64 * 1024 };

static char text[LONGEST_TEXT];
static size_t length;
static int link_fd = -1;
static pid_t asker;

static _Noreturn void become_asker(int far) {
  if (far == LINK_FD ? fcntl(far, F_SETFD, 0) != 0 : dup2(far, LINK_FD) < 0) _exit(OWN_FAILURE);
  run_node("dist/question.js", (char *[]){NULL});
}

bool start_question(const struct header *header) {
  int ends[2];
  if (link_fd >= 0 || header->length > sizeof text || !receive(text, header->length)) return false;
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) return report(ANSWER, 0, 0, NULL, 0);
  send(ends[0], text, header->length, MSG_NOSIGNAL);
  // If this fails, the link simply ends without an answer.
  if ((asker = fork()) == 0) become_asker(ends[1]);
  close(ends[1]);
  link_fd = ends[0];
  length = 0;
  return true;
}

int answer_to_poll(void) {
  return link_fd;
}

void pass_answer(void) {
  if (link_fd < 0) return;
  const ssize_t got = recv(link_fd, text + length, sizeof text - length, MSG_DONTWAIT);
  if (got > 0) length += (size_t)got;
  else if (got == 0 || errno != EAGAIN) end_question();
}

void end_question(void) {
  if (link_fd < 0) return;
  close(link_fd);
  link_fd = -1;
  // One that the terminal has stopped ends when it is continued.
  if (asker > 0) waitpid(asker, NULL, WUNTRACED);
  report(ANSWER, 0, 0, text, length);
}
