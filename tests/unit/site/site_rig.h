/*
 * Runs a real site over a real store, in simulated time. The linker puts this file's clocks, timers
 * and transports in place of the real ones, so they are global, and so is the rig. Each TCP link's
 * port picks one of `cables`, on which a fake display sits at each address.
 */
#ifndef PANELD_TESTS_UNIT_SITE_SITE_RIG_H
#define PANELD_TESTS_UNIT_SITE_SITE_RIG_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "agent/config/config.h"
#include "agent/site/site.h"
#include "tests/unit/scheduler/fake.h"

#define MONDAY_NOON (INT64_C(1767614400) * SECOND) /* 2026-01-05, in UTC */
#define RIG_TEST(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)

/* From the QX's manual. */
#define QX_VOLUME 0x50
#define QX_INPUT 0x5F
#define QX_KEY 0x66
#define QX_TEMPERATURE 0xA5

/* Two QXs on the first cable, and one on the second. */
#define WALL "{name: wall, dialect: neovo-qx, address: 1, groups: [front]}"
#define DOOR "{name: door, dialect: neovo-qx, address: 2, groups: [front]}"
#define TILL "{name: till, dialect: neovo-qx}"
#define LINK(number, displays) "  - {tcp: 'cable.invalid:" #number "', displays: [" displays "]}\n"
#define SHOP "site: shop\nlinks:\n" LINK(1, WALL "," DOOR) LINK(2, TILL)

struct cable {
    struct fake displays[3]; /* by address */
    unsigned sets[256];      /* how many were sent, by command code */
    unsigned connections;
    bool unplugged; /* connections to it fail */
};

/* The layers above the site, as agent.c would join them. All but `attach` may be NULL. */
struct rig_layers {
    void (*attach)(void);    /* sets the site's events */
    void (*reloading)(void); /* before the site takes rig.config */
    void (*started)(void);
    void (*tick)(void);
    bool (*turn_end)(void); /* true if it did anything */
    void (*stopping)(void); /* after the links have closed */
    void (*detach)(void);   /* after the site is freed */
};

extern struct rig {
    const struct rig_layers *layers;
    struct cable cables[3]; /* by port */
    int64_t wall_offset;    /* the wall clock, less the monotonic one */
    uv_loop_t loop;
    struct config *config;
    struct trusted_clock clock;
    struct store *store;
    struct site *site; /* NULL while stopped */
} rig;

/* Each test starts with an empty database, at MONDAY_NOON. `layers` is set once, by main. */
int rig_setup(void **state);
int rig_teardown(void **state);

void rig_start(const char *yaml);
void rig_reload(const char *yaml);
void rig_stop(void);

/* Lets the store finish all that it has been given, with no time passing. */
void rig_settle(void);
void rig_run(int64_t duration);

struct site_display *rig_display(const char *name);

/* Fails unless `actual` has every member of `expected`, in which ' stands for ". */
void assert_json_has(const cJSON *actual, const char *expected);

#endif
