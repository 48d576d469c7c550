/*
 * The rules of the wire: one request at a time, the gap between them, timeouts, and which reply
 * answers which request. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_EXCHANGE_H
#define PANELD_AGENT_SCHEDULER_EXCHANGE_H

#include "agent/model/site_config.h"

#define LINE_MAX_OVERDUE 8

/* A request that timed out, and may be answered yet. */
struct overdue {
    struct request request;
    int64_t until;
    int64_t until_if_in_step; /* sooner, if its reply may have come and been set aside */
    bool outdated;            /* a write has followed it, so its reply won't do even for its twin */
};

struct line {
    const struct link_config *config;
    int64_t free_at; /* for PACING_GAP */

    bool busy;
    struct request request;
    int64_t sent_at;
    int64_t wire_end;
    int64_t deadline;
    int64_t doubt_until; /* not 0 once a reply that may have been this request's was set aside */

    struct overdue overdue[LINE_MAX_OVERDUE];
    bool has_last_reply;
    struct reply last_reply;
    int64_t last_reply_at;
};

enum reply_match {
    MATCH_ANSWER,
    MATCH_LATE,
    MATCH_NOTHING
};

void line_init(struct line *line, const struct link_config *config, int64_t now);

/* Roughly how long one answered request holds the line. */
int64_t line_turn_length(const struct line *line);

/* On a PACING_GAP link, the earliest that this request may start. */
int64_t line_ready_for(const struct line *line, const struct request *request);

/* `timeout` counts from the end of the request. A broadcast leaves the line idle. */
void line_send(struct line *line, const struct request *request, int64_t timeout, int64_t now);

/* The request left later than line_send was told, so its gap and its timeout end later too. */
void line_written(struct line *line, int64_t now);

/* MATCH_ANSWER ends the request. */
enum reply_match line_match(struct line *line, const struct reply *reply, int64_t now);

/* Ends the request unanswered. True if the display was silent; false if that is in doubt. */
bool line_give_up(struct line *line, int64_t now);

/* Until when a late reply from this address is looked out for. */
int64_t line_overdue_until(const struct line *line, uint8_t address);

#endif
