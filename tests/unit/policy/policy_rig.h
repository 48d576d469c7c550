/*
 * One display under a reconciler, in simulated time and the Central European time zone. The
 * reconciler is called only when its contract says so: after a change, and at the time that it
 * asked for.
 */
#ifndef PANELD_TESTS_UNIT_POLICY_POLICY_RIG_H
#define PANELD_TESTS_UNIT_POLICY_POLICY_RIG_H

#include "agent/policy/reconciler.h"
#include "drivers/base/clock.h"
#include "tests/unit/config/support.h"

struct policy_rig {
    struct config *config;
    struct reconciler *reconciler;
    const struct dialect *dialect;
    struct instant now;
    struct observed_state observed;
    struct value values[PROP_COUNT];
    bool refuses;       /* it takes no value */
    bool reverts;       /* it takes a value, and goes back to the old one */
    bool deaf_when_off; /* it is offline in standby, and power-on wakes it */
    char log[16 * 1024];
};

/* A cmocka test whose state is a zeroed rig. */
#define RIG_TEST(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)
int rig_setup(void **state);
int rig_teardown(void **state);

/*
 * The display is called d, and is online and on; its other values are unread. `rules` is the inside
 * of a YAML flow list, and `time` is RFC 3339.
 */
struct policy_rig *rig_open(void **state, const char *dialect, const char *rules, const char *time);

/* Replaces the policy, as a reload does. */
void rig_reload(struct policy_rig *rig, const char *rules);

/* Saves the overrides, stays down for a while, and starts with a new reconciler and monotonic
 * clock. */
void rig_restart(struct policy_rig *rig, int64_t downtime);

/* The same, for a host that comes up with its clock at `wall`. */
void rig_restart_at(struct policy_rig *rig, int64_t wall, bool trusted);

/* The display says that it has this value, which is JSON. */
void rig_report(struct policy_rig *rig, const char *property, const char *value);

/* A command sets it. True if that overrides a rule. */
bool rig_command(struct policy_rig *rig, const char *property, const char *value);

void rig_leave(struct policy_rig *rig);
void rig_return(struct policy_rig *rig);

/* Lets time pass. Returns what was sent, as "Mon 07:30:00 power=true; ", in local time. */
const char *rig_run(struct policy_rig *rig, int64_t duration);

#define assert_sends(rig, duration, expected) assert_string_equal(rig_run(rig, duration), expected)

#endif
