/* HTTP requests that are waiting for a page of history from a site. On the loop's thread. */
#ifndef PANELD_CONSOLE_HISTORY_H
#define PANELD_CONSOLE_HISTORY_H

#include <stdint.h>

#include "tools/panelctl/console/http.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/fleet_session.h"

#define HISTORY_WAITING 32

struct history_wait {
    struct http_request *request; /* NULL if the place is free */
    char id[UNIQUE_ID_SIZE];
    char site[NAME_SIZE];
    uint64_t tag;
    int64_t deadline;
};

/* All zeros is empty. */
struct history_proxy {
    struct history_wait waits[HISTORY_WAITING];
};

/* Passes the request's parameters on to `site`. The request is answered in every case. */
void history_proxy_request(struct history_proxy *history, struct http_request *request,
                           struct fleet_session *session, const char *prefix, const char *site,
                           uint64_t tag);

/* A message from a site's history topic. `payload` may be NULL. */
void history_proxy_take_page(struct history_proxy *history, const char *site, const char *payload,
                             size_t length);

void history_proxy_refused(struct history_proxy *history, uint64_t tag, const char *refusal);

/* Gives up on those whose time is up at `now`, which is monotonic. NEVER gives up on all. */
void history_proxy_expire(struct history_proxy *history, int64_t now);

#endif
