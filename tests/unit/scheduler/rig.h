/* One link's scheduler with fake displays, in simulated time. */
#ifndef PANELD_TESTS_UNIT_SCHEDULER_RIG_H
#define PANELD_TESTS_UNIT_SCHEDULER_RIG_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "agent/config/config.h"
#include "agent/site/enforcer.h"
#include "tests/unit/scheduler/fake.h"

#define RIG_MAX_DISPLAYS 9
#define RIG_TEST(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)

/* How a job ended. */
struct job_result {
    bool ended;
    enum job_status status;
    const char *failure;
    struct value value; /* of its first step */
    bool assumed;
    int64_t time;
};

struct delivery {
    int64_t time;
    size_t length; /* 0 for a free place */
    uint8_t bytes[32];
};

struct rig {
    struct config *config;
    const struct link_config *link;
    struct scheduler *scheduler;
    struct display displays[RIG_MAX_DISPLAYS];
    struct display *chain[RIG_MAX_DISPLAYS];
    struct enforcer enforcers[RIG_MAX_DISPLAYS];
    struct fake fakes[RIG_MAX_DISPLAYS];
    struct delivery deliveries[16];

    int64_t now;
    int64_t next_tick;     /* of the enforcers; NEVER without a policy */
    int64_t most_lateness; /* each timer fires late by a random time up to this */
    uint32_t random;
    int64_t opened_at; /* when the scheduler last had the link reopened */

    struct wire_request *sent;
    size_t sent_count;
    size_t sent_room;
    unsigned jobs_ok;
    unsigned times_offline;
    unsigned alerts_raised;
    unsigned changes_by[CAUSE_POLICY + 1];
    bool over; /* the results have gone with the test's stack */
};

int rig_setup(void **state);
int rig_teardown(void **state);

/* `keys` are the link's own, such as "poll_cycle: 10s,". The displays get addresses from 1. */
struct rig *rig_start(void **state, const char *dialect, size_t count, const char *keys);

/* The same with enforcers. `rules` is the inside of a YAML flow list. It is noon, UTC. */
struct rig *rig_with_policy(void **state, const char *dialect, size_t count, const char *rules);

/* With no policy and the default timing, once everything has been read, and between two cycles. */
struct rig *rig_settled(void **state, const char *dialect, size_t count);

void rig_run(struct rig *rig, int64_t duration);

/* Runs until the job has ended, which must be within five minutes. */
void rig_await(struct rig *rig, const struct job_result *result);

/* A job for a JSON object of settings. `ending` may be NULL. */
struct job *rig_job(struct rig *rig, size_t display, const char *json, struct job_result *result);
void rig_set(struct rig *rig, size_t display, const char *json, struct job_result *result);

bool rig_has_alert(const struct rig *rig, size_t display, enum alert alert);

/* The requests since `first` with this address and command. */
size_t rig_count(const struct rig *rig, size_t first, unsigned address, unsigned command,
                 bool is_set);

/* The longest time between such reads, from `first` up to now. */
int64_t rig_longest_wait(const struct rig *rig, size_t first, unsigned address, unsigned command);

#endif
