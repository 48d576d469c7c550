/*
 * One setting that the rules want on one display. This decides when to send it, from how earlier
 * attempts went, and when to give it up as off policy. The reconciler owns these, and fills in what
 * is wanted. Private to this folder. All times are monotonic.
 */
#ifndef PANELD_AGENT_POLICY_DESIRED_SETTING_H
#define PANELD_AGENT_POLICY_DESIRED_SETTING_H

#include "agent/policy/observed_state.h"

struct rule_setting;

enum rule_state {
    RULE_NONE,      /* no rule sets it now */
    RULE_ACTIVE,    /* the display should have `wanted` */
    RULE_UNDECIDED, /* it depends on the time of day, which isn't known */
};

struct desired_setting {
    enum property_id property;
    const struct dialect_row *row;
    size_t index; /* of the row in its dialect */

    enum rule_state rule_state;
    bool has_source;                   /* `source` has been looked up under the present policy */
    const struct rule_setting *source; /* where `wanted` came from; NULL if no rule sets it */
    struct value wanted;               /* unknown if no rule sets it */

    bool send_pending; /* for a setting that can't be read back: it should be sent */
    bool inflight;
    bool sent_offline;   /* so the display's next return may be caused by that attempt */
    bool applied;        /* the last attempt worked, and nothing has undone it yet */
    bool reverted;       /* the last attempt worked, and was undone */
    unsigned failures;   /* attempts in a row that failed or were soon undone; sets the backoff */
    int64_t finished_at; /* when the last attempt ended */

    uint32_t doubts;        /* the display's count of doubts when the setting was last sent */
    unsigned doubt_resends; /* in a row, each soon after the last */

    unsigned refusals; /* attempts that the display was online for and didn't take */
    bool off_policy;
};

/* Forgets earlier attempts, so that the next one is made at once. */
void desired_reset_backoff(struct desired_setting *desired);

/* Clears `off_policy`, and the refusals that count towards it. */
void desired_clear_off_policy(struct desired_setting *desired);

void desired_on_return(struct desired_setting *desired, int64_t now);
void desired_on_sent(struct desired_setting *desired, const struct reconciler_view *observed,
                     int64_t now);
void desired_on_outcome(struct desired_setting *desired, bool applied, bool refused, int64_t now);

void desired_update_off_policy(struct desired_setting *desired,
                               const struct reconciler_view *observed);

/* Returns when to send `wanted`, or NEVER. It also notices an applied value that has been undone.
 */
int64_t desired_send_time(struct desired_setting *desired, const struct reconciler_view *observed,
                          int64_t now);

bool desired_wants_power(const struct desired_setting *desired, bool on);

#endif
