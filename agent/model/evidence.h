/*
 * The one place that decides what a reply or a silence proves: that a display is there, gone, on,
 * off or without a property, and when a second look is needed. The scheduler and the steps report
 * what they saw, and the display's state and alerts follow. No I/O; `now` is monotonic. Loop
 * thread.
 */
#ifndef PANELD_AGENT_MODEL_EVIDENCE_H
#define PANELD_AGENT_MODEL_EVIDENCE_H

#include "agent/model/display.h"

/* A display is offline once this many requests in a row, over this long, have gone unanswered. */
#define MISSES_UNTIL_OFFLINE 3
#define SILENCE_UNTIL_OFFLINE (4 * SECOND)

#define WAKE_WINDOW MINUTE

/* Whether it has missed so many requests that only probes are worth sending until it answers. */
bool evidence_awaits_probe(const struct display *display, int64_t now);

/* Whether the model seems to lack the row, which is then seldom asked for. */
bool evidence_lacks(const struct display *display, const struct dialect_row *row);

/* The rows that have failed to give a value too often to blame chance or standby. */
struct property_set evidence_unreadable_rows(const struct display *display);

/*
 * It seems to have sent an error that another display could have sent for it
 * (reply_proves_presence). True if that counts as its answer.
 */
bool evidence_accept_error(struct display *display, int64_t now);

/* `proven` is reply_proves_presence. */
void evidence_answered(struct display *display, const struct request *request, bool proven,
                       int64_t now);

/* The request, which left at `sent_at`, got no answer. */
void evidence_missed(struct display *display, const struct request *request, int64_t sent_at,
                     int64_t now);

/* Its link has been down for too long. */
void evidence_cut_off(struct display *display, int64_t now);

/* Its link has dropped, which a short loss of mains would also cause. */
void evidence_link_dropped(struct display *display);

/* Takes in the reply to a read, be it data or an error. Returns the rows that it gave. */
struct property_set evidence_reply(struct display *display, const struct request *request,
                                   const struct reply *reply, int64_t now);

/* It answers other requests, but not this read. */
void evidence_ignored_read(struct display *display, const struct dialect_row *row, int64_t now);

/* It has acknowledged a write, and may be deaf for a while as it carries that out. */
void evidence_write_acknowledged(struct display *display, const struct dialect_row *row,
                                 int64_t now);

/* The outcome of a write: a value that the display gave, or else one that is assumed. */
void evidence_settle(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed, int64_t now);

/* A write has ended with nothing to show whether it worked. */
void evidence_write_in_doubt(struct display *display, const struct dialect_row *row,
                             const struct value *wanted, enum cause cause);

/* A write of power has failed. `refused`: the display said so, and nothing changed. */
void evidence_power_write_failed(struct display *display, bool wanted_on, bool refused);

/* Only the answer may have been lost, so its silence raises nothing while it could be starting. */
void evidence_power_on_unanswered(struct display *display, int64_t now);

/* It has taken something that may switch it off, so a silence that begins now is standby. */
void evidence_may_switch_off(struct display *display, enum cause cause, int64_t now);
bool evidence_expects_standby(const struct display *display);

/*
 * Its answer to that was damaged, and may have been a refusal. If the answer to a later read is
 * damaged too, it hasn't fallen silent, and nothing speaks for standby.
 */
void evidence_switch_off_in_doubt(struct display *display);
void evidence_damaged_read(struct display *display);

/* It has acknowledged the power key, which toggles. */
void evidence_power_key(struct display *display, enum cause cause, int64_t now);

/* It may or may not have taken the key, so its power is no longer confirmed. */
void evidence_power_key_unanswered(struct display *display);

/* Its silence was no fault so far. It gets a moment to be woken before that changes. */
void evidence_no_longer_wanted_off(struct display *display, int64_t now);

/* While it wakes, silence and errors prove nothing. */
void evidence_start_waking(struct display *display, int64_t now);
void evidence_stop_waking(struct display *display);

#endif
