/*
 * What passes to and from the database, in memory: writes and documents, which make a batch, and
 * pages of records. All zeros is an empty list, set or page. None of this does I/O, and each object
 * is for one thread at a time.
 */
#ifndef PANELD_STORAGE_DB_BATCH_H
#define PANELD_STORAGE_DB_BATCH_H

#include "storage/types.h"

enum write_type {
    WRITE_RECORD,
    WRITE_COMMAND,
    WRITE_END_COMMAND,
    WRITE_FORGET_PACKETS
};

/* What the store has told its caller about a write. Only the loop's thread uses it. */
enum write_stage {
    STAGE_UNREPORTED,
    STAGE_ACCEPTED, /* JOURNAL_NEW */
    STAGE_REPORTED  /* `unsaved`, JOURNAL_FAILED or JOURNAL_DURABLE */
};

/* One change to the records or the journal. It holds copies of all that it points to. */
struct write {
    struct write *next;
    enum write_type type;
    enum write_stage stage;
    size_t size; /* of its single allocation, which free() releases */
    union {
        struct record record;
        struct journal_entry entry;
        int64_t command;
    };
    char bytes[];
};

struct write_list {
    struct write *first;
    struct write *last;
    size_t size;
};

struct write *write_record(const struct record *record);
struct write *write_command(const struct journal_entry *entry);
struct write *write_marker(enum write_type type, int64_t command);

void writes_push(struct write_list *list, struct write *write);
void writes_remove(struct write_list *list, struct write *write);

/* Moves all of `from` to the end of `list`. */
void writes_join(struct write_list *list, struct write_list *from);
void writes_clear(struct write_list *list);

struct stored_document {
    char *key;
    char *text;   /* NULL for one that is to be deleted */
    bool changed; /* since it was last handed to the database */
};

/* Sorted by key. */
struct documents {
    struct stored_document *items;
    size_t count;
};

/* A document that is added has no text. The pointer is valid until the set next changes. */
struct stored_document *documents_find_or_add(struct documents *documents, const char *key);

/* Marks the document as changed, unless it already has this text. */
void documents_put(struct documents *documents, const char *key, const char *text);

/* Adds a document of another set, without copying its text. Either set may change afterwards. */
void documents_share(struct documents *documents, const struct stored_document *original);
void documents_clear(struct documents *documents);

/* One transaction. */
struct db_batch {
    struct write_list writes;
    struct documents documents;
    int64_t delivered_through;
    int64_t dropped_from_memory;

    /* Set by a commit that succeeds. */
    int64_t first_seq;
    int64_t dropped_for_size;
    bool more_to_prune;
};

/* The records that a read found. */
struct record_page {
    struct record *records;
    size_t count;
    size_t body_bytes;
    bool more;                /* further records match the query */
    struct write_list copies; /* what `records` point into */
};

/* The page points to the record's text, so that must outlast the page. */
void page_add(struct record_page *page, const struct record *record);
void page_clear(struct record_page *page);

#endif
