/*
 * Recognises a retained command that a bridge delivers again. To the site's own broker each such
 * copy is a new publication, so the last retained payload on each topic is remembered, in the store
 * too. Loop thread.
 */
#ifndef PANELD_AGENT_REPLAYS_H
#define PANELD_AGENT_REPLAYS_H

#include "mqtt/client/client.h"
#include "storage/store.h"

struct retained_command;

/* Zeros are empty. */
struct replays {
    struct retained_command *commands; /* oldest first */
    size_t count;
    bool session_shows_retain; /* as in mqtt_options */
};

/* Offer it each of the store's documents at start-up. It ignores those of others. */
void replays_restore(struct replays *replays, const char *key, const char *document);
void replays_release(struct replays *replays);

void replays_note_session(struct replays *replays, struct store *store, bool shows_retain);

/*
 * True if the message has the retain flag and repeats the last such one on its topic. Otherwise it
 * is remembered, in the same transaction as anything else that is written in this turn of the loop.
 */
bool replays_check(struct replays *replays, struct store *store,
                   const struct mqtt_message *message);

#endif
