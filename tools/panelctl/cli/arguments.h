/*
 * The command line of every command but `console`. main.c parses it against one table of options,
 * and the command then takes what it needs. A function that returns false has printed why. Main
 * thread.
 */
#ifndef PANELCTL_CLI_ARGUMENTS_H
#define PANELCTL_CLI_ARGUMENTS_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "tools/panelctl/cli/broker_options.h"

enum exit_code {
    EXIT_FINE = 0,
    EXIT_PROBLEM = 1, /* the command ran, and found a fault or a failure */
    EXIT_USAGE = 2,
    EXIT_UNKNOWN = 3, /* the command couldn't find out */
};

enum option_id {
    OPTION_HELP,
    OPTION_JSON,
    OPTION_TIMEOUT,
    OPTION_SITE,
    OPTION_DISPLAY,
    OPTION_GROUP,
    OPTION_EXPIRES,
    OPTION_PROBLEMS,
    OPTION_TELEMETRY,
    OPTION_STATE,
    OPTION_COUNT,
    OPTION_KIND,
    OPTION_SINCE,
    OPTION_UNTIL,
    OPTION_LIMIT,
    OPTION_CSV,
    OPTION_FORCE,
    OPTION_SERIAL,
    OPTION_TCP,
    OPTION_BAUD,
    OPTION_DIALECT,
    OPTION_ADDRESS,
    OPTION_ADDRESSES,
    OPTION_TRACE,
    OPTION_ALLOW_SERVICE,
    OPTION_BROKER, /* stands for all the broker's options */
};

#define OPTION_BIT(id) (UINT32_C(1) << (id))

struct arguments {
    const char *command;
    uint32_t given;
    const char *values[OPTION_BROKER]; /* NULL if not given, or if it takes no value */
    struct broker_options broker;
    char **words; /* the arguments that aren't options */
    size_t word_count;
    int64_t timeout; /* 0 if not given */
};

/* argv[0] is the command's name. The arguments point into argv. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv);

/* Refuses any option outside the mask `allowed`, saying that it doesn't go with `form`. */
bool arguments_allow(const struct arguments *arguments, uint32_t allowed, const char *form);

bool arguments_has(const struct arguments *arguments, enum option_id id);

/* These two leave the result unchanged if the option wasn't given. */
bool arguments_number(const struct arguments *arguments, enum option_id id, unsigned least,
                      unsigned most, unsigned *number);
bool arguments_duration(const struct arguments *arguments, enum option_id id, int64_t *duration);

/* Takes the first word off the list, or returns NULL if there is none. */
char *arguments_shift(struct arguments *arguments);

/* Refuses any word that is left. */
bool arguments_finish(const struct arguments *arguments);

/*
 * Moves a first word of the form SITE or SITE/DISPLAY into --site and --display, unless --site or
 * --group was given, and checks the names.
 */
bool arguments_take_target(struct arguments *arguments);

/* Returns the words, each PROPERTY=VALUE, as an object that the caller owns; or NULL. */
cJSON *arguments_settings(const struct arguments *arguments);

/* Accepts only decimal digits, and prints nothing. */
bool parse_number(const char *text, unsigned least, unsigned most, unsigned *number);

/* Prints the message and a pointer to --help, and returns EXIT_USAGE. */
int usage_error(const struct arguments *arguments, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
