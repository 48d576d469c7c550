/*
 * An order is one command on its way to a display, a group or the fleet: the message to publish,
 * the displays that must answer, and what each said. No I/O. It keeps no pointer into the fleet.
 * One thread.
 */
#ifndef PANELCTL_FLEET_ORDER_H
#define PANELCTL_FLEET_ORDER_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "tools/panelctl/fleet/fleet_status.h"

#define UNIQUE_ID_SIZE 40

struct fleet_command;

/* A site and a display, a site and a group, or a group alone for the whole fleet. */
struct target {
    const char *site;
    const char *display;
    const char *group; /* "all" is every display */
};

/* Clean text. `values` is a JSON object, or NULL. */
struct display_result {
    char *site;
    char *display;
    bool site_online; /* when the order was made: fleet_site_may_be_alive */
    bool site_silent; /* likewise */
    bool not_sent;    /* its site would reject it; the status is "not_sent" from the start */
    char *status;     /* NULL until it answers; then "ok", "failed" and so on */
    char *code;       /* these may be NULL */
    char *message;
    char *note;
    char *values;
    char *assumed; /* a JSON array, or NULL */
};

/* Unique, and starting with "panelctl-". For history requests too. Returns `id`. */
const char *make_unique_id(char id[UNIQUE_ID_SIZE]);

/* The displays that a target addresses, offline sites' too, by name. The caller frees the array. */
const struct fleet_display **target_displays(const struct fleet *fleet, const struct target *target,
                                             size_t *count);

/*
 * `values` is an object of properties to set, and is copied. The payload gets a fresh request_id
 * and `expires_at` (wall clock). NULL, with `problem`, for a bad name, no values, too large a
 * payload, or a target that addresses no known display.
 */
struct fleet_command *fleet_command_set(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *values,
                                        int64_t expires_at, char problem[MESSAGE_SIZE]);

/* Reads one display now. `names` is an array of properties, or NULL for all. */
struct fleet_command *fleet_command_get(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *names,
                                        int64_t expires_at, char problem[MESSAGE_SIZE]);

void fleet_command_free(struct fleet_command *order);

const char *order_id(const struct fleet_command *order);
const char *order_payload(const struct fleet_command *order);

/*
 * Where to publish it: usually one topic. A command that needs a feature goes only to the sites
 * that have it, each by name, so there may be many or none.
 */
size_t order_topic_count(const struct fleet_command *order);
const char *order_topic_at(const struct fleet_command *order, size_t index);

/* The topic on which one site alone gets it. The caller frees it. */
char *fleet_command_topic(const struct fleet_command *order, const char *site);

/*
 * Takes a parsed message from `site`'s results topic. Returns the outcome that it settled, or NULL
 * if it is another command's, a repeat or malformed. An answer from a display that wasn't expected
 * adds an outcome. One that names no display, such as unknown_group, settles all of its site's,
 * and the first is returned. The pointer lasts as long as the order.
 */
const struct display_result *fleet_command_take_result(struct fleet_command *order,
                                                       const char *site, const cJSON *result);

size_t order_outcome_count(const struct fleet_command *order);
const struct display_result *order_outcome_at(const struct fleet_command *order, size_t index);

/* The displays that haven't answered: all of them; those whose site was online; or silent. */
size_t order_unanswered(const struct fleet_command *order);
size_t order_unanswered_online(const struct fleet_command *order);
size_t order_unanswered_silent(const struct fleet_command *order);

#endif
