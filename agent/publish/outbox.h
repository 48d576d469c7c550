/*
 * Gets every stored record to the broker at least once, in bounded memory. New events and results
 * go first, then new telemetry, then what was refused, then the backlog. Those two are read from
 * the store a page at a time. It reads no clock, and knows the broker only through these calls.
 * Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_OUTBOX_H
#define PANELD_AGENT_PUBLISH_OUTBOX_H

#include "mqtt/api/topics.h"
#include "storage/store.h"

struct outbox;

struct outbox_message {
    const char *topic; /* what follows PREFIX/SITE/ */
    const char *payload;
    struct reply_address reply_to;
    uint64_t publication_id; /* below 1 << 62; 0 if the broker's answer doesn't matter */
};

struct outbox *outbox_new(struct store *store);

/* Only after the store has closed, since a page may be on its way. */
void outbox_free(struct outbox *outbox);

/* Records that a failing disk holds back are offered only while there is a connection. */
void outbox_connected(struct outbox *outbox);
void outbox_disconnected(struct outbox *outbox);

/* Call it when the store's status changes: a new epoch starts the sequence afresh. */
void outbox_check_epoch(struct outbox *outbox);

/* Records that the store has just synced. */
void outbox_stored(struct outbox *outbox, const struct record *records, size_t count);

/* These queue a copy of a record, or another payload, to be sent once if there is room for it. */
void outbox_send_copy(struct outbox *outbox, const struct record *record,
                      const struct reply_address *reply_to);
void outbox_send_answer(struct outbox *outbox, enum topic_kind kind, const char *payload,
                        const struct reply_address *reply_to);

/* The next thing to publish, valid until the next call on the outbox. `now` is monotonic. */
bool outbox_next(struct outbox *outbox, int64_t now, struct outbox_message *next);

/* `refusal` is static text, or NULL if the broker took it. A refused record is offered again. */
void outbox_answered(struct outbox *outbox, uint64_t publication_id, const char *refusal,
                     int64_t now);

/* Why the broker keeps refusing records, with the path of one such `topic`; or NULL. */
const char *outbox_lasting_refusal(const struct outbox *outbox, char topic[TOPIC_PATH_SIZE]);

/* Whether the broker has every record that came since it connected. */
bool outbox_is_current(const struct outbox *outbox);

/* How many bytes of messages it holds. */
size_t outbox_size(const struct outbox *outbox);

/* A record as it is published, with `seq` and `epoch`. The caller frees it. */
char *outbox_payload(const struct outbox *outbox, const struct record *record);

#endif
