/* What cJSON lacks: strict reading of JSON from outside, and shorthand for writing. Any thread. */
#ifndef PANELD_DRIVERS_BASE_JSON_H
#define PANELD_DRIVERS_BASE_JSON_H

#include <cjson/cJSON.h>
#include <stddef.h>

#include "drivers/base/text.h"

enum json_fault {
    JSON_FINE,
    JSON_TOO_LARGE,
    JSON_MALFORMED
};

/*
 * Checks size and depth before parsing, and refuses bad UTF-8, NULs, repeated keys and trailing
 * text. A BOM is skipped. On JSON_FINE the caller owns *json; otherwise `problem` names the cause.
 */
enum json_fault json_parse(const char *text, size_t length, size_t max_size, unsigned max_depth,
                           cJSON **json, char problem[MESSAGE_SIZE]);

/*
 * The checks of json_parse that suit plain text too: size and encoding. It moves *text past a BOM.
 * A NULL *text with a length is a payload that was too long to keep.
 */
enum json_fault json_check_text(const char **text, size_t *length, size_t max_size,
                                char problem[MESSAGE_SIZE]);

/* Prints `json` on one line, and frees it. The caller frees the text. */
char *json_print(cJSON *json);

/* Returns a string as it is, and anything else as JSON. It isn't cleaned. The caller frees it. */
char *json_as_text(const cJSON *json);

/* `document` is JSON text; NULL adds null. */
void json_add_raw(cJSON *object, const char *key, const char *document);

/* Each adds null if there is no value: for NULL, for NULL or "", and for time 0 respectively. */
void json_add_text(cJSON *object, const char *key, const char *text);
void json_add_nonempty(cJSON *object, const char *key, const char *text);
void json_add_time(cJSON *object, const char *key, int64_t wall);

/* Adds a list such as ["sat", "sun"]. Bit 0 of `days` is Monday. */
void json_add_days(cJSON *object, const char *key, unsigned days);

/* Adds an integer in plain digits, however large it is. */
void json_add_count(cJSON *object, const char *key, int64_t count);

#endif
