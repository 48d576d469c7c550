/*
 * The commands that the console sent recently, kept so that a page can poll for their results.
 * console.c passes in what the broker says of them. No I/O and no clock: times are monotonic, and
 * given by the caller. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_COMMAND_LOG_H
#define PANELCTL_CONSOLE_COMMAND_LOG_H

#include <cjson/cJSON.h>
#include <stdint.h>

#include "tools/panelctl/fleet/fleet_command.h"

#define COMMAND_LOG_KEPT 256
#define COMMAND_LOG_RESULTS_KEPT 100000
#define COMMAND_LOG_RESULTS_PER_PAGE 100

struct logged_command {
    struct fleet_command *command;
    uint64_t tag;     /* of its publication */
    int64_t deadline; /* after this, a display with no result counts as unanswered */
    char *refusal;    /* the broker's, or NULL */
    bool interrupted; /* the broker was lost while it was pending */
};

/* A log of all zeros is empty. The oldest command comes first. */
struct command_log {
    struct logged_command entries[COMMAND_LOG_KEPT];
    size_t count;
};

/* Drops old, finished commands. Returns false if pending ones leave no room for another. */
bool command_log_make_room(struct command_log *log, int64_t now);

/* Takes ownership of `command`. Call command_log_make_room first. */
void command_log_add(struct command_log *log, struct fleet_command *command, uint64_t tag,
                     int64_t deadline);

/* Takes a message from a site's results topic. `payload` may be NULL. */
void command_log_take_result(struct command_log *log, const char *site, const char *payload,
                             size_t length);

void command_log_refused(struct command_log *log, uint64_t tag, const char *refusal);
void command_log_broker_lost(struct command_log *log, int64_t now);

/*
 * Returns a command's counts and a page of its results, the worst first, which the caller owns; or
 * NULL if the log no longer has the command.
 */
cJSON *command_log_progress(const struct command_log *log, const char *id, size_t offset,
                            int64_t now);

void command_log_release(struct command_log *log);

#endif
