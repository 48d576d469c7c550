/*
 * One simulated site, which its parts share. docs/simulation.md says what is checked.
 *
 *   scenario   makes the site and its policy from the seed, and writes its configuration
 *   product    joins the agent's real logic to the rest, as agent/site/ joins it to the world
 *   chain      carries bytes between the agent and the models, and reconnects
 *   faults     breaks and mends things
 *   sender     sends commands, and checks what they leave
 *   desired    knows what the policy and the commands want
 *   checks     holds the agent's alerts against the truth
 *   timeline   remembers what happened, for a person to read
 *
 * Each part has a time at which it is next due, and site_run jumps from one to the next. A site
 * belongs to one thread.
 */
#ifndef SIMULATION_SITE_H
#define SIMULATION_SITE_H

#include <stdio.h>

#include "drivers/alert.h"
#include "drivers/base/clock.h"
#include "tests/simulation/frames.h"
#include "tests/simulation/rng.h"

#define MAX_CHAINS 3
#define MAX_UNITS 12
#define MAX_RULES 4
#define MAX_IN_TRANSIT 8
#define MAX_ROUND 24
#define MAX_CHANGES 4
#define NONE (-1)

/* Simulated time counts from Monday 4 January 2027, 00:00 UTC. */
#define WALL_ORIGIN (INT64_C(1799020800) * SECOND)

/* How long after a fault a display counts as healthy again. */
#define RECOVERY (3 * MINUTE)

enum check {
    CHECK_DARK,
    CHECK_RESENT,
    CHECK_ASSUMED,
    CHECK_HEALTHY,
    CHECK_ORDER,
    CHECK_RESULT,
    CHECK_REPORTED,
    CHECK_ENDS,
    CHECK_MENDED,
    CHECK_COUNT
};

struct tally {
    uint64_t exercised[CHECK_COUNT];
    uint64_t requests, commands, rounds, faults, strays, alerts;
    int64_t display_time, healthy_time;
    int64_t longest_dark; /* wanted on, dark and with no alert */
    uint64_t links, links_at_default_timing;
};

enum stray {
    STRAY_NONE,
    STRAY_FLIP_VALUE,
    STRAY_FLIP_TEMPERATURE,
    STRAY_FLIP_ANYWHERE,
    STRAY_LOST,
    STRAY_LATE,
    STRAY_TWICE,
    STRAY_ERROR,
    STRAY_HANG_UP,
    STRAY_COUNT
};

/* A setting's value of NONE says nothing. */
struct site_rule {
    bool for_all;  /* or else for the group "front" */
    unsigned days; /* bit 0 is Monday */
    int from, to;  /* minutes; equal for a rule that always holds */
    int keep[SETTING_COUNT], otherwise[SETTING_COUNT];
};

struct desired_state {
    int policy[SETTING_COUNT];
    int decider[SETTING_COUNT]; /* which half of which rule; a change is an edge */
    int64_t override_until[SETTING_COUNT];
    int64_t minute;            /* that `policy` is for */
    int power_command;         /* the number of the last that still stands, or 0 */
    bool commanded_on;         /* that command was a power-on */
    bool switch_on_owed;       /* that power-on failed, and the display has been dark since */
    bool switch_on_unresolved; /* some power-on has failed, and nothing has settled it */
    bool toggled; /* the last command for its power was the key, which may leave it wanted on */
};

/* A period during which some condition holds. */
struct period {
    int64_t since; /* 0 while the condition doesn't hold */
    int64_t last;  /* when the condition last held */
};

struct alert_watch {
    bool active;
    struct period cause;  /* the alert may be raised */
    struct period owed;   /* the alert should be active, and isn't */
    struct period excess; /* the alert is active, though the display has shown that it is healthy */
};

struct watch {
    struct alert_watch alerts[ALERT_COUNT];
    struct period may_want_on, awaiting_resend, unmended, silenced, disturbed, faulted;
    bool wanted_on;
    bool agent_switched;  /* the agent set the present power, and there has been no fault since */
    bool concealed;       /* the display is dark in a way that its dialect doesn't show */
    bool by_key;          /* the agent used the power key, which may have switched either way */
    bool told_off;        /* a PD or QX whose last acknowledged power was off */
    bool seems_off;       /* a PD or QX that acknowledged a power-off, and ignored it */
    bool plainly_on;      /* on when its silence began, and not wanted off since */
    bool backlight_heard; /* announced, and not cleared */
    int64_t updated, due;
};

enum outcome {
    OUTCOME_PENDING,
    OUTCOME_OK,
    OUTCOME_FAILED,
    OUTCOME_SUPERSEDED,
    OUTCOME_EXPIRED,
    OUTCOME_REJECTED
};

struct sent_command {
    int number;
    size_t count;
    struct change changes[MAX_CHANGES];
    enum outcome outcome;
};

/* A display's commands, from one that finds none waiting until all have their results. */
struct round {
    struct sent_command commands[MAX_ROUND];
    size_t count, pending;
    struct state before;
    int64_t began, last_sent;
    bool interfered; /* the policy, a person or the mains set something, or a write was ignored */
};

struct unit {
    char name[16];
    struct chain *chain;
    bool in_front;
    struct model model;
    int64_t fault_ends[FAULT_COUNT];
    enum stray stray; /* the damage that the next reply will suffer */
    int stray_replies;
    int corrections; /* unfinished corrections */
    struct desired_state desired;
    struct watch watch;
    struct round round;
};

enum chain_kind {
    CHAIN_SERIAL,
    CHAIN_SERVER,
    CHAIN_OWN_PORT
};

enum port_state {
    PORT_WAITING,
    PORT_CONNECTING,
    PORT_UP,
    PORT_FAILED
};

struct transit {
    int64_t due;
    struct frame frame; /* an empty one is the peer's FIN */
};

struct chain {
    struct site *site;
    char name[16];
    enum chain_kind kind;
    struct unit *units;
    size_t unit_count;
    int poll_cycle_s, packet_interval_ms; /* 0 for the default */
    bool broadcast;
    int64_t latency;
    bool closes_after_reply, refuses_when_away;

    enum port_state state;
    int64_t port_due, backoff, attempted_at, up_at;
    bool heard, retry_requested;
    bool forgotten; /* the peer knows nothing of this connection */
    struct transit transit[MAX_IN_TRANSIT];
    size_t transit_count;
    int64_t stray_at;

    int64_t product_due;
};

struct site {
    uint64_t seed;
    struct rng rng;
    int64_t now, end;
    int64_t frames_from; /* the timeline has every frame from then on */
    int sabotage;        /* the check that is to be made to fail, or NONE */

    struct chain chains[MAX_CHAINS];
    size_t chain_count;
    struct unit units[MAX_UNITS];
    size_t unit_count;
    struct site_rule rules[MAX_RULES];
    size_t rule_count;
    char *configuration;

    struct product *product;
    int64_t review_due;
    int64_t fault_gap, next_fault, next_stray, faults_due;
    int64_t next_command, sender_due, checks_due;
    int commands_sent, burst_left;
    struct unit *burst_unit;

    struct timeline *timeline;
    struct tally tally;
    bool failed;
    int failed_check; /* NONE if the simulation couldn't go on */
    const struct unit *failed_unit;
    char failure[256];
};

/* The caller frees it with site_free. */
struct site *site_new(uint64_t seed, int days, int sabotage);
void site_free(struct site *site);

/* To the end, or to the first failure. */
void site_run(struct site *site);

/* `unit` may be NULL. Under sabotage, failures of the other checks are passed over. */
void site_fail(struct site *site, int check, const struct unit *unit, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

static inline struct site *site_of(const struct unit *unit)
{
    return unit->chain->site;
}

#endif
