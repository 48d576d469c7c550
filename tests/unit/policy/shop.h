/*
 * One display under a reconciler, in simulated time and the Central European time zone. The
 * reconciler is called only when its contract says so: after a change, and at the time that it
 * asked for.
 */
#ifndef PANELD_TESTS_POLICY_SHOP_H
#define PANELD_TESTS_POLICY_SHOP_H

#include "agent/policy/reconciler.h"
#include "drivers/base/clock.h"
#include "tests/unit/config/support.h"

struct shop {
    struct config *config;
    struct reconciler *reconciler;
    const struct dialect *dialect;
    struct instant now;
    struct reconciler_view view;
    struct value values[PROP_COUNT];
    bool refuses;       /* it takes no value */
    bool reverts;       /* it takes a value, and goes back to the old one */
    bool deaf_when_off; /* it is offline in standby, and power-on wakes it */
    char log[16 * 1024];
};

/* A cmocka test whose state is a zeroed shop. */
#define SHOP_TEST(test) cmocka_unit_test_setup_teardown(test, shop_setup, shop_teardown)
int shop_setup(void **state);
int shop_teardown(void **state);

/*
 * The display is called d, and is online and on; its other values are unread. `rules` is the inside
 * of a YAML flow list, and `time` is RFC 3339.
 */
struct shop *shop_open(void **state, const char *dialect, const char *rules, const char *time);

/* Replaces the policy, as a reload does. */
void shop_reload(struct shop *shop, const char *rules);

/* Saves the overrides, stays down for a while, and starts with a new reconciler and monotonic
 * clock. */
void shop_restart(struct shop *shop, int64_t downtime);

/* The same, for a host that comes up with its clock at `wall`. */
void shop_restart_at(struct shop *shop, int64_t wall, bool trusted);

/* The display says that it has this value, which is JSON. */
void shop_report(struct shop *shop, const char *property, const char *value);

/* A command sets it. True if that overrides a rule. */
bool shop_command(struct shop *shop, const char *property, const char *value);

void shop_leave(struct shop *shop);
void shop_return(struct shop *shop);

/* Lets time pass. Returns what was sent, as "Mon 07:30:00 power=true; ", in local time. */
const char *shop_run(struct shop *shop, int64_t duration);

#define assert_sends(shop, duration, expected)                                                     \
    assert_string_equal(shop_run(shop, duration), expected)

#endif
