/*
 * A connection to the broker that loads a fleet completely, and then keeps it current. It
 * reconnects and loads again by itself, and needs no right to publish. The commands in remote/ and
 * the console each run one. All calls and callbacks are on the loop's thread, and no callback runs
 * from inside a call.
 */
#ifndef PANELCTL_FLEET_FLEET_SESSION_H
#define PANELCTL_FLEET_FLEET_SESSION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <uv.h>

#include "mqtt/client/client.h"
#include "tools/panelctl/fleet/fleet_status.h"

struct fleet_session;

/* The topics that fleet_status.h needs. */
#define TOPICS_STATUS (SITE_TOPICS | TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) | TOPIC_BIT(TOPIC_STATE))

struct fleet_session_scope {
    const char *site;       /* NULL for every site */
    unsigned topics;        /* TOPIC_BITs; a site's availability, info and health are implied */
    int keep_alive_s;       /* as in mqtt_options */
    bool follows_new_sites; /* while sites may be missing, load each new one in full */
};

/* None of these may be NULL. */
struct fleet_session_callbacks {
    /*
     * Called after each connection, once the retained topics have arrived and the fleet is current.
     * `missing` is NULL, or describes what should have arrived and didn't.
     */
    void (*loaded)(void *context, const char *missing);
    /* Called after each loss and each failed attempt. The fleet is no longer current. */
    void (*lost)(void *context, const char *reason);
    /* Called for each message, after it is fed to the fleet. The payload may be NULL. */
    void (*message)(void *context, const struct topic *topic, const struct mqtt_message *message);
    /* The broker answered fleet_session_publish. `refusal` is NULL if it accepted the message. */
    void (*published)(void *context, uint64_t tag, const char *refusal);
};

/* `broker` and `prefix` must outlive the session. The rest is copied. */
struct fleet_session *fleet_session_start(uv_loop_t *loop, const struct mqtt_broker *broker,
                                          const char *prefix,
                                          const struct fleet_session_scope *scope,
                                          const struct fleet_session_callbacks *callbacks,
                                          void *context);

/* Returns the same pointer for the session's whole life. The fleet isn't current until `loaded`. */
const struct fleet *fleet_session_fleet(const struct fleet_session *session);

/* Returns why whole sites may be missing from the fleet, as of the last load; or NULL. */
const char *fleet_session_listing_problem(const struct fleet_session *session);

/* Publishes at QoS 1. Returns false while disconnected. */
bool fleet_session_publish(struct fleet_session *session, const char *topic, const char *payload,
                           bool retained, uint64_t tag);

/*
 * Asks for the retained messages under `filters`, without staying subscribed. They come through
 * `message`, until fleet_session_is_busy turns false. Returns false unless the session is loaded
 * and idle. If the filters are `optional`, the broker's refusal of them isn't reported as a loss.
 */
bool fleet_session_fetch(struct fleet_session *session, const struct string_list *filters,
                         bool optional);
bool fleet_session_is_busy(const struct fleet_session *session);

/* No callback follows this. The session and its fleet are freed once the loop has run. */
void fleet_session_stop(struct fleet_session *session);

#endif
