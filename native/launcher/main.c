#include "launcher.h"
#include <poll.h>
#include <unistd.h>

// The keeper needs up to two seconds to find that a connection is dead.
enum { PATIENCE_MS = 3000 };

// Whether the keeper takes the call. Whatever goes wrong here, no command has started.
static bool is_taken(char **arguments) {
  struct texts call = {0};
  if (getuid() != geteuid() || !find_socket_folder()) return false;
  add_context(&call);
  if (call.failed || (keeper = reach_keeper(&call)) < 0) return false;
  if (!describe_call(&call, arguments) || !report(CALL, 0, 0, call.bytes, call.length)) return false;
  struct pollfd reply = {.fd = keeper, .events = POLLIN};
  struct header header;
  return poll(&reply, 1, PATIENCE_MS) == 1 && receive_header(&header) && header.type == READY;
}

int main(int count, char **words) {
  char **arguments = count > 0 ? words + 1 : words;
  if (is_taken(arguments)) relay();
  hand_over(arguments);
}
