/* Helpers for tests that parse a configuration, and check its meaning or its faults. */
#ifndef PANELD_TESTS_CONFIG_SUPPORT_H
#define PANELD_TESTS_CONFIG_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "agent/config/config.h"

#define TEST_PATH "/etc/paneld/site.yaml"

/* Three lines that make a whole file. The display is a neovo-qx called wall, in the group menu. */
#define LINKS                                                                                      \
    "links:\n"                                                                                     \
    "- tcp: wall.example.net\n"                                                                    \
    "  displays: [{name: wall, dialect: neovo-qx, groups: [menu]}]\n"

struct messages {
    char text[32 * 1024]; /* one on each line */
    size_t faults;
    size_t warnings;
};

/* A config_reporter for a zeroed struct messages. */
void collect_message(void *context, bool is_fault, const char *message);

/* Fails the test if it is refused. */
struct config *accepted(const char *text);

/* Every field but the line numbers. The caller frees the result. */
char *describe(const struct config *config);

/* Fails unless the bytes are accepted, and mean just what `clean` does. */
void assert_same_meaning(const char *clean, const void *bytes, size_t length);

struct refusal {
    const char *text;
    unsigned line;
    const char *cause;
    const char *remedy;
};

/* Fails unless each gives exactly one fault: on its line, with both phrases. */
void assert_refusals(const struct refusal *refusals, size_t count);
#define ASSERT_REFUSALS(table) assert_refusals(table, sizeof(table) / sizeof *(table))

void assert_contains(const char *text, const char *part);

/* The caller frees the result. */
char *read_source_file(const char *relative_path);

#endif
