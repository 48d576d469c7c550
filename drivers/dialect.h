/*
 * A dialect is a framing and a table with one row for each property that its displays have. Each
 * file in dialects/ defines one, and registry.c lists them. The functions here turn rows and values
 * into requests, and replies into values, so the rest of the program needs to know no make.
 * Dialects are const data, and nothing here does I/O. Any thread.
 */
#ifndef PANELD_DRIVERS_DIALECT_H
#define PANELD_DRIVERS_DIALECT_H

#include "drivers/frame.h"

/* The most rows that one reply may speak of. */
#define REPLY_MAX_VALUES 12

struct dialect {
    const char *name;
    const char *manufacturer;
    const char *displays; /* the models that it covers, for the documentation */
    /*
     * A POSIX extended regular expression that its model names match, in any letter case. A scan
     * uses it to tell apart dialects that share a framing. NULL means that the framing is enough.
     */
    const char *model_pattern;
    const struct framing *framing;

    int64_t warm_up_time;        /* the longest that it may be silent or refuse after power-on */
    int64_t cool_down_time;      /* the longest that it may go on answering after power-off */
    bool silent_in_standby;      /* when off, it answers only the rows marked works_in_standby */
    bool network_off_in_standby; /* when off, only Wake-on-LAN reaches its own network port */
    bool has_auto_id;            /* broadcasts of its `address` row number a chain, one at a time */
    unsigned announces;          /* the alerts that it sends unasked, as bits (1 << enum alert) */

    const struct dialect_row *rows; /* in the order of enum property_id */
    size_t row_count;
};

/* The registry, from which every list of dialects is made. */

size_t dialect_count(void);
const struct dialect *dialect_at(size_t index);

/* Finds a dialect by its name, in any letter case, or returns NULL. */
const struct dialect *dialect_find(const char *name);

/* Writes every dialect's name, as in "a, b or c". Returns `text`. */
const char *dialect_list_names(char *text, size_t size);

/*
 * Chooses the dialect of a display that answered in the framing of `probed`, by the name of its
 * model, which is "" if it gave none. `guessed` is set if the model should have matched a
 * model_pattern but matches none; the result is then `probed`.
 */
const struct dialect *dialect_identify(const struct dialect *probed, const char *model,
                                       bool *guessed);

/* What a dialect's table says. */

/* Returns NULL if the dialect lacks the property. */
const struct dialect_row *dialect_row(const struct dialect *dialect, enum property_id property);

/* The row that a scan reads to find a display: its model, or else its power. */
const struct dialect_row *dialect_probe_row(const struct dialect *dialect);

/* Whether a display can have this address. That is never true of the broadcast address. */
bool dialect_address_valid(const struct dialect *dialect, unsigned address);

/* Whether a model's name matches the dialect's model_pattern. False if there is no pattern. */
bool dialect_knows_model(const struct dialect *dialect, const char *model);

/* The number of requests that it takes to read every live row once. */
size_t dialect_live_reads(const struct dialect *dialect);

/* The setting that an action is known to change, such as volume for volume_step; or NULL. */
const struct dialect_row *dialect_action_effect(const struct dialect *dialect,
                                                const struct dialect_row *action,
                                                const struct value *value);

/* The dialect's row for the first of the alert's readings that it has, or NULL. */
const struct dialect_row *dialect_alert_row(const struct dialect *dialect, enum alert alert);

/* Whether a display of this dialect can ever have the alert. */
bool dialect_has_alert(const struct dialect *dialect, enum alert alert);

/* The largest code that the wire format of the `input` row can carry. */
int dialect_max_input_code(const struct dialect *dialect);

/* A copy whose `input` row offers `inputs` instead. It owns its names; release it with free(). */
struct dialect *dialect_with_inputs(const struct dialect *dialect, const struct choice *inputs,
                                    size_t count);

/* Requests and replies. */

/*
 * A row is read with one request. A read that takes several, such as selecting a sensor and then
 * reading it, belongs here; no dialect has one yet, and docs/adding-a-dialect.md says more.
 */
void dialect_read_request(const struct dialect *dialect, const struct dialect_row *row,
                          uint8_t address, struct request *request);

/*
 * `value` is one that row_parse_value gave for `row`. A shared_write row also needs `fresh`, the
 * reply to a read of it, and fails if that reply has no place for the row.
 */
bool dialect_write_request(const struct dialect *dialect, const struct dialect_row *row,
                           uint8_t address, const struct value *value, const struct reply *fresh,
                           struct request *request);

/*
 * Gives the value of every row that a reply to `request` speaks of, and returns how many there are.
 * A row that a read should have given, but that is missing or out of range, comes back unknown. An
 * ACK that repeats the value gives it. A bare ACK, an error and the answer to an action give none.
 */
size_t dialect_reply_values(const struct dialect *dialect, const struct request *request,
                            const struct reply *reply, struct row_value values[REPLY_MAX_VALUES]);

/* The same for a REPLY_UNASKED_VALUE, but unknown values are left out. Other kinds give none. */
size_t dialect_unasked_values(const struct dialect *dialect, const struct reply *reply,
                              struct row_value values[REPLY_MAX_VALUES]);

/* Messages. */

/*
 * Explains a refused write, starting with the display's own reason, such as "over the upper limit".
 * A shared write also repeats the other values in `fresh`, the reply that it was built on, and the
 * display doesn't say which one it refused. So the text goes on to name those that some models
 * refuse, or else all of them. `fresh` is read only for a shared_write row. Returns `text`.
 */
const char *refusal_explain(const struct dialect *dialect, const struct dialect_row *row,
                            const struct value *wanted, const struct reply *fresh,
                            const struct reply *refusal, char text[MESSAGE_SIZE]);

/*
 * Whoever writes volume=+5 or volume=-5 probably means a step, but gets 5 or a refusal. For such a
 * value this appends a warning that says how to step in this dialect, after "; " if `text` isn't
 * empty. For any other value it appends nothing.
 */
void dialect_warn_of_sign(const struct dialect *dialect, const struct dialect_row *row,
                          const cJSON *json, char text[MESSAGE_SIZE]);

#endif
