/*
 * Passes an HTTP request for history on to a site over MQTT, and holds the request until the site's
 * page arrives, the broker refuses, or the time is up. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_HISTORY_PROXY_H
#define PANELCTL_CONSOLE_HISTORY_PROXY_H

#include <stdint.h>

#include "tools/panelctl/console/http.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/fleet_session.h"

#define HISTORY_PROXY_SLOTS 32

struct proxied_request {
    struct http_request *request; /* NULL if the slot is free */
    char id[UNIQUE_ID_SIZE];
    char site[NAME_SIZE];
    uint64_t tag;
    int64_t deadline;
};

/* A proxy of all zeros is empty. */
struct history_proxy {
    struct proxied_request slots[HISTORY_PROXY_SLOTS];
};

/* Passes the request's parameters on to `site`. The request is answered in every case. */
void history_proxy_request(struct history_proxy *proxy, struct http_request *request,
                           struct fleet_session *session, const char *prefix, const char *site,
                           uint64_t tag);

/* Takes a message from a site's history topic. `payload` may be NULL. */
void history_proxy_take_page(struct history_proxy *proxy, const char *site, const char *payload,
                             size_t length);

void history_proxy_refused(struct history_proxy *proxy, uint64_t tag, const char *refusal);

/* Fails each request whose time is up at `now`, a monotonic time. NEVER fails them all. */
void history_proxy_expire(struct history_proxy *proxy, int64_t now);

#endif
