/*
 * One link: an endpoint, and the chain of displays behind it. It turns received bytes into
 * requests, offers each to the displays, and sends their replies at the right time, with whatever
 * faults were asked for. The simulator owns its links.
 */
#ifndef PANELSIM_LINK_H
#define PANELSIM_LINK_H

#include "tools/panelsim/event_log.h"
#include "tools/panelsim/timing.h"

enum fault_kind {
    FAULT_NONE,
    FAULT_SILENT,
    FAULT_DROP,
    FAULT_UNKNOWN,
    FAULT_REFUSE,
    FAULT_IGNORE,
    FAULT_CORRUPT,
    FAULT_SHORT,
    FAULT_LONG,
    FAULT_REPLY,
    FAULT_LATE,
    FAULT_STALE,
    FAULT_BYTEWISE,
    FAULT_DOUBLE,
    FAULT_ECHO,
    FAULT_NOISE,
    FAULT_ALERT,
    FAULT_HANGUP,
    FAULT_CLOSE,
    FAULT_FLIP,
};

/* One `fault` command. docs/panelsim.md says what each kind does. */
struct fault {
    struct fault *next;
    int kind; /* an enum fault_kind */

    /* The limits. */
    const struct display *display; /* NULL for any display on the link */
    const char *property;          /* NULL for any property */
    int operation;                 /* OP_INVALID for both gets and sets */
    int remaining;                 /* how many more times it fires, or UNSET */
    int64_t until;

    /* The argument, whose type depends on the kind. */
    int64_t duration;
    int alert, bit;
    struct bytes bytes;
};

static inline bool fault_expired(const struct fault *fault, int64_t now)
{
    return fault->remaining == 0 || now >= fault->until;
}

struct link {
    struct link *next;
    char *name;
    const struct event_log *log;
    struct endpoint endpoint;
    struct chain chain;
    struct fault *faults;
    struct timing timing;

    /* Options: see docs/panelsim.md. UNSET is the dialect's default. */
    int64_t baud, idle, latency, delay, server, telnet;

    bool unplugged, connected;
    bool black_hole; /* the connection stays open, but nothing passes in either direction */
    bool unpowered;  /* the TCP port belongs to a display that has no mains */
    unsigned connections, requests;

    struct bytes input;             /* the start of a request that is still incomplete */
    struct receive_time input_time; /* when its first byte came */
    int64_t last_received;
    struct bytes stale_reply;     /* held back until the next request */
    struct pending_write *output; /* in order of due time */
    size_t output_count;
    uv_timer_t timer;
};

struct link *link_new(struct endpoint_set *endpoints, const struct event_log *log, bool tcp,
                      const char *name);

/* The link is freed on the loop's next turn. */
void link_close(struct link *link);

/* Queues one write for the time `due`. A length of 0 closes the connection instead. */
void link_send(struct link *link, int64_t due, const uint8_t *at, size_t length);

/* Queues an alert from one of the link's displays, whose framing must have alerts. */
void link_announce(struct link *link, const struct display *display, int alert);

/* Removes the faults of that display and kind. NULL is any display, and UNSET is any kind. */
void link_clear_faults(struct link *link, const struct display *display, int kind);

/* Writes what is due and sets the timer. Call it after any change to the link or its displays. */
void link_service(struct link *link);

#endif
