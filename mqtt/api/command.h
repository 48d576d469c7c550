/*
 * Parses the payloads of commands and history requests. It knows no display: agent/commands checks
 * the result against each display's table. No I/O. Any thread.
 */
#ifndef PANELD_MQTT_API_COMMAND_H
#define PANELD_MQTT_API_COMMAND_H

#include <cjson/cJSON.h>

#include "mqtt/api/topics.h"

#define COMMAND_MAX_SIZE ((size_t)16 * 1024)
#define COMMAND_MAX_DEPTH 8
#define REQUEST_ID_SIZE 129

/* Why something was rejected. `code` is static text, and NULL if nothing is wrong. */
struct rejection {
    const char *code;
    char message[MESSAGE_SIZE];
};

/* Sets the cause, unless there is one already. It returns false, for the caller to return. */
bool reject(struct rejection *rejection, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Adds `error` to a result or a page of history. */
void answer_add_error(cJSON *answer, const char *code, const char *message);

struct command {
    char request_id[REQUEST_ID_SIZE]; /* empty if none; set even for a rejected command */
    int64_t expires_at;               /* NEVER if none */
    /*
     * Owned. For a set, an object of names and values in the sender's order, never empty; a bare
     * value is put under the topic's property. For a get, an array of names, or NULL for all.
     */
    cJSON *properties;
    struct rejection rejection;
};

/* For the set and get topics. `payload` is NULL if it was too long to keep. */
void command_parse(const struct topic *topic, const char *payload, size_t length,
                   struct command *command);
void command_release(struct command *command);

#define HISTORY_MAX_RECORDS 500
#define HISTORY_MAX_SIZE ((size_t)100 * 1024)

struct history_request {
    char request_id[REQUEST_ID_SIZE];
    enum topic_kind kind;    /* TOPIC_TELEMETRY, TOPIC_EVENTS or TOPIC_RESULTS */
    char display[NAME_SIZE]; /* empty for all */
    int64_t since, until;    /* 0 if not given */
    int64_t after_seq;
    size_t limit; /* 1 to HISTORY_MAX_RECORDS */
    struct rejection rejection;
};

void history_request_parse(const char *payload, size_t length, struct history_request *request);

#endif
