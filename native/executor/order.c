// An order is a file of words, each `key=value` and a NUL. The words of one key stand together, and the keys stand in
// the order in which they are taken below.
#include "executor.h"
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct words {
  char *next, *end;
};

static _Noreturn void malformed(void) {
  errno = 0;
  fail("the executor got a malformed order");
}

void *allocate(size_t count, size_t size) {
  void *memory = calloc(count + 1, size);
  if (memory == NULL) fail("the executor has no memory");
  return memory;
}

long long parse_number(const char *text, long long least, long long most) {
  char *end;
  errno = 0;
  const long long number = strtoll(text, &end, 10);
  if (errno != 0 || end == text || *end != '\0' || number < least || number > most) malformed();
  return number;
}

static struct words read_words(void) {
  struct stat file;
  if (fstat(ORDER_FD, &file) != 0) fail("the executor cannot read its order");
  const size_t size = (size_t)file.st_size;
  char *text = allocate(size, 1);
  if (size == 0 || pread(ORDER_FD, text, size, 0) != file.st_size || text[size - 1] != '\0') malformed();
  return (struct words){text, text + size};
}

/** Takes the next word and gives its value, if it has this key. Otherwise it gives a null pointer. */
static char *take_optional(struct words *words, const char *key) {
  const size_t length = strlen(key);
  char *word = words->next;
  if (word == words->end || strncmp(word, key, length) != 0 || word[length] != '=') return NULL;
  words->next += strlen(word) + 1;
  return word + length + 1;
}

static char *take(struct words *words, const char *key) {
  char *value = take_optional(words, key);
  if (value == NULL) malformed();
  return value;
}

static struct values take_all(struct words *words, const char *key) {
  struct values values = {NULL, 0};
  for (struct words ahead = *words; take_optional(&ahead, key) != NULL;) values.count++;
  values.items = (char **)allocate(values.count + 1, sizeof *values.items) + 1;
  for (size_t index = 0; index < values.count; index++) values.items[index] = take(words, key);
  return values;
}

struct order read_order(void) {
  struct words words = read_words();
  struct order order = {0};
  if (strcmp(take(&words, "build"), BUILD_ID) != 0) {
    errno = 0;
    fail("arcx has been replaced since this daemon started; restart it");
  }
  order.keep = (int)parse_number(take(&words, "keep"), 3, ORDER_FD);
  order.umask = (mode_t)parse_number(take(&words, "umask"), 0, 0777);
  order.cwd = take(&words, "cwd");
  order.superuser = parse_number(take(&words, "superuser"), 0, 1) == 1;

  // To the kernel, the largest id means "leave it as it is".
  const char *uid = take_optional(&words, "uid");
  order.changes_user = uid != NULL;
  if (uid != NULL) {
    order.uid = (uid_t)parse_number(uid, 0, UINT32_MAX - 1);
    order.gid = (gid_t)parse_number(take(&words, "gid"), 0, UINT32_MAX - 1);
    order.groups = take_all(&words, "group");
  }
  const char *nice = take_optional(&words, "nice");
  order.sets_nice = nice != NULL;
  if (nice != NULL) order.nice = (int)parse_number(nice, -20, 19);

  order.limits = take_all(&words, "limit");
  order.writable = take_all(&words, "writable");
  order.env = take_all(&words, "env");
  order.argv = take_all(&words, "arg");
  if (words.next != words.end) malformed();
  return order;
}
