/*
 * Digests of the latest commands, so that most are known to be new without waiting for the disk.
 * All zero is empty. Times are monotonic. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_RECENT_H
#define PANELD_STORAGE_DB_RECENT_H

#include "drivers/base/clock.h"
#include "storage/types.h"

#define RECENT_COMMANDS 256
#define REQUEST_MEMORY DAY

struct recent_command {
    int64_t delivery; /* of its topic and payload; 0 if it can't be redelivered */
    int64_t request;  /* 0 if it has no request_id */
    int64_t seen;
    int packet_id;
};

struct recent {
    struct recent_command commands[RECENT_COMMANDS]; /* oldest first */
    size_t count;
};

enum recollection {
    REQUEST_UNSEEN,
    REQUEST_SEEN,
    REQUEST_UNKNOWN /* not among these, but the last 24 hours had more */
};

/* These are stored, so they must never change. */
int64_t recent_delivery_digest(const struct journal_entry *entry);
int64_t recent_request_digest(const char *request_id);

void recent_add(struct recent *recent, struct recent_command command);
bool recent_has_delivery(const struct recent *recent, const struct journal_entry *entry,
                         bool under_any_id);
enum recollection recent_recall(const struct recent *recent, const char *request_id, int64_t now);
void recent_forget_deliveries(struct recent *recent);

#endif
