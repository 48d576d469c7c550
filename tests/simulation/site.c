/* The simulation's main loop, which jumps to whichever part is due next. */
#include "tests/simulation/site.h"

#include <stdarg.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "tests/simulation/chain.h"
#include "tests/simulation/checks.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/product.h"
#include "tests/simulation/scenario.h"
#include "tests/simulation/sender.h"
#include "tests/simulation/timeline.h"

#define MAX_TURNS_AT_ONE_INSTANT 10000

struct site *site_new(uint64_t seed, int days, int sabotage)
{
    struct site *site = alloc_zeroed(1, sizeof *site);
    site->seed = site->rng.state = seed;
    site->sabotage = sabotage;
    site->frames_from = NEVER;
    site->now = rng_between(&site->rng, HOUR, 7 * DAY);
    site->end = site->now + days * DAY;
    site->timeline = timeline_new();
    scenario_make(site);
    faults_start(site);
    sender_start(site);
    checks_start(site);
    product_start(site);
    return site;
}

void site_free(struct site *site)
{
    site->failed = true; /* jobs that the stop cuts short aren't checked */
    product_stop(site);
    free(site->timeline);
    free(site->configuration);
    free(site);
}

void site_fail(struct site *site, int check, const struct unit *unit, const char *format, ...)
{
    if (site->failed || (site->sabotage != NONE && check != NONE && check != site->sabotage))
        return;
    site->failed = true;
    site->failed_check = check;
    site->failed_unit = unit;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(site->failure, sizeof site->failure, format, arguments);
    va_end(arguments);
}

static int64_t next_time(const struct site *site)
{
    int64_t next = earlier(earlier(site->checks_due, site->faults_due),
                           earlier(site->sender_due, site->review_due));
    for (size_t i = 0; i < site->chain_count; i++)
        next = earlier(next, chain_due(&site->chains[i]));
    return later(next, site->now);
}

static void take_turn(struct site *site)
{
    if (site->checks_due <= site->now)
        checks_run(site);
    if (site->faults_due <= site->now)
        faults_run(site);
    if (site->sender_due <= site->now)
        sender_run(site);
    for (size_t i = 0; i < site->chain_count; i++) {
        if (chain_due(&site->chains[i]) <= site->now)
            chain_run(&site->chains[i]);
    }
    if (site->review_due <= site->now)
        product_review(site);
}

void site_run(struct site *site)
{
    for (int turns = 0; !site->failed;) {
        int64_t next = next_time(site);
        if (next >= site->end)
            break;
        turns = next == site->now ? turns + 1 : 0;
        if (turns > MAX_TURNS_AT_ONE_INSTANT)
            site_fail(site, NONE, NULL, "the agent spins: its next deadline is always now");
        site->now = next;
        take_turn(site);
    }
    if (site->failed)
        return;
    site->now = site->end;
    for (size_t i = 0; i < site->unit_count; i++)
        checks_update(&site->units[i]);
}
