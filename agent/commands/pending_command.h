/*
 * One command that the intake has accepted, until its last result. It becomes a job for each
 * display that it addresses, and each job's outcome becomes a result record. Loop thread.
 */
#ifndef PANELD_AGENT_COMMANDS_PENDING_COMMAND_H
#define PANELD_AGENT_COMMANDS_PENDING_COMMAND_H

#include "agent/site/site.h"
#include "mqtt/api/command.h"

/* One block of memory, with the texts of `reply_to`. */
struct pending_command {
    struct site *site;
    struct topic topic;
    struct command command;
    struct reply_address reply_to;

    /* The intake fills these in. */
    int64_t id;       /* of its journal entry, or 0 if it has none */
    int64_t received; /* by the wall clock */
    bool time_trusted;
    bool replayed;     /* from the journal, after a restart */
    bool maybe_repeat; /* it can't be told from a second delivery of an earlier one */

    size_t results_due;
    bool left_for_replay; /* a stop cut one of its jobs short, so its journal entry stays open */
};

/* Parses `payload`, which is NULL if it was too long to keep. */
struct pending_command *pending_command_new(struct site *site, const struct topic *topic,
                                            const char *payload, size_t length,
                                            const struct reply_address *reply_to);

/* Only for one that hasn't been run. */
void pending_command_free(struct pending_command *pending);

/* Whether a command on this topic addresses any of the site's displays. */
bool command_addresses_site(const struct site *site, const struct topic *topic);

/*
 * Takes the command, which frees itself with its last result. The displays in `answered` had their
 * results before a restart.
 */
void pending_command_run(struct pending_command *pending, const char *const *answered,
                         size_t answered_count);

#endif
