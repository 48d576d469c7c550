/*
 * Keeps the broker's retained topics equal to the site's state. A change only marks its topic. The
 * payload is made when the uplink has room for it, so a slow uplink gets just the newest, and
 * memory stays flat. A topic that the broker refuses is marked again after a wait, and a new
 * connection marks them all. Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_RETAINED_H
#define PANELD_AGENT_PUBLISH_RETAINED_H

#include "agent/site/site.h"
#include "mqtt/client/broker.h"

struct retained;

/* The part of the configuration that publishing needs. It points into the configuration. */
struct mqtt_settings {
    const struct mqtt_broker *broker;
    const char *prefix;
    const char *site;
    int64_t session_expiry;
    int64_t telemetry_interval;
    bool home_assistant;
};

/* The topics of a display or of the site, as bits, in the order that they are sent. */
enum retained_topic {
    RETAINED_DISCOVERY = 1,
    RETAINED_INFO = 2,
    RETAINED_POLICY = 4,
    RETAINED_HEALTH = 8,
    RETAINED_STATE = 16,
    RETAINED_AVAILABILITY = 32,
};

/* The caller frees both texts. */
struct retained_message {
    char *topic;
    char *payload;
    uint64_t publication_id; /* for retained_answered */
};

/* It receives the site's events from now on. `health` makes that topic's payload. */
struct retained *retained_new(struct site *site, const struct mqtt_settings *settings,
                              cJSON *(*health)(void *context), void *context);
void retained_free(struct retained *retained);

/* `topics` has bits of enum retained_topic. */
void retained_mark_site(struct retained *retained, unsigned topics);

/* The broker may have lost everything. The site's availability is left to the caller. */
void retained_resend_everything(struct retained *retained);

/* Home Assistant has restarted, and needs discovery and then state. */
void retained_resend_discovery(struct retained *retained);

/* Call it each second. It marks the topics that are repeated each minute. `now` is monotonic. */
void retained_tick(struct retained *retained, int64_t now);

/* Marks the refused topics whose wait is over. `now` is monotonic. */
void retained_retry(struct retained *retained, int64_t now);

/* The next message to publish. False if there is none. */
bool retained_next(struct retained *retained, struct retained_message *message);

/* `refusal` is static text, or NULL if the broker accepted the message. */
void retained_answered(struct retained *retained, uint64_t publication_id, const char *refusal,
                       int64_t now);

/* Why the broker keeps refusing a topic, with that `topic` for the caller to free; or NULL. */
const char *retained_lasting_refusal(const struct retained *retained, char **topic);

#endif
