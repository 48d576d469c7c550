/*
 * The words of the command line, of link files and of commands. Throughout the simulator, a
 * function that takes `error` fills its MESSAGE_SIZE bytes when it returns false.
 */
#ifndef PANELSIM_WORDS_H
#define PANELSIM_WORDS_H

#include "tools/panelsim/model.h"

#define MAX_WORDS 1024

/* Writes the message, and is false. */
bool fail(char *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Cuts a line up in place. Double quotes group and are removed; backslashes stay. */
bool words_split(char *line, char *words[MAX_WORDS], size_t *count, char *error);

/* Ends the word at the separator, and gives what followed it, or NULL. */
char *word_split(char *word, char separator);

bool word_number(const char *what, const char *word, int min, int max, int *number, char *error);
bool word_duration(const char *what, const char *word, int64_t *duration, char *error);
bool word_hex(const char *word, struct bytes *bytes, char *error);
bool word_choice(const struct choice *choices, const char *what, const char *word, int *code,
                 char *error);

#endif
