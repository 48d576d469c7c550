/* The commands that the console sent lately, and how each is going. No I/O and no clock. */
#ifndef PANELD_CONSOLE_COMMANDS_H
#define PANELD_CONSOLE_COMMANDS_H

#include <cjson/cJSON.h>
#include <stdint.h>

#include "tools/panelctl/fleet/fleet_command.h"

#define COMMAND_LOG_KEPT 256
#define COMMAND_LOG_OUTCOMES_KEPT 100000
#define COMMAND_LOG_RESULTS_PER_PAGE 100

struct sent_command {
    struct fleet_command *order;
    uint64_t tag;     /* of its publication */
    int64_t deadline; /* monotonic; whoever hasn't answered by then never did */
    char *refusal;    /* the broker's, or NULL */
    bool interrupted; /* the broker was lost while it was pending */
};

/* All zeros is empty. The oldest comes first. */
struct command_log {
    struct sent_command sent[COMMAND_LOG_KEPT];
    size_t count;
};

/* Forgets old commands that are over. False if those still pending leave no room for one more. */
bool command_log_make_room(struct command_log *commands, int64_t now);

/* Takes `order`. There must be room. */
void command_log_add(struct command_log *commands, struct fleet_command *order, uint64_t tag,
                     int64_t deadline);

/* A message from a site's results topic. `payload` may be NULL. */
void command_log_take_result(struct command_log *commands, const char *site, const char *payload,
                             size_t length);

void command_log_refused(struct command_log *commands, uint64_t tag, const char *refusal);
void command_log_broker_lost(struct command_log *commands, int64_t now);

/* Counts, and a page of results with the worst first. The caller owns it. NULL if it isn't kept. */
cJSON *command_log_progress(const struct command_log *commands, const char *id, size_t offset,
                            int64_t now);

void command_log_release(struct command_log *commands);

#endif
