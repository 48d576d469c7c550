/*
 * Tells a new command from a redelivery, and from a repeat of a request_id. Digests of the latest
 * commands are kept in memory, so that most commands are known to be new without waiting for the
 * disk. No I/O. The loop's thread only.
 */
#ifndef PANELD_STORAGE_DEDUPLICATE_H
#define PANELD_STORAGE_DEDUPLICATE_H

#include "storage/db/journal.h"
#include "storage/write_buffer.h"

/*
 * Sets `outcome` to JOURNAL_NEW, JOURNAL_REPEATED or JOURNAL_REDELIVERED. Returns false if only the
 * database can tell. With `memory_only`, it always decides.
 */
bool deduplicate(const struct recent_commands *recent, const struct write_buffer *buffer,
                 const struct journal_entry *entry, bool memory_only,
                 enum journal_outcome *outcome);

/* The outcome, once the database has been asked. */
enum journal_outcome deduplicate_after_lookup(const struct recent_commands *recent,
                                              const struct write_buffer *buffer,
                                              const char *request_id, enum request_lookup lookup);

/* Whether the entry is marked as redelivered, and has a recent command's topic and payload. */
bool deduplicate_is_redelivery(const struct recent_commands *recent,
                               const struct journal_entry *entry, bool under_any_id);

/* Remembers a command that was found to be new. */
void deduplicate_remember(struct recent_commands *recent, const struct journal_entry *entry);

/* Puts the commands that were read from the database before those in `recent`. Changes `stored`. */
void deduplicate_adopt(struct recent_commands *recent, struct recent_commands *stored);

#endif
