/*
 * Parses the words of the command line, of link files and of commands. Throughout the simulator,
 * a function that takes `error` writes a message of up to MESSAGE_SIZE bytes there when it returns
 * false. `what` names the value in that message.
 */
#ifndef PANELSIM_PARSE_H
#define PANELSIM_PARSE_H

#include "tools/panelsim/bytes.h"
#include "tools/panelsim/choice.h"

#define MAX_WORDS 1024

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
