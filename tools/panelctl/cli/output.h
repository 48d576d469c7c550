/*
 * Prints to standard output and standard error. Text may come from a display or a site, so nothing
 * that passes through here can carry a terminal escape. Main thread.
 */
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

/* Prints the text cleaned, and padded with spaces to `width` characters. */
void print_cell(const char *text, size_t width, enum colour colour);

/* These print a line on standard error: `complain` with the program's name, `progress` without. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
void progress(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints on one line, with no newline. */
void print_json(const cJSON *json);

/* The same with a newline, and it deletes `json`. */
void print_json_line(cJSON *json);

/*
 * Prints a name and its value in two columns, with no newline. For NULL, it prints only the name.
 */
void print_property(const char *name, const cJSON *value);

/* Prints " name=value" for each member of an object, except those in the NULL-ended `skipped`. */
void print_members(const cJSON *object, const char *const *skipped);

/* Returns false if output was lost, as on a full disk. A pipe that closed early isn't a loss. */
bool output_finish(void);

#endif
