/*
 * Parses the words of the command line, of link files and of commands. Throughout the simulator,
 * a function that takes `error` writes a message of up to MESSAGE_SIZE bytes there when it returns
 * false. `what` names the value in that message.
 */
#ifndef PANELSIM_PARSE_H
#define PANELSIM_PARSE_H

#include "tools/panelsim/bytes.h"

#define MAX_WORDS 1024

/* A named code. A list ends with a NULL name. In JSON, booleans and numerals are unquoted. */
struct choice {
    const char *name;
    int code;
};

extern const struct choice choices_off_on[];         /* false is 0, and true is 1 */
extern const struct choice choices_on_off[];         /* true is 0, and false is 1 */
extern const struct choice choices_power_on_state[]; /* off, on, last */

/* Each returns NULL if the list has no such choice. "on" and "1" also find "true", and so on. */
const struct choice *choice_by_name(const struct choice *choices, const char *name);
const struct choice *choice_by_code(const struct choice *choices, int code);

/* Writes the message, and returns false. */
bool fail(char *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Splits a line in place. Double quotes group words and are removed; backslashes stay. */
bool parse_words(char *line, char *words[MAX_WORDS], size_t *count, char *error);

/* Ends the word at the separator, and returns the text after it, or NULL if there is none. */
char *split_at(char *word, char separator);

bool parse_int(const char *what, const char *word, int min, int max, int *number, char *error);
bool parse_duration(const char *what, const char *word, int64_t *duration, char *error);
bool parse_choice(const struct choice *choices, const char *what, const char *word, int *code,
                  char *error);

/* Appends to `bytes`. */
bool parse_hex(const char *word, struct bytes *bytes, char *error);

#endif
