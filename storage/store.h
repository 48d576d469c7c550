/*
 * The agent's durable storage: records, the command journal and small documents, in SQLite on a
 * thread of its own. All calls and callbacks are on the loop's thread. Only store_open blocks, and
 * no callback runs from inside a call, unless that call says so. Arguments are copied; what a
 * callback is given is valid only during that callback.
 *
 * Writes take effect in the order of their calls, and those made in one turn of the loop share a
 * transaction and a sync. While writes fail, they wait in bounded memory and are retried.
 */
#ifndef PANELD_STORAGE_STORE_H
#define PANELD_STORAGE_STORE_H

#include <uv.h>

#include "storage/types.h"

struct store;

struct store_callbacks {
    /* Records that are now synced, in order of seq. */
    void (*stored)(void *context, const struct record *records, size_t count);
    /*
     * Records that a failed or stalled write holds back, once each, with seq 0, so that the caller
     * can publish them unnumbered. `stored` may follow.
     */
    void (*unsaved)(void *context, const struct record *records, size_t count);
    /* The state, the problem or the epoch changed. */
    void (*status_changed)(void *context);
    /* Undelivered records were dropped. This is called at most once a minute. */
    void (*dropped)(void *context, int64_t count);
    /* A corrupt database was renamed to `path`, and a new sequence has begun. */
    void (*set_aside)(void *context, const char *path);
};

/* With JOURNAL_REPEATED come the results stored so far for the first command. */
typedef void store_journal_callback(void *context, int64_t id, enum journal_outcome outcome,
                                    const struct record *results, size_t count);

/*
 * Returns NULL, with `problem`, only where going on would do harm: the database is from a newer
 * version or another program, or another agent has it. Any other fault shows in the status.
 */
struct store *store_open(uv_loop_t *loop, const struct store_options *options,
                         char problem[MESSAGE_SIZE]);

/* Set these before the loop runs. Any callback may be NULL. */
void store_set_callbacks(struct store *store, const struct store_callbacks *callbacks,
                         void *context);
void store_set_journal_callback(struct store *store, store_journal_callback *journalled,
                                void *context);

/* Writes what is waiting, if it can, and then calls `closed`; no other callback follows. */
void store_close(struct store *store, void (*closed)(void *context), void *context);

void store_set_limits(struct store *store, int64_t keep, int64_t max_size);

const struct store_status *store_status(const struct store *store);
const char *store_state_name(enum store_state state);

/* A document's text, or NULL. It is valid until the next store_put_document. */
const char *store_document(const struct store *store, const char *key);

/* These two call back before they return. `visit` mustn't put documents. */
typedef void store_document_callback(void *context, const char *key, const char *text);
void store_list_documents(const struct store *store, store_document_callback *visit, void *context);

/* Each command left unfinished at store_open, oldest first, with the displays that have results. */
typedef void store_unfinished_callback(void *context, const struct journal_entry *entry,
                                       const char *const *answered, size_t answered_count);
void store_take_unfinished(struct store *store, store_unfinished_callback *take, void *context);

void store_append(struct store *store, const struct record *record);

/*
 * Call it before store_journal. Whether the entry is marked as redelivered, and has the topic and
 * payload of a recent one. Some brokers redeliver under a new packet id, which store_journal takes
 * for a new command.
 */
bool store_may_be_redelivery(const struct store *store, const struct journal_entry *entry);

/* Adds a command to the journal, unless it is a repeat. `journalled` gives the outcome. */
void store_journal(struct store *store, const struct journal_entry *entry);

/* Ends a journal entry that turns out to need no more results. */
void store_end_command(struct store *store, int64_t id);

/* The broker's packet ids have started afresh, so no earlier entry can be redelivered. */
void store_forget_packet_ids(struct store *store);

/* NULL `text` deletes. Unless `urgent`, the change costs no sync, but waits for the next commit. */
void store_put_document(struct store *store, const char *key, const char *text, bool urgent);

/* While paused, `unsaved` isn't called. Records that still wait afterwards are reported then. */
void store_pause_unsaved(struct store *store, bool paused);

/* Every record up to `seq` has been delivered. This is saved with the next commit. */
void store_mark_delivered(struct store *store, int64_t seq);

/* Reads one page, in order of seq. `done` is called once, even if the store closes first. */
void store_query(struct store *store, const struct record_query *query, store_page_callback *done,
                 void *context);

#endif
