/* A link's share of timeouts, and the message that explains them. */
#include "agent/scheduler/symptoms.h"

#include "drivers/base/clock.h"

#define WINDOW 64
#define FEWEST_REQUESTS 24
#define RECENT_PERIOD (30 * SECOND)

/* An outage has its own alert, so however long it lasts, it mustn't fill the window. */
#define MAX_MISSES_AT_ONCE 6

static void note_request(struct symptoms *symptoms, bool missed)
{
    symptoms->recent_misses = symptoms->recent_misses << 1 | missed;
    if (symptoms->recent_count < WINDOW)
        symptoms->recent_count++;
}

static void update_timeout_rate(struct symptoms *symptoms)
{
    /* The two thresholds differ, so that the warning doesn't come and go by chance. */
    unsigned percent =
        100 * (unsigned)__builtin_popcountll(symptoms->recent_misses) / symptoms->recent_count;
    symptoms->mostly_times_out = symptoms->recent_count >= FEWEST_REQUESTS &&
                                 percent >= (symptoms->mostly_times_out ? 25 : 45);
}

void symptoms_note_answer(struct symptoms *symptoms, unsigned misses)
{
    for (unsigned i = 0; i < misses && i < MAX_MISSES_AT_ONCE; i++)
        note_request(symptoms, true);
    note_request(symptoms, false);
    update_timeout_rate(symptoms);
}

void symptoms_note_late_reply(struct symptoms *symptoms, int64_t took, int64_t now)
{
    symptoms->slowest_reply = later(symptoms->slowest_reply, took);
    symptoms->late_at = now;
    note_request(symptoms, true);
    update_timeout_rate(symptoms);
}

static bool is_recent(int64_t time, int64_t now)
{
    return time != 0 && now - time < RECENT_PERIOD;
}

bool symptoms_explain(const struct symptoms *symptoms, const struct link_config *link, int64_t now,
                      char text[MESSAGE_SIZE])
{
    char timeout[DURATION_SIZE];
    if (is_recent(symptoms->late_at, now))
        text_append(text, MESSAGE_SIZE,
                    "replies come after reply_timeout (%s) has passed; raise it for this link",
                    duration_format(link->reply_timeout, timeout));
    else if (symptoms->telnet.seen)
        text_append(text, MESSAGE_SIZE, TELNET_ADVICE);
    else if (is_recent(symptoms->error_at, now))
        text_append(text, MESSAGE_SIZE,
                    "only errors come back, as from a display that refuses everything, or a Type B "
                    "model at another address");
    else if (is_recent(symptoms->noise_at, now))
        text_append(text, MESSAGE_SIZE,
                    "bytes come back that are no reply, as with the wrong baud rate or dialect, or "
                    "a login prompt on the port");
    else
        return false;
    return true;
}
