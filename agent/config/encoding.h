/* Turns a file as editors and word processors save it into the plain UTF-8 that libyaml reads. */
#ifndef PANELD_CONFIG_ENCODING_H
#define PANELD_CONFIG_ENCODING_H

#include "agent/config/reader.h"

/* What stands in for a byte of unknown meaning, and for a control character. */
#define MARK_UNDECODED "\xEF\xBF\xBD"
#define MARK_CONTROL "\xEF\xBF\xBC"

/*
 * From UTF-8, UTF-16 or UTF-32, with or without a BOM, to UTF-8 with LF line ends. What can't be
 * decoded becomes a mark, which is harmless in a comment. The caller frees the result.
 */
char *encoding_decode(const void *bytes, size_t length);

/* If `text` holds a mark, reports that as a fault and returns true. */
bool encoding_refuse_marks(struct reader *reader, unsigned line, const char *text, size_t length);

/*
 * In place, and keeping the lines: drops comments, and straightens curly quotes, odd spaces and
 * the tabs that aren't indentation. In a password these might be meant, so there they are a fault.
 */
void typography_straighten(struct reader *reader, char *text);

#endif
