/* Writes on their way to the database. Each owns copies of what it points to. Any one thread. */
#ifndef PANELD_STORAGE_DB_WRITES_H
#define PANELD_STORAGE_DB_WRITES_H

#include "storage/types.h"

enum write_type {
    WRITE_RECORD,
    WRITE_COMMAND,
    WRITE_END_COMMAND,
    WRITE_FORGET_PACKETS
};

/* What the caller has been told. Only the loop's thread uses it. */
enum write_stage {
    STAGE_UNTOLD,
    STAGE_ANNOUNCED, /* JOURNAL_NEW */
    STAGE_HELD       /* `held`, or JOURNAL_FAILED */
};

struct write {
    struct write *next;
    enum write_type type;
    enum write_stage stage;
    size_t size; /* of the one allocation, which free() releases */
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

/* NULL if the list is empty. */
struct write *writes_pop(struct write_list *list);

void writes_remove(struct write_list *list, struct write *write);

/* Moves all of `from` to the end of `list`. */
void writes_join(struct write_list *list, struct write_list *from);

void writes_clear(struct write_list *list);

/* Gives up the oldest writes, telemetry first, down to `size`. Returns the records lost. */
int64_t writes_shed(struct write_list *list, size_t size);

#endif
