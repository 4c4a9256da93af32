// arcx as installed. It offers the call to the user's keeper, and then reads, writes and reports signals for it. It
// interprets no argument and no byte of the server's. All that the keeper does not take goes to the Node client.
// src/cli/arcx/keeper/launcher-messages.ts describes the messages.
#pragma once
#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum report { CALL = 16, INPUT = 19, GO = 64, INPUT_ENDED, WRITTEN, SIGNAL, ANSWER, LEND };
enum order { HAND_OVER = 80, READY, READ, WRITE, ASK, EXIT, DIE, NOTED, TAKE_BACK };
enum { TERMINAL_HUNG_UP = 0xffff, LARGEST_WRITE = 1024 * 1024, OWN_FAILURE = 255, PATIENCE_SECONDS = 5 };
enum list { CONTEXT = '0', FACTS, VARIABLES, ARGUMENTS };

struct header {
  uint8_t type;
  uint8_t stream;
  uint32_t number;
  uint32_t length;
};

// Texts, each with its list's digit before it and a NUL after it. After `failed`, it is incomplete.
struct texts {
  char *bytes;
  size_t length;
  size_t room;
  bool failed;
};

// call.c
void add_text(struct texts *texts, enum list list, const char *format, ...) __attribute__((format(printf, 3, 4)));
// Adds all that follows the context. False if the call cannot be described.
bool describe_call(struct texts *call, char **arguments);

// context.c
void add_context(struct texts *call);
// Gives a socket to the keeper of that context, or -1 if this user has none.
int reach_keeper(const struct texts *context);
// False if no keeper can be there.
bool find_socket_folder(void);

// link.c
extern int keeper;
// The first makes a send or a receive give up after PATIENCE_SECONDS, which sets the second.
extern _Atomic bool answer_is_due, keeper_hangs;
// Any thread may call this. False if the keeper has gone.
bool report(enum report type, int stream, uint32_t number, const void *payload, size_t length);
bool receive_header(struct header *header);
bool receive(void *payload, size_t length);

// input.c
void want_input(bool wanted);
void take_input_back(void);
// Gives the descriptor to poll for input, or -1. It may shorten `timeout`.
int input_to_poll(int *timeout);
void pass_input(void);

// output.c
// Receives the payload, and starts to write it. A WRITTEN report follows.
bool start_write(const struct header *header);

// question.c
// Receives the payload, and starts the process that asks it.
bool start_question(const struct header *header);
// Gives the descriptor to poll for the answer, or -1.
int answer_to_poll(void);
void pass_answer(void);
// Returns once the terminal is as it was.
void end_question(void);

// node.c
bool is_ignored(int signal);
// Becomes Node, with a script of the package and its arguments.
_Noreturn void run_node(const char *script, char **arguments);
_Noreturn void hand_over(char **arguments);

// relay.c
// Carries out the keeper's orders. Returns only if the Node client is to take over.
void relay(void);
