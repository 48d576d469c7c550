/*
 * The one table of paneld's topics. The agent's subscriptions, its routing, the topics that a
 * sender may not ask to be answered on, and panelctl all derive from it, so a new topic is one row.
 * No I/O. Any thread.
 */
#ifndef PANELD_MQTT_API_TOPICS_H
#define PANELD_MQTT_API_TOPICS_H

#include "drivers/base/clock.h"
#include "drivers/base/text.h"

/* Room for what follows PREFIX/SITE/ in any topic that a site publishes. */
#define TOPIC_PATH_SIZE (NAME_SIZE + 32)

/* How often a site sends `health`. */
#define HEALTH_INTERVAL MINUTE

enum topic_kind {
    TOPIC_OTHER,
    /* A site publishes these, retained. */
    TOPIC_SITE_AVAILABILITY,
    TOPIC_SITE_INFO,
    TOPIC_HEALTH,
    TOPIC_POLICY,
    TOPIC_DISPLAY_AVAILABILITY,
    TOPIC_DISPLAY_INFO,
    TOPIC_STATE,
    /* It publishes these, not retained. */
    TOPIC_TELEMETRY,
    TOPIC_EVENTS,
    TOPIC_RESULTS,
    TOPIC_HISTORY,
    /* It subscribes to these. */
    TOPIC_DISPLAY_SET,
    TOPIC_DISPLAY_GET,
    TOPIC_GROUP_SET,
    TOPIC_FLEET_SET,
    TOPIC_POLICY_SET,
    TOPIC_HISTORY_GET,
    TOPIC_COUNT
};

enum topic_role {
    TOPIC_ROLE_REPORT,  /* from the site */
    TOPIC_ROLE_COMMAND, /* to its displays */
    TOPIC_ROLE_REQUEST, /* to the site itself */
};

struct topic_type {
    const char *path; /* after PREFIX/SITE/, with + for the name of a display or a group */
    enum topic_role role;
    bool for_fleet;      /* "all" stands in place of the site */
    bool takes_property; /* a property's name may follow, as one more level */
};

/* A parsed topic. The texts are cleaned, and cut short if need be; a cut name matches nothing. */
struct topic {
    enum topic_kind kind;
    char site[NAME_SIZE + 8];
    char target[NAME_SIZE + 8]; /* the display or the group; or empty */
    bool has_property;
    char property[NAME_SIZE + 8];
};

const struct topic_type *topic_type(enum topic_kind kind);

/* The last level of its path, such as "state". */
const char *topic_leaf(enum topic_kind kind);

/* A dot in the prefix also matches a slash, because RabbitMQ delivers it as one. */
void topic_parse(const char *prefix, const char *text, struct topic *topic);

/* The same, but the kind is TOPIC_OTHER unless it is a command or a request for this site. */
void topic_parse_inbound(const char *prefix, const char *site, const char *text,
                         struct topic *topic);

/* The same, but TOPIC_OTHER unless it is a site's report, and its names are valid ones. */
void topic_parse_report(const char *prefix, const char *text, struct topic *topic);

/* `target` is ignored by a topic that has none. Returns `path`. */
const char *topic_path(enum topic_kind kind, const char *target, char path[TOPIC_PATH_SIZE]);

/* The whole topic, which the caller frees. With "+" for a name, it is a filter. */
char *topic_format(const char *prefix, enum topic_kind kind, const char *site, const char *target);

/* The filter for everything under a site. The caller frees it. */
char *topic_site_filter(const char *prefix, const char *site);

/*
 * A topic that nobody publishes to. A broker answers an unsubscription from it only after it has
 * sent the retained messages of earlier subscriptions. The caller frees it.
 */
char *topic_barrier_filter(const char *prefix);

/* Whether paneld or Home Assistant gives this topic a meaning, or a later release may. */
bool topic_is_reserved(const char *prefix, const char *text);

#endif
