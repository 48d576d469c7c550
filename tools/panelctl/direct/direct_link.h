/*
 * The link of a direct command. It joins a transport and a timer to the agent's scheduler, with
 * polling off, so pacing, retries and late replies are handled by the agent's code. Each call runs
 * the event loop until its work has ended. This module also reads the link's options, prints the
 * trace, and explains why nothing answered. Main thread.
 */
#ifndef PANELCTL_DIRECT_DIRECT_LINK_H
#define PANELCTL_DIRECT_DIRECT_LINK_H

#include "agent/scheduler/scheduler.h"
#include "drivers/base/host_port.h"
#include "drivers/transports/transport.h"
#include "tools/panelctl/cli/arguments.h"

#define ONLY_ERRORS "only errors came, as from a Type B model that has another address"

struct direct_link {
    /* From the command line. */
    const char *name;
    const char *serial; /* NULL for TCP */
    struct host_port tcp;
    unsigned given_baud; /* these two are 0 for the framing's own */
    int64_t given_timeout;
    bool trace;

    /* The display that jobs are for, or NULL. The command sets it before direct_link_open. */
    struct display *display;

    const struct framing *framing;
    unsigned baud;
    bool up;
    char loss[MESSAGE_SIZE]; /* why the link was last down, or "" */
    size_t bytes_heard;
    char heard[FRAME_TEXT_SIZE]; /* the last bytes since the last request, as in the trace */

    /* The rest is private. */
    uv_loop_t loop;
    uv_timer_t timer;
    struct transport *transport;
    int64_t opened_at;
    int64_t lost_at; /* when it first went down since bytes last came; or 0 */
    /* When a scan changes the framing, the old scheduler stays to recognise its late replies. */
    struct link_config configs[2];
    struct scheduler *schedulers[2];
    size_t current_scheduler;
    bool job_finished;
    bool waking_announced;
    int64_t slowest_reply; /* of those that missed their timeout; or 0 */
    struct telnet_watch telnet;
    struct frame_reader trace_reader;
    uint8_t untraced[64];
    size_t untraced_length;
};

/* These three read options. They return false or NULL, having said why, if those are wrong. */
bool direct_link_read_options(struct direct_link *link, const struct arguments *arguments);
const struct dialect *direct_read_dialect(const struct arguments *arguments);
bool direct_read_display(const struct arguments *arguments, bool may_broadcast,
                         struct display_config *display);

/*
 * Opens the link, or changes its framing and rate. `baud` is 0 for --baud, or else the framing's
 * own. False, having said why, if it can't. Call direct_link_close either way.
 */
bool direct_link_open(struct direct_link *link, const struct framing *framing, unsigned baud);

/* It also reports any reply that came too late, whether or not a retry made up for that. */
void direct_link_close(struct direct_link *link);

/* Runs a job to its end. The caller owns the job again afterwards. */
void direct_link_run_job(struct direct_link *link, struct job *job);

/* Returns once the display has woken, or has had all its time to. */
void direct_link_await_waking(struct direct_link *link);

/*
 * Runs a single request to its end, and returns whether it was answered. If not, `up` says whether
 * the link was lost. A timeout of 0 stands for the link's own, and --timeout overrides any.
 */
bool direct_link_send(struct direct_link *link, struct single_request *single);

/*
 * Whether a display is at an address that has only given an error for `refused`. That error may be
 * another display's (reply_proves_presence), so this reads some other row.
 */
bool direct_link_finds_display(struct direct_link *link, const struct dialect *dialect,
                               uint8_t address, const struct dialect_row *refused);

/*
 * Says why nothing answered, and returns the exit code for that. `advice` may be NULL, and is given
 * only when the link itself shows no cause.
 */
int direct_link_explain_silence(struct direct_link *link, const char *advice);

#endif
