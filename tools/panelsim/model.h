/*
 * The description of a simulated model: its properties as rows, its options and its framing.
 * Everything that the simulator knows about a make is in one file of models/, in these types.
 * None of it comes from drivers/, so that a mistake there can't pass its own test.
 *
 * To add a make, write models/NAME.c and define `const struct model NAME_models[]` in it. The
 * build finds the file. models/ctouch.c is the shortest example.
 */
#ifndef PANELSIM_MODEL_H
#define PANELSIM_MODEL_H

#include "tools/panelsim/parse.h"

struct display;

#define UNSET (-1)

/*
 * A command code or a selector of up to four bytes or letters, the first in the highest place.
 * The extra bit tells the code 0 from a field that was left out.
 */
#define CODE(code) (INT64_C(1) << 32 | (code))
#define BOTH(code) .get = CODE(code), .set = CODE(code)

#define MAX_MODEL_OPTIONS 8
#define MAX_CYCLE_POLLS 8

/* The format of a value that is stored as plain bytes and typed in hex, such as a schedule. */
struct raw_format {
    size_t length;
    const uint8_t *initial;
    const char *description; /* completes the message "NAME must be ..." */
};

/* One property. Rows that share a code travel in one frame, each at its offset in the data. */
struct row {
    const char *name;
    const char *only_on; /* the one dialect that has the row, where models share a table */
    int64_t get, set;    /* each a CODE, or 0 if the property can't be read or written */
    int64_t selector;    /* the CODE of the parameter that picks this row, or 0 */
    unsigned offset;
    unsigned length; /* of the frame's data, if reserved bytes follow the value */
    bool wide;       /* the value is two bytes, the high one first */
    bool action;     /* a set does something, such as pressing a key, and can't be read back */

    /* The value is raw bytes, text, a choice, or else a number from `min` to `max`. */
    const struct raw_format *raw;
    const char *text; /* the initial text */
    const struct choice *choices;
    int min, max;
    int initial;
    int drift; /* how far a reading wanders either way */
};

enum operation {
    OP_INVALID,
    OP_GET,
    OP_SET
};

/* The result of a request. Each framing turns these into its own error codes. */
enum status {
    STATUS_OK,
    STATUS_UNKNOWN_COMMAND,
    STATUS_BAD_VALUE,
    STATUS_TOO_HIGH,
    STATUS_TOO_LOW,
    STATUS_BAD_LENGTH,
    STATUS_BAD_FRAME,
    STATUS_BAD_OPERATION,
};

struct request {
    int address;
    uint32_t command;
    enum operation operation;
    enum status error; /* why the operation is OP_INVALID */
    int64_t selector;  /* a CODE, or 0 */
    struct bytes data;
};

struct reply {
    enum status status;
    struct bytes data;
    int64_t delay;   /* how long the display takes before it answers */
    bool unanswered; /* the protocol has no reply to this request */
};

enum decode_result {
    DECODE_INCOMPLETE,
    DECODE_NOISE,
    DECODE_REQUEST
};

/* What a display does while it is switched off: see the option `standby` in docs/panelsim.md. */
enum standby {
    STANDBY_ANSWER,
    STANDBY_POWER,
    STANDBY_DEAF,
    STANDBY_REFUSE
};

/* How a display treats noise, and requests for other addresses. */
enum stray_reply {
    STRAY_IGNORED,
    STRAY_ERROR_OWN_ADDRESS,
    STRAY_ERROR_ASKED_ADDRESS
};

/* The timing of a protocol whose requests must keep to slots that are `interval` apart. */
struct grid {
    int64_t shortest_cycle, cycle_per_display;
    int64_t polls[MAX_CYCLE_POLLS]; /* the CODEs of the gets that must each keep one slot */
};

/* A protocol. Only models with the same framing can share a link. */
struct framing {
    int broadcast; /* the address that reaches every display, or UNSET if there is none */

    /* The defaults of the options with these names. */
    unsigned baud;
    int64_t interval, retry, idle, act;
    enum standby serial_standby, tcp_standby;

    const struct grid *grid;         /* NULL if `interval` is only the least gap */
    const int64_t *standby_commands; /* the CODEs that are heard in STANDBY_POWER; ends with 0 */

    /* Where faults damage a reply. Positions count back from its end, and the last byte is 1. */
    uint8_t reply_start;     /* `noise` imitates this first byte */
    size_t data_from_end;    /* `flip` changes this last byte of data */
    size_t checked_from_end; /* `corrupt` changes this checksum or end byte */

    /*
     * Reads the request at the start of `at`, which holds at least one byte. On DECODE_REQUEST it
     * has filled the zeroed `request` and set `used`. DECODE_NOISE skips one byte.
     */
    enum decode_result (*decode)(const uint8_t *at, size_t length, size_t *used,
                                 struct request *request);

    /*
     * Carries out a get or set: display_execute, with the make's exceptions around it. If `apply`
     * is false, a set is acknowledged but changes nothing.
     */
    void (*execute)(struct display *display, const struct request *request, bool apply,
                    struct reply *reply);

    /* Writes the reply, as from `address`, into the empty `frame`. */
    void (*encode)(const struct display *display, uint8_t address, const struct request *request,
                   const struct reply *reply, struct bytes *frame);

    /* Optional: the alerts that a display sends unasked, and a function that appends one. */
    const struct choice *alerts;
    void (*encode_alert)(uint8_t address, int alert, struct bytes *frame);

    /* Optional. A display that doesn't ignore stray requests also answers a broadcast. */
    enum stray_reply (*stray_reply)(const struct display *display);
};

/* An option, as KEY=VALUE sets it. It is a choice, a number from 1 to `max`, or a duration. */
struct model_option {
    const char *name;
    const struct choice *choices;
    int max;
    int64_t initial;
};

/* A file's array of models ends with a NULL dialect. */
struct model {
    const char *dialect;
    const struct framing *framing;
    /*
     * They include "address" and "power", and end with a NULL name. In a protocol with no
     * addresses the row is {.name = "address"}: a link then has one display, whose address is 0.
     */
    const struct row *rows;

    /* The rest is optional. The value of options[i] is in display->options[i]. */
    struct model_option options[MAX_MODEL_OPTIONS];
    size_t state_size; /* of display->state, which is the model's own and starts as zeros */

    /* Whether the display has this row, given its options. */
    bool (*has_row)(const struct display *display, const struct row *row);

    /* The number that the display stores when it is given `number`. */
    int (*round)(const struct display *display, const struct row *row, int number);

    /* Why the model can't have this address, or NULL if it can. */
    const char *(*check_address)(int address);
};

#endif
