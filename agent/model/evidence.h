/*
 * The one place that decides what a reply or a silence proves: that a display is online, offline,
 * on, off or without a property, and when a row must be read again. The scheduler and its jobs
 * report what they saw, and these functions update the display's state and alerts. No I/O; `now` is
 * monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_MODEL_EVIDENCE_H
#define PANELD_AGENT_MODEL_EVIDENCE_H

#include "agent/model/display.h"

/* A display is offline once this many requests in a row, over this long, have gone unanswered. */
#define MISSES_UNTIL_OFFLINE 3
#define SILENCE_UNTIL_OFFLINE (4 * SECOND)

/* Whether the display has missed so many requests that only probes are sent until it answers. */
bool evidence_awaits_probe(const struct display *display, int64_t now);

/* Whether this model seems to lack the row, which is then seldom polled. */
bool evidence_is_unsupported(const struct display *display, const struct dialect_row *row);

/* The rows whose reads have failed too often for chance or standby to explain. */
struct property_set evidence_unreadable_rows(const struct display *display);

/* The model may only lack what the probe reads, so the next probe reads another live row. */
void evidence_change_probe(struct display *display, int64_t now);

/*
 * An error has come that another display could have sent in this one's name
 * (reply_proves_presence). True if the error counts as this display's answer.
 */
bool evidence_accept_error(struct display *display, int64_t now);

/* The display has answered `request`. `proven` is the result of reply_proves_presence. */
void evidence_answered(struct display *display, const struct request *request, bool proven,
                       int64_t now);

/* The request, which left at `sent_at`, got no answer. */
void evidence_missed(struct display *display, const struct request *request, int64_t sent_at,
                     int64_t now);

/* Makes the display offline, unless it is waking. Call it when the link has been down too long. */
void evidence_mark_offline(struct display *display, int64_t now);

/* The link has dropped. A short loss of mains would do that too, so power may have changed. */
void evidence_link_dropped(struct display *display);

/* Takes in the reply to a read, be it data or an error. Returns the rows that got a value. */
struct property_set evidence_reply(struct display *display, const struct request *request,
                                   const struct reply *reply, int64_t now);

/* Takes in a REPLY_UNASKED_VALUE. Returns the rows that got a value. */
struct property_set evidence_unasked_values(struct display *display, const struct reply *reply,
                                            int64_t now);

/* The display answers other requests, but not this read. */
void evidence_ignored_read(struct display *display, const struct dialect_row *row, int64_t now);

/* The display has accepted a write, and may be deaf for a while, or for good after a power-off. */
void evidence_write_accepted(struct display *display, const struct dialect_row *row,
                             const struct value *value, enum cause cause, int64_t now);

/* Stores the result of a write: a value that the display reported, or else an assumed one. */
void evidence_write_result(struct display *display, const struct dialect_row *row,
                           const struct value *value, bool assumed, int64_t now);

/* A write has ended with nothing to show whether it worked. */
void evidence_write_unconfirmed(struct display *display, const struct dialect_row *row,
                                const struct value *wanted, enum cause cause);

/* A write of power has failed. `refused` means that the display said so, and nothing changed. */
void evidence_power_write_failed(struct display *display, bool wanted_on, bool refused);

/*
 * A power-on got no answer. Only the reply may have been lost, so silence raises no alert for as
 * long as the display could be starting.
 */
void evidence_power_on_unanswered(struct display *display, int64_t now);

/* Whether the display has accepted a write that may switch it off, so silence means standby. */
bool evidence_expects_standby(const struct display *display);

/*
 * The reply to that write was damaged, and may have been a refusal. If the reply to a later read is
 * damaged too, the display hasn't fallen silent, so standby is no longer expected.
 */
void evidence_switch_off_unconfirmed(struct display *display);
void evidence_damaged_read(struct display *display);

/* The display has acknowledged the power key, which toggles its power. */
void evidence_power_key(struct display *display, enum cause cause, int64_t now);

/* The power key got no answer, so the display's power is no longer confirmed. */
void evidence_power_key_unanswered(struct display *display);

/*
 * The policy has stopped wanting the display off. It gets a moment to be woken before its silence
 * counts as a fault.
 */
void evidence_no_longer_wanted_off(struct display *display, int64_t now);

/* While a display wakes, its silence and its errors prove nothing. */
void evidence_start_waking(struct display *display, int64_t now);
void evidence_stop_waking(struct display *display);

#endif
