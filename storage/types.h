/*
 * The plain values that pass between the store's caller, the store and its database. They own
 * nothing that they point to. Times are microseconds since 1970.
 */
#ifndef PANELD_STORAGE_TYPES_H
#define PANELD_STORAGE_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drivers/base/pack.h"
#include "drivers/base/text.h"

#define EPOCH_SIZE 9

/* These numbers are stored. */
enum record_kind {
    RECORD_TELEMETRY,
    RECORD_EVENT,
    RECORD_RESULT
};

/* Where the sender of a command asked for its answer. `topic` is NULL for nowhere. */
struct reply_address {
    const char *topic;
    const void *correlation;
    size_t correlation_length;
};

/* For keeping an address in its owner's allocation: see pack.h. */
static inline size_t reply_address_size(const struct reply_address *address)
{
    return packed_size(address->topic) + address->correlation_length;
}

static inline void reply_address_pack(char **space, struct reply_address *address)
{
    address->topic = pack_text(space, address->topic);
    address->correlation = pack_bytes(space, address->correlation, address->correlation_length);
}

/* Telemetry, an event or a result, which is kept until the broker has it and then as history. */
struct record {
    int64_t seq; /* assigned by the store, as it commits */
    enum record_kind kind;
    int64_t time;
    bool time_trusted;             /* false if the clock was known to be wrong */
    const char *display;           /* or NULL */
    const char *body;              /* opaque text */
    int64_t command;               /* for a result, the journal entry that it answers; else 0 */
    bool ends_command;             /* the journal entry needs no more results */
    struct reply_address reply_to; /* a result's; queries read it from the journal */
};

/* A command as it arrived. The journal keeps it until all its results are stored. */
struct journal_entry {
    int64_t id; /* chosen by the caller; unique, and not 0 */
    int64_t received;
    bool time_trusted;
    const char *topic;
    const void *payload;
    size_t payload_length;
    const char *request_id; /* or NULL */
    int packet_id;          /* the sender's number for this delivery, or 0 */
    bool redelivered;       /* the sender may have delivered this command before */
    struct reply_address reply_to;
};

struct record_query {
    bool any_kind;
    enum record_kind kind;
    const char *display; /* NULL for all */
    int64_t after_seq;
    int64_t through_seq; /* 0 for no limit */
    int64_t since;       /* inclusive; 0 for no limit */
    int64_t until;       /* exclusive; 0 for no limit */
    size_t limit;
    size_t byte_limit; /* on the sum of the bodies; one record always fits */
};

/* A query's answer. `problem` is NULL unless the read failed. */
typedef void store_page_callback(void *context, const struct record *records, size_t count,
                                 bool more, const char *problem);

struct store_options {
    const char *path;
    int64_t keep;     /* how long delivered records stay */
    int64_t max_size; /* in bytes, of all the files */
    const char *vfs;  /* SQLite's VFS, or NULL for the default */
};

enum journal_outcome {
    JOURNAL_NEW,         /* not seen before; JOURNAL_DURABLE or JOURNAL_FAILED follows */
    JOURNAL_DURABLE,     /* synced */
    JOURNAL_FAILED,      /* not written, for now; it stays queued */
    JOURNAL_REPEATED,    /* its request_id was seen in the last 24 hours; nothing is written */
    JOURNAL_REDELIVERED, /* the same delivery as a recent entry; nothing is written */
};

enum store_state {
    STORE_OK,
    STORE_STALLED,
    STORE_FULL,
    STORE_READ_ONLY,
    STORE_FAILING
};

struct store_status {
    enum store_state state;
    char problem[MESSAGE_SIZE]; /* empty when all is well */
    char epoch[EPOCH_SIZE];     /* random hex that identifies this database's sequence */
    int64_t last_seq;
    int64_t delivered_through;
    int64_t backlog;     /* stored records after delivered_through */
    int64_t dropped;     /* undelivered records ever dropped, for max_size or for memory */
    int64_t size;        /* bytes on disk */
    int64_t latest_time; /* of the newest record whose time was trusted, or 0 */
};

#endif
