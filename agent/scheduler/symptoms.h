/*
 * What has been seen on a link besides answers: late replies, noise, errors and the share of
 * timeouts. The scheduler records these, and the site's health uses them to say why a display
 * doesn't answer. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_SYMPTOMS_H
#define PANELD_AGENT_SCHEDULER_SYMPTOMS_H

#include "agent/model/site_config.h"
#include "drivers/telnet.h"

/* All zeros to begin with. A time of 0 means never. */
struct symptoms {
    struct telnet_watch telnet;
    int64_t late_at;  /* a reply came after its request had timed out */
    int64_t noise_at; /* bytes came that made no frame */
    int64_t error_at; /* an error came that may have been another display's */

    int64_t slowest_reply; /* how long the slowest late reply took, at least */

    uint64_t recent_misses; /* a bit for each of the last requests, the newest lowest */
    unsigned recent_count;
    bool mostly_times_out;
};

/* A display that should answer has done so, after `misses` requests that it left unanswered. */
void symptoms_note_answer(struct symptoms *symptoms, unsigned misses);

/* A reply has come that can only be for a request that has timed out. */
void symptoms_note_late_reply(struct symptoms *symptoms, int64_t took, int64_t now);

/* Appends what has lately been seen that explains unanswered requests. False if nothing has. */
bool symptoms_explain(const struct symptoms *symptoms, const struct link_config *link, int64_t now,
                      char text[MESSAGE_SIZE]);

#endif
