/* HTTP requests that are waiting for a page of history from a site. On the loop's thread. */
#ifndef PANELD_CONSOLE_HISTORY_H
#define PANELD_CONSOLE_HISTORY_H

#include <stdint.h>

#include "tools/panelctl/console/http.h"
#include "tools/panelctl/fleet/order.h"
#include "tools/panelctl/fleet/session.h"

#define HISTORY_WAITING 32

struct history_wait {
    struct http_request *request; /* NULL if the place is free */
    char id[ORDER_ID_SIZE];
    char site[NAME_SIZE];
    uint64_t tag;
    int64_t deadline;
};

/* All zeros is empty. */
struct history {
    struct history_wait waits[HISTORY_WAITING];
};

/* Passes the request's parameters on to `site`. The request is answered in every case. */
void history_ask(struct history *history, struct http_request *request, struct session *session,
                 const char *prefix, const char *site, uint64_t tag);

/* A message from a site's history topic. `payload` may be NULL. */
void history_take_page(struct history *history, const char *site, const char *payload,
                       size_t length);

void history_refused(struct history *history, uint64_t tag, const char *refusal);

/* Gives up on those whose time is up at `now`, which is monotonic. NEVER gives up on all. */
void history_expire(struct history *history, int64_t now);

#endif
