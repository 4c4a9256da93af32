// Writes stdout and stderr, each in a thread of its own, so that a reader who stalls holds up nothing else.
#include "launcher.h"
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

// The keeper sends the next piece only after the report of the last.
static struct output {
  int fd;
  bool has_thread;
  sem_t filled;
  size_t length;
  char piece[LARGEST_WRITE];
} outputs[2];

static void write_piece(const struct output *output) {
  const size_t length = output->length;
  int cause = 0;
  for (size_t done = 0; done < length && cause == 0;) {
    const ssize_t written = write(output->fd, output->piece + done, length - done);
    if (written >= 0) done += (size_t)written;
    else if (errno == EAGAIN) poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1, -1);
    else if (errno != EINTR) cause = errno;
  }
  report(WRITTEN, output->fd, (uint32_t)cause, NULL, 0);
}

static void *write_pieces(void *given) {
  struct output *output = given;
  for (;;)
    if (sem_wait(&output->filled) == 0) write_piece(output);
  return NULL;
}

bool start_write(const struct header *header) {
  if ((header->stream != STDOUT_FILENO && header->stream != STDERR_FILENO) || header->length > LARGEST_WRITE) return false;
  struct output *output = &outputs[header->stream - 1];
  if (!receive(output->piece, header->length)) return false;
  output->length = header->length;
  if (!output->has_thread) {
    pthread_t thread;
    output->fd = header->stream;
    output->has_thread = sem_init(&output->filled, 0, 0) == 0 && pthread_create(&thread, NULL, write_pieces, output) == 0;
  }
  // A user at their limit on processes gets no thread.
  if (output->has_thread) sem_post(&output->filled);
  else write_piece(output);
  return true;
}
