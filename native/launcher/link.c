#include "launcher.h"
#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>

enum { HEADER_SIZE = 10 };

int keeper = -1;
_Atomic bool answer_is_due = true, keeper_hangs;
static pthread_mutex_t sending = PTHREAD_MUTEX_INITIALIZER;

static bool has_ending_signal(void) {
  sigset_t pending;
  return sigpending(&pending) == 0 && (sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM) ||
                                       sigismember(&pending, SIGHUP) || sigismember(&pending, SIGQUIT));
}

// To be called when a send or a receive has failed. A keeper that stalls is waited for, until someone is impatient.
static bool may_try_again(int *seconds) {
  if (errno != EAGAIN) return errno == EINTR;
  if (answer_is_due || has_ending_signal()) ++*seconds;
  keeper_hangs = *seconds >= PATIENCE_SECONDS;
  return !keeper_hangs;
}

static bool send_all(struct iovec parts[2]) {
  int stalled = 0;
  while (parts[0].iov_len + parts[1].iov_len > 0) {
    const ssize_t sent = sendmsg(keeper, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_NOSIGNAL);
    if (sent < 0 && !may_try_again(&stalled)) return false;
    for (size_t left = sent < 0 ? 0 : (size_t)sent, at = 0; left > 0; at++) {
      const size_t taken = left < parts[at].iov_len ? left : parts[at].iov_len;
      parts[at] = (struct iovec){(char *)parts[at].iov_base + taken, parts[at].iov_len - taken};
      left -= taken;
    }
  }
  return true;
}

bool report(enum report type, int stream, uint32_t number, const void *payload, size_t length) {
  uint8_t header[HEADER_SIZE] = {(uint8_t)type, (uint8_t)stream};
  const uint32_t numbers[2] = {htonl(number), htonl((uint32_t)length)};
  memcpy(header + 2, numbers, sizeof numbers);
  pthread_mutex_lock(&sending);
  const bool sent = send_all((struct iovec[2]){{header, sizeof header}, {(void *)payload, length}});
  // Nothing may follow half a message. This also wakes the thread that reads.
  if (!sent) shutdown(keeper, SHUT_RDWR);
  pthread_mutex_unlock(&sending);
  return sent;
}

bool receive(void *payload, size_t length) {
  int stalled = 0;
  for (size_t done = 0; done < length;) {
    const ssize_t got = recv(keeper, (char *)payload + done, length - done, 0);
    if (got > 0) done += (size_t)got;
    else if (got == 0 || !may_try_again(&stalled)) return false;
  }
  return true;
}

bool receive_header(struct header *header) {
  uint8_t bytes[HEADER_SIZE];
  uint32_t numbers[2];
  if (!receive(bytes, sizeof bytes)) return false;
  memcpy(numbers, bytes + 2, sizeof numbers);
  *header = (struct header){bytes[0], bytes[1], ntohl(numbers[0]), ntohl(numbers[1])};
  return true;
}
