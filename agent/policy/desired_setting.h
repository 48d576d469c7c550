/* One setting that a reconciler holds: whether to send it now, given how earlier attempts went. */
#ifndef PANELD_AGENT_POLICY_DESIRED_SETTING_H
#define PANELD_AGENT_POLICY_DESIRED_SETTING_H

#include "agent/policy/reconciler.h"

struct setting;

enum stance {
    STANCE_FREE,      /* no rule speaks of it now */
    STANCE_HELD,      /* `wanted` should be true */
    STANCE_UNDECIDED, /* it depends on the time, which isn't known */
};

struct goal {
    enum property_id property;
    const struct dialect_row *row;
    size_t index; /* of the row in its dialect */

    enum stance stance;
    bool decided;                  /* `setting` has been found under the present policy */
    const struct setting *setting; /* the last to decide it, or NULL; a change is an edge */
    struct value wanted;           /* unknown if nothing is */

    bool due; /* it can't be read, and should be sent */
    bool in_flight;
    bool sent_offline; /* so the next return may be only the answer to it */
    bool took;         /* the last attempt worked, and nothing has undone it yet */
    bool reverted;     /* it worked, and was undone */
    unsigned strikes;  /* refusals and quick reversals in a row */
    int64_t settled_at;

    uint32_t doubts;        /* the display's count, when it was last sent */
    unsigned doubt_resends; /* in a row, each soon after the last */

    unsigned failures; /* corrections that the display didn't take, since it last held */
    bool off_policy;
};

/* Forgets earlier attempts, as at an edge. */
void goal_restart(struct goal *goal);

/* Forgets that it was off policy too, as when its rule lapses or its value changes. */
void goal_forget_failures(struct goal *goal);

/* The display has come online. */
void goal_note_return(struct goal *goal, int64_t now);

void goal_note_sent(struct goal *goal, const struct reconciler_view *view, int64_t now);
void goal_note_outcome(struct goal *goal, bool applied, bool failed, int64_t now);

/* Updates `off_policy`. */
void goal_review(struct goal *goal, const struct reconciler_view *view);

/* When to send `wanted`, on the monotonic clock; NEVER if there is no need. */
int64_t goal_send_time(struct goal *goal, const struct reconciler_view *view, int64_t now);

bool goal_wants_power(const struct goal *goal, bool on);

#endif
