/*
 * Decides whether the time of day can be trusted, and notices when it jumps. A jump shows as a
 * change in the difference between the wall clock and the monotonic one.
 */
#include "agent/host/trusted_clock.h"

#include <stdlib.h>
#include <sys/timex.h>

#include "agent/host/log.h"

/* 2025-01-01: before any release. */
#define EARLIEST_PLAUSIBLE (INT64_C(1735689600) * SECOND)
#define SMALLEST_JUMP (2 * SECOND)
#define TOLERANCE MINUTE

static bool is_plausible(const struct trusted_clock *clock, int64_t wall)
{
    /* The database's time may itself have been wrong, so it is ignored once the clock is set. */
    return wall >= EARLIEST_PLAUSIBLE &&
           (clock->was_set || wall >= clock->latest_stored - TOLERANCE);
}

void trusted_clock_init(struct trusted_clock *clock, int64_t latest_stored, int64_t wall,
                        int64_t monotonic)
{
    *clock = (struct trusted_clock){.latest_stored = latest_stored, .offset = wall - monotonic};
    clock->trusted = is_plausible(clock, wall);
}

bool trusted_clock_update(struct trusted_clock *clock, int64_t wall, int64_t monotonic,
                          bool confirmed)
{
    bool jumped = llabs(wall - monotonic - clock->offset) >= SMALLEST_JUMP;
    bool was_trusted = clock->trusted;
    clock->jump = jumped ? wall - monotonic - clock->offset : 0;
    clock->offset = wall - monotonic;
    clock->was_set |= jumped || confirmed;
    clock->trusted = is_plausible(clock, wall);
    return jumped || clock->trusted != was_trusted;
}

struct instant trusted_clock_confirm(struct trusted_clock *clock, bool confirmed)
{
    struct instant now = {.monotonic = clock_monotonic(), .wall = clock_wall()};
    if (trusted_clock_update(clock, now.wall, now.monotonic, confirmed)) {
        trusted_clock_log(clock, now.wall);
        clock->changed(clock->context, clock->jump);
    }
    now.wall_trusted = clock->trusted;
    return now;
}

struct instant trusted_clock_now(struct trusted_clock *clock)
{
    return trusted_clock_confirm(clock, false);
}

void trusted_clock_explain(const struct trusted_clock *clock, int64_t wall, char text[MESSAGE_SIZE])
{
    char time[TIMESTAMP_SIZE];
    text_format(text, MESSAGE_SIZE, "the clock says %s, ", timestamp_format(wall, time));
    if (wall < EARLIEST_PLAUSIBLE) {
        text_append(text, MESSAGE_SIZE,
                    "which can't be right; opening hours and expires_at wait until it is set");
        return;
    }
    /* Either time may be the wrong one, and only a person or a time server can tell which. */
    text_append(text, MESSAGE_SIZE,
                "but the database has a record from %s; opening hours and expires_at wait until "
                "the clock is set or, if it is right, until you send the agent SIGUSR1 (systemctl "
                "kill -s USR1 paneld)",
                timestamp_format(clock->latest_stored, time));
}

void trusted_clock_log(const struct trusted_clock *clock, int64_t wall)
{
    char text[MESSAGE_SIZE];
    if (clock->trusted) {
        log_info("the clock now says %s", timestamp_format(wall, text));
        return;
    }
    trusted_clock_explain(clock, wall, text);
    log_warning("%s", text);
}

bool kernel_clock_is_synchronised(void)
{
    struct timex state = {0};
    int result = adjtimex(&state);
    return result >= 0 && result != TIME_ERROR;
}
