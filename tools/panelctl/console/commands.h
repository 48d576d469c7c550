/* The commands that the console sent lately, and how each is going. No I/O and no clock. */
#ifndef PANELD_CONSOLE_COMMANDS_H
#define PANELD_CONSOLE_COMMANDS_H

#include <cjson/cJSON.h>
#include <stdint.h>

#include "tools/panelctl/fleet/order.h"

#define COMMANDS_KEPT 256
#define COMMANDS_OUTCOMES_KEPT 100000
#define COMMANDS_RESULTS_PER_PAGE 100

struct sent_command {
    struct order *order;
    uint64_t tag;     /* of its publication */
    int64_t deadline; /* monotonic; whoever hasn't answered by then never did */
    char *refusal;    /* the broker's, or NULL */
    bool interrupted; /* the broker was lost while it was pending */
};

/* All zeros is empty. The oldest comes first. */
struct commands {
    struct sent_command sent[COMMANDS_KEPT];
    size_t count;
};

/* Forgets old commands that are over. False if those still pending leave no room for one more. */
bool commands_make_room(struct commands *commands, int64_t now);

/* Takes `order`. There must be room. */
void commands_add(struct commands *commands, struct order *order, uint64_t tag, int64_t deadline);

/* A message from a site's results topic. `payload` may be NULL. */
void commands_take_result(struct commands *commands, const char *site, const char *payload,
                          size_t length);

void commands_refused(struct commands *commands, uint64_t tag, const char *refusal);
void commands_broker_lost(struct commands *commands, int64_t now);

/* Counts, and a page of results with the worst first. The caller owns it. NULL if it isn't kept. */
cJSON *commands_progress(const struct commands *commands, const char *id, size_t offset,
                         int64_t now);

void commands_release(struct commands *commands);

#endif
