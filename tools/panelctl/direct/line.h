/* One request at a time on a serial port or TCP, within its framing's timing rules. Main thread. */
#ifndef PANELCTL_DIRECT_LINE_H
#define PANELCTL_DIRECT_LINE_H

#include "agent/config/field.h"
#include "drivers/base/clock.h"
#include "drivers/dialect.h"
#include "drivers/telnet.h"
#include "drivers/transports/transport.h"
#include "tools/panelctl/cli/arguments.h"

/* A display may act before it acknowledges: a PD takes 700 ms to confirm a power-on. */
#define WRITE_PATIENCE (3 * SECOND)

enum exchange {
    EXCHANGE_ANSWERED, /* perhaps with an error */
    EXCHANGE_SILENT,   /* as after every broadcast */
    EXCHANGE_LOST,     /* the link is down, and `loss` says why */
};

/* The request before the present one, with a reader of its own, as a scan changes the framing. */
struct earlier_request {
    struct request request;
    struct frame_reader reader;
    int64_t sent_at; /* 0 if there was none */
    int64_t timeout;
};

struct line {
    /* From the command line. */
    const char *name;
    const char *serial; /* NULL for TCP */
    struct endpoint endpoint;
    unsigned given_baud; /* these two are 0 for the framing's */
    int64_t given_timeout;
    bool trace;

    const struct framing *framing;
    unsigned baud;
    char loss[MESSAGE_SIZE]; /* why it was last down, or "" */
    size_t bytes_heard;
    char heard[FRAME_TEXT_SIZE]; /* the bytes that came last, as in the trace */
    struct telnet_watch telnet;
    int64_t late_reply; /* how long the slowest reply that missed its timeout took; or 0 */

    uv_loop_t loop;
    uv_timer_t alarm;
    struct transport *transport;
    bool up;
    int64_t opened_at;
    int64_t busy_until;  /* the end of the last request on the wire */
    int64_t grid_origin; /* 0 until the first request on a grid */
    struct frame_reader reader;
    const struct request *pending;
    struct reply *reply;
    bool answered;
    int64_t deadline;
    struct earlier_request earlier;
    uint8_t untraced[64];
    size_t untraced_length;
};

/* Reads the link's options. False, having said why, if they are wrong. */
bool line_configure(struct line *line, const struct arguments *arguments);

/*
 * Opens the link, or changes its framing and rate. `baud` is 0 for --baud, or else the framing's.
 * False, having said why, if it can't. Call line_close either way.
 */
bool line_tune(struct line *line, const struct framing *framing, unsigned baud);

/* It also reports any reply that came too late, whether or not a retry made up for it. */
void line_close(struct line *line);

/* Sends it once. `patience` is 0, or longer than the framing's reply timeout. */
enum exchange line_exchange(struct line *line, const struct request *request, int64_t patience,
                            struct reply *reply);

/* The same with the framing's retries, so never for an action. */
enum exchange line_ask(struct line *line, const struct request *request, int64_t patience,
                       struct reply *reply);

/* After an error that proves nothing (reply_proves_presence): whether another read gives a value.
 */
bool line_finds_display(struct line *line, const struct dialect *dialect,
                        const struct request *refused);

/*
 * Says why nothing answered, and returns the exit code for it. `advice` may be NULL, and is given
 * only when the line itself shows no cause.
 */
int line_explain_silence(struct line *line, const char *advice);

#endif
