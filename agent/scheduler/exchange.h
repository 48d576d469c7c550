/*
 * The exchange in progress on one link: a request and the wait for its reply. This module keeps the
 * pause between requests, the timeout, and the list of timed-out requests, so that a late reply is
 * never taken for the answer to a newer request. The scheduler owns one for each link. No I/O;
 * `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_EXCHANGE_H
#define PANELD_AGENT_SCHEDULER_EXCHANGE_H

#include "agent/model/site_config.h"

#define EXCHANGE_MAX_OVERDUE 8

/* A request that timed out, and may still be answered. */
struct overdue {
    struct request_key request;
    int64_t wire_end; /* of the request, or of its latest repeat */
    int64_t until;
    int64_t until_if_caught_up; /* sooner, if its reply may have come already and been discarded */
    bool outdated; /* a write has followed, so its reply can't answer a repeat of the request */
};

/* The owner sets `config` and `free_at`, and zeroes the rest. */
struct exchange {
    const struct link_config *config;
    int64_t free_at; /* when the next request may start, with PACING_GAP */

    bool busy; /* `request` awaits its reply */
    struct request request;
    int64_t sent_at;
    int64_t wire_end; /* when its last byte leaves the port */
    int64_t deadline;
    /* Not 0 once a reply that may have been this request's was taken for a late one. */
    int64_t ambiguous_until;

    struct overdue overdue[EXCHANGE_MAX_OVERDUE];
    struct reply last_reply;
    int64_t last_reply_at;   /* 0 until a reply has come */
    int64_t late_reply_took; /* at least this long, for the last MATCH_LATE */
};

enum reply_match {
    MATCH_ANSWER,
    MATCH_LATE,
    MATCH_NOTHING
};

/* Roughly how long one answered request occupies the link. */
int64_t exchange_typical_duration(const struct exchange *exchange);

/* On a PACING_GAP link, the earliest that this request may start. */
int64_t exchange_earliest_start(const struct exchange *exchange, const struct request *request);

/* `timeout` counts from the end of the request. A broadcast awaits no reply. */
void exchange_start(struct exchange *exchange, const struct request *request, int64_t timeout,
                    int64_t now);

/* The request left later than exchange_start was told, so its pause and timeout end later too. */
void exchange_written(struct exchange *exchange, int64_t now);

/* Finds the request that a reply belongs to. MATCH_ANSWER ends the exchange. */
enum reply_match exchange_match(struct exchange *exchange, const struct reply *reply, int64_t now);

/* Ends the exchange unanswered. False if the display may have answered (ambiguous_until). */
bool exchange_give_up(struct exchange *exchange, int64_t now);

/* Until when a late reply from this address is expected. */
int64_t exchange_overdue_until(const struct exchange *exchange, uint8_t address);

#endif
