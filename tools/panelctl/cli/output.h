/* Printing. No text that passes through here can carry a terminal escape. Main thread. */
#ifndef PANELCTL_CLI_OUTPUT_H
#define PANELCTL_CLI_OUTPUT_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "drivers/base/json.h"

enum colour {
    COLOUR_NONE,
    COLOUR_RED,
    COLOUR_YELLOW,
    COLOUR_GREEN
};

/* Whether standard output is a terminal that wants colour. */
bool output_wants_colour(void);

/* Cleaned, and padded with spaces to `width` characters. */
void print_cell(const char *text, size_t width, enum colour colour);

/* A line on standard error: `complain` with the program's name, `progress` without. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
void progress(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* On one line, with no newline. */
void print_json(const cJSON *json);

/* The same with a newline; then it deletes `json`. */
void print_json_line(cJSON *json);

/* A name and its value in two columns, with no newline. A NULL value is left to the caller. */
void print_property(const char *name, const cJSON *value);

/* " name=value" for each member of an object, but for those in the NULL-ended `skipped`. */
void print_members(const cJSON *object, const char *const *skipped);

/* False if output was lost, as to a full disk. A reader such as `head` may leave early. */
bool output_finish(void);

#endif
