/* Checks, cleans and compares text from a user or a display. Nothing is allocated. Any thread. */
#ifndef PANELD_DRIVERS_BASE_TEXT_H
#define PANELD_DRIVERS_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Room for any message about bad input. */
#define MESSAGE_SIZE 512

/* Room for a site, display or group name. */
#define NAME_SIZE 65

/* The length of the UTF-8 character at `bytes`, or 0 if it is malformed or cut short. */
size_t text_character_length(const void *bytes, size_t available);

/* Whether the well-formed UTF-8 character at `bytes` is a C0 or C1 control, or DEL. */
bool text_is_control(const void *bytes);

/* Well-formed UTF-8, with no NUL. */
bool text_is_valid(const void *bytes, size_t length);

/*
 * Copies as much as fits, whole characters only. Each malformed byte and each control character
 * becomes '?', so the result is safe in JSON, a log line and a terminal. Returns `out`.
 */
const char *text_clean(char *out, size_t size, const void *bytes, size_t length);

/* snprintf followed by text_clean. Use it for every message that quotes input. */
void text_format(char *out, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same, but it appends to what `out` already holds. */
void text_append(char *out, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* 1 to 64 letters, digits, '-' and '_': safe as one level of a topic. */
bool text_is_name(const char *text);

/* Equal but for letter case, white space, '-' and '_': "HDMI 1" is "hdmi1". */
bool text_same_word(const char *a, const char *b);

/*
 * Reads true, yes, on or 1, or their opposites, in any letter case. With `loosely`, the words are
 * compared by text_same_word.
 */
bool boolean_parse(const char *text, bool loosely, bool *result);

/* The candidate that `word` is most likely a misspelling of, or NULL if none is near. */
const char *text_nearest(const char *word, const char *const *candidates, size_t count);

#endif
