/*
 * One display of the fleet, as its retained topics describe it, and the functions with which
 * fleet.c reads those topics. fleet.h gives the guarantees on the text in it. No I/O. One thread.
 */
#ifndef PANELCTL_FLEET_FLEET_DISPLAY_H
#define PANELCTL_FLEET_FLEET_DISPLAY_H

#include "drivers/alert.h"
#include "mqtt/api/topics.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/string_map.h"

/* A set of topics is a mask of these bits. */
#define TOPIC_BIT(kind) (1U << (kind))

/* The retained topics of a display. */
#define DISPLAY_TOPICS                                                                             \
    (TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) | TOPIC_BIT(TOPIC_DISPLAY_INFO) | TOPIC_BIT(TOPIC_STATE))

/* Which retained topics of a site or a display have arrived. */
struct received_topics {
    unsigned present;
    unsigned malformed; /* present, but the last payload was refused, and its content is left out */
    unsigned since_mark;             /* received since fleet_mark */
    uint32_t bytes[TOPIC_STATE + 1]; /* what each payload counts towards its site's limit */
};

/*
 * An active alert. The display's `info` gives the label and severity, so that a newer agent's alert
 * needs no newer client. Release 0.1 gives neither, so drivers/alert.h is the fallback.
 */
struct fleet_alert {
    char *name; /* always a valid name */
    char *label;
    enum alert_severity severity;
    int64_t since; /* 0 if unknown */
};

struct fleet_site;

struct fleet_display {
    char *name;
    struct fleet_site *site;
    size_t index; /* in its site's `displays` */
    uint64_t
        changed; /* the fleet's revision when it, or its site's availability or info, changed */
    struct received_topics topics;
    bool listed;                  /* its site's `info` names it */
    enum optional_flag available; /* as published; fleet_display_status says what that means */

    /* From `info`. All three are NULL until that arrives. */
    char *info_json;             /* without its `properties` */
    const char *properties_json; /* displays with equal properties share one pointer */
    char *dialect;

    /* From `state`. These are only the last known values, unless fleet_display_is_live. */
    char *state_json; /* or NULL */
    bool stale;
    bool power_assumed;
    enum optional_flag power;
    enum optional_flag held_power; /* the power state that the policy wants now */
    char *input;                   /* or NULL */
    char *model;                   /* or NULL */
    struct optional_number temperature;
    char *unmet;                /* other settings that the policy wants, as "input=dp"; or NULL */
    size_t unverified_count;    /* cached values that the agent hasn't read again */
    struct fleet_alert *alerts; /* without repeats */
    size_t alert_count;
};

/*
 * Whether the property is a reading with a number or a flag for its value. The metrics and the
 * console show every such property in drivers/property.h, so a new one needs no change here.
 */
bool is_measurement(enum property_id id);

/* Replaces what `state` said. It takes ownership of `text`. Both are NULL to clear the topic. */
void fleet_display_read_state(struct fleet_display *display, const cJSON *state, char *text);

/*
 * Replaces what `info` said, and returns whether the payload was well formed. A NULL payload clears
 * the topic. `shared` holds the `properties` of all of the fleet's displays.
 */
bool fleet_display_read_info(struct fleet_display *display, struct string_map *shared,
                             const char *payload, size_t length);

/* Returns NULL unless the display's state lists that alert. */
const struct fleet_alert *fleet_display_find_alert(const struct fleet_display *display,
                                                   const char *name);

/*
 * Returns an object with the `label` and `severity` of every alert that the display or this release
 * knows, by name. The caller owns it. `display` may be NULL.
 */
cJSON *fleet_display_alert_types(const struct fleet_display *display);

#endif
