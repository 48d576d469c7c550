/* What commands and history requests share: a JSON object with a request_id. Any thread. */
#ifndef PANELD_MQTT_API_ENVELOPE_H
#define PANELD_MQTT_API_ENVELOPE_H

#include "mqtt/api/command.h"

/* More than there are properties, and few enough to compare in pairs. */
#define ENVELOPE_MAX_NAMES 128

/* The first cause stands. Always false, for the caller to return. */
bool envelope_reject(struct rejection *rejection, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Checks size and encoding, and trims a BOM and white space. */
bool envelope_trim(const char **payload, size_t *length, struct rejection *rejection);

/* The caller owns the result; NULL if rejected. */
cJSON *envelope_json(const char *payload, size_t length, struct rejection *rejection);

/*
 * The object without its request_id, which the caller owns; NULL if rejected, with `request_id`
 * still filled in if it could be made out. A blank payload is an empty object.
 */
cJSON *envelope_open(const char *payload, size_t length, const char *example,
                     char request_id[REQUEST_ID_SIZE], struct rejection *rejection);

/* Removes a member, named as people type it. The caller owns it; NULL if absent or null. */
cJSON *envelope_take(cJSON *object, const char *key);

/* Removes an RFC 3339 member, and leaves *time alone if there is none. */
void envelope_take_time(cJSON *object, const char *key, int64_t *time, struct rejection *rejection);

/* Rejects a member that hasn't been taken, and names the `keys` that there are. */
void envelope_refuse_rest(const cJSON *object, const char *const *keys, size_t count,
                          struct rejection *rejection);

/* Whether it is a whole number that a double holds exactly. */
bool envelope_whole_number(const cJSON *json, int64_t *number);

#endif
