/*
 * What the store has accepted but not yet written. A commit takes all of it as a batch, and a
 * failed commit puts it back. No I/O. All zeros is empty. The loop's thread only.
 */
#ifndef PANELD_STORAGE_WRITE_BUFFER_H
#define PANELD_STORAGE_WRITE_BUFFER_H

#include "storage/db/batch.h"

struct write_buffer {
    struct write_list waiting;
    struct write_list *committing; /* the writes of the batch that was taken, or NULL */
    struct documents documents;    /* all of them, so that they outlive a corrupt database */
    int64_t delivered_through;
    int64_t dropped; /* records dropped for memory, and not yet counted in the database */
};

/* Fills `batch`, which must stay in place until write_buffer_settle. One batch at a time. */
void write_buffer_take(struct write_buffer *buffer, struct db_batch *batch);

/* Unless the batch was `saved`, its writes and documents wait again, ahead of newer ones. */
void write_buffer_settle(struct write_buffer *buffer, struct db_batch *batch, bool saved);

/* Drops the oldest waiting writes, telemetry first, down to `size`. Returns the records lost. */
int64_t write_buffer_drop(struct write_buffer *buffer, size_t size);

/* Takes the texts of those `stored` documents whose keys are new, without marking them changed. */
void write_buffer_adopt_documents(struct write_buffer *buffer, struct documents *stored);

/* Marks every document as changed, for a database that has none of them. */
void write_buffer_rewrite_documents(struct write_buffer *buffer);

bool write_buffer_documents_changed(const struct write_buffer *buffer);

#endif
