/*
 * A configuration file that is being read. This module gets its bytes from the disk, decodes them
 * to the plain UTF-8 that libyaml takes, and collects the faults and warnings that the other
 * modules find in it. A file belongs to the thread that reads it.
 */
#ifndef PANELD_AGENT_CONFIG_CONFIG_FILE_H
#define PANELD_AGENT_CONFIG_CONFIG_FILE_H

#include <stdbool.h>
#include <stddef.h>

#include "drivers/base/text.h"

#define CONFIG_MAX_SIZE ((size_t)1024 * 1024)
#define CONFIG_MAX_DISPLAYS 1024
#define CONFIG_MAX_FAULTS 50
#define CONFIG_MAX_WARNINGS 20

/* In decoded text, these stand for a byte that can't be decoded, and for a control character. */
#define MARK_UNDECODED "\xEF\xBF\xBD"
#define MARK_CONTROL "\xEF\xBF\xBC"

/*
 * Is called for each fault and warning, in the order of their lines, with "FILE:LINE: what is
 * wrong, and what would be right". A file that can't be read has no LINE.
 */
typedef void config_reporter(void *context, bool is_fault, const char *message);

struct diagnostic {
    unsigned line;
    bool is_fault;
    char *text;
};

/* Start from all zeros and a path, and end with config_file_finish. */
struct config_file {
    const char *path;
    bool isolated;     /* open no other file, even if this one names it */
    bool straightened; /* typography_straighten has replaced a character */
    size_t faults;     /* these two go on counting once `diagnostics` is full */
    size_t warnings;
    struct diagnostic diagnostics[CONFIG_MAX_FAULTS + CONFIG_MAX_WARNINGS]; /* sorted by line */
    size_t diagnostic_count;
};

/* Line 0 is the file as a whole. They return false, so a check can `return config_fault(...)`. */
#define config_fault(file, line, ...) config_diagnose(file, true, line, __VA_ARGS__)
#define config_warn(file, line, ...) config_diagnose(file, false, line, __VA_ARGS__)
bool config_diagnose(struct config_file *file, bool is_fault, unsigned line, const char *format,
                     ...) __attribute__((format(printf, 4, 5)));

/* Returns false, with a fault, if `text` holds one of the two marks. */
bool config_check_marks(struct config_file *file, unsigned line, const char *text, size_t length);

/* Passes the diagnostics to `report`, which may be NULL, and frees them. */
void config_file_finish(struct config_file *file, config_reporter *report, void *context);

/*
 * Reads up to `limit` + 1 bytes, so that the caller can tell a file that is too long, and puts a
 * NUL after them. The caller frees the result. On failure it returns NULL, and sets errno.
 */
char *config_read_file(const char *path, size_t limit, size_t *length);

/*
 * Converts UTF-8, UTF-16 or UTF-32, with or without a BOM, to UTF-8 with LF line ends. What can't
 * be decoded becomes a mark, which is harmless in a comment. The caller frees the result. It is
 * NULL if the system lacks the converter; `problem` then has a phrase that starts with "is".
 */
char *config_decode(const void *bytes, size_t length, char problem[MESSAGE_SIZE]);

#endif
