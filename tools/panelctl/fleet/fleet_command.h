/*
 * A command in flight to a display, a group or the whole fleet: the message to publish, the
 * displays that must answer, and the result of each. `panelctl get` and `set` and the console
 * publish it, and pass it the results that arrive. It keeps no pointer into the fleet. Other
 * modules only read the structs. No I/O. One thread.
 */
#ifndef PANELCTL_FLEET_FLEET_COMMAND_H
#define PANELCTL_FLEET_FLEET_COMMAND_H

#include "tools/panelctl/fleet/target.h"

#define UNIQUE_ID_SIZE 40

/* One display's part in a command. The strings follow the rules in fleet.h. */
struct display_result {
    char *site;
    char *display;
    bool site_online; /* fleet_site_may_be_alive, when the command was made */
    bool site_silent; /* fleet_site_is_silent, at the same time */
    bool not_sent;    /* its site would reject the command, so the status starts as "not_sent" */
    char *status;     /* NULL until the display answers; then "ok", "failed" and so on */

    /* Each of these may be NULL. */
    char *code;
    char *message;
    char *note;
    char *values_json;  /* an object */
    char *assumed_json; /* an array */

    char key[]; /* SITE/DISPLAY */
};

struct fleet_command {
    char id[UNIQUE_ID_SIZE]; /* its request_id */
    char *payload;
    /*
     * Where to publish it, which is usually one topic. A command that needs a feature goes by name
     * to each site that has the feature, so there may be many topics or none.
     */
    struct string_list topics;

    struct display_result **results; /* sorted by site, but for unexpected displays at the end */
    size_t result_count;
    size_t unanswered;        /* results with no status yet */
    size_t unanswered_online; /* those of them with site_online */
    size_t unanswered_silent; /* those of them with site_silent */

    /* Only fleet_command.c uses the rest. */
    char *prefix;
    char *site;           /* NULL for the whole fleet */
    char name[NAME_SIZE]; /* of the display or the group */
    enum topic_kind kind; /* of the topic that addresses one site */
    size_t max_results;
    struct string_map results_by_key;
};

/* Makes an id that starts with "panelctl-", for a request or an MQTT client. Returns `id`. */
const char *make_unique_id(char id[UNIQUE_ID_SIZE]);

/*
 * Makes a command that sets `values`, an object of properties, which is copied. `expires_at` is a
 * wall time. Returns NULL, with `problem`, for a bad name, no values, too large a payload, or a
 * target with no known display.
 */
struct fleet_command *fleet_command_set(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *values,
                                        int64_t expires_at, char problem[MESSAGE_SIZE]);

/* The same, to read one display. `names` is an array of properties, or NULL for all of them. */
struct fleet_command *fleet_command_get(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *names,
                                        int64_t expires_at, char problem[MESSAGE_SIZE]);

void fleet_command_free(struct fleet_command *command);

/* Returns the topic that sends the command to one site alone. The caller frees it. */
char *fleet_command_topic(const struct fleet_command *command, const char *site);

/*
 * Takes a message from `site`'s results topic. Returns false if the message is another command's, a
 * repeat or malformed. An answer from an unexpected display adds a result. An answer that names no
 * display, such as unknown_group, is the result of all of that site's displays.
 */
bool fleet_command_take_result(struct fleet_command *command, const char *site,
                               const cJSON *message);

#endif
