/*
 * A connection to the broker that loads a fleet completely and then keeps it current, its time
 * included. It reconnects and loads again by itself, and needs no right to publish. All calls and
 * callbacks are on the loop's thread, and no callback runs from inside a call.
 */
#ifndef PANELCTL_FLEET_SESSION_H
#define PANELCTL_FLEET_SESSION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <uv.h>

#include "mqtt/client/client.h"
#include "tools/panelctl/fleet/fleet_status.h"

struct fleet_session;

/* What a verdict needs. */
#define TOPICS_STATUS                                                                              \
    (TOPIC_BIT(TOPIC_SITE_AVAILABILITY) | TOPIC_BIT(TOPIC_SITE_INFO) | TOPIC_BIT(TOPIC_HEALTH) |   \
     TOPIC_BIT(TOPIC_POLICY) | TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) | TOPIC_BIT(TOPIC_STATE))

struct fleet_session_scope {
    const char *site;       /* NULL for every site */
    unsigned topics;        /* TOPIC_BITs. A site's availability, info and health are always in. */
    int keep_alive_s;       /* as in mqtt_options */
    bool follows_new_sites; /* while there is a fleet_session_listing_problem, each new site is
                               loaded in full */
};

/* Any may be NULL. */
struct fleet_session_callbacks {
    /*
     * After each connection, once the retained topics are in and the fleet is current. `gap` is
     * NULL, or says what should be there and isn't.
     */
    void (*loaded)(void *context, const char *gap);
    /* After each loss and each failed attempt. The fleet is no longer current. */
    void (*lost)(void *context, const char *reason);
    /* Each message, after the fleet was fed with it. The payload is untrusted, and may be NULL. */
    void (*message)(void *context, const struct topic *topic, const struct mqtt_message *message);
    /* The broker answered fleet_session_publish. `refusal` is NULL if it took it. */
    void (*published)(void *context, uint64_t tag, const char *refusal);
};

/* `broker` and `prefix` must outlive the session. The rest is copied. */
struct fleet_session *fleet_session_start(uv_loop_t *loop, const struct mqtt_broker *broker,
                                          const char *prefix,
                                          const struct fleet_session_scope *scope,
                                          const struct fleet_session_callbacks *callbacks,
                                          void *context);

/* The same pointer for the session's whole life. It isn't current until `loaded`. */
const struct fleet *fleet_session_fleet(const struct fleet_session *session);

/* Why whole sites may be missing from that fleet, as of the last load; or NULL. */
const char *fleet_session_listing_problem(const struct fleet_session *session);

/* At QoS 1, to a whole topic, prefix included. False while disconnected. */
bool fleet_session_publish(struct fleet_session *session, const char *topic, const char *payload,
                           bool retained, uint64_t tag);

/*
 * Asks for the retained messages under `filters`, which come through `message`, without staying
 * subscribed. False unless it is loaded and idle. It is over when fleet_session_is_busy turns
 * false. If they are `optional`, the broker's refusal isn't reported as a loss.
 */
bool fleet_session_fetch(struct fleet_session *session, char *const *filters, size_t count,
                         bool optional);
bool fleet_session_is_busy(const struct fleet_session *session);

/* No callback follows. The session and its fleet go once the loop has run. */
void fleet_session_stop(struct fleet_session *session);

#endif
