/*
 * A row of a dialect's table: what one property allows on those displays, and how it is sent. The
 * functions here take a value from a user's JSON to the data bytes of a request, and from the data
 * bytes of a reply back to a value. The frame around those bytes is the codec's job. Rows are const
 * data, and nothing here does I/O. Any thread.
 */
#ifndef PANELD_DRIVERS_ROW_H
#define PANELD_DRIVERS_ROW_H

#include "drivers/property.h"
#include "drivers/value.h"

/* The most data that a reply keeps, and that a row's `encode` may write. */
#define REPLY_DATA_SIZE 128

/* A few bytes or letters, such as a command code. All zeros is "none". */
struct code {
    uint8_t length;
    uint8_t bytes[5];
};

/* Initialises a struct code: CODE(0xC2, 0x17) or CODE('P', 'O', 'W', 'R'). */
/* clang-format off */
#define CODE(...) {sizeof((const uint8_t[]){__VA_ARGS__}), {__VA_ARGS__}}
/* clang-format on */

/* Flags for the frames whose data begins with a row's sub-command. */
enum subcommand_use {
    IN_READS = 1,
    IN_WRITES = 2,
    IN_REPLIES = 4,
};

struct dialect_row;

/*
 * How a value is laid out in the data of a frame, after any sub-command. A dialect defines a format
 * of its own when none of the shared ones fits.
 */
struct wire_format {
    /*
     * Puts `value` in its place in `data`, and leaves the other bytes alone. Returns the length up
     * to the value's end, or 0 if the row doesn't offer the value. It is NULL for a reading.
     */
    size_t (*encode)(const struct dialect_row *row, const struct value *value, uint8_t *data);
    /* Returns an unknown value if `data` is too short or out of range. It is NULL for an action. */
    struct value (*decode)(const struct dialect_row *row, const uint8_t *data, size_t length);
    /* A good reply to the read may leave this row out, and the row then keeps its last value. */
    bool may_be_omitted;
    uint16_t max_code; /* the largest code of a choice that fits; 0 stands for one byte's 0xFF */
};

/* Two bytes at `offset`, high byte first. The number is signed if the row's `min` is negative. */
extern const struct wire_format wire_word;

/* All of the data, without its padding. Text that is too long for a value is cut short. */
extern const struct wire_format wire_text;

struct dialect_row {
    enum property_id property;
    bool readable;
    bool writable;
    bool live;              /* polled every cycle */
    bool inferred;          /* not stated by the manual */
    bool shared_write;      /* its write also sets other rows, so they must be read first */
    bool read_before_write; /* rewriting the present value is slow, so read it and skip the write */
    bool works_in_standby;  /* answered in standby, in a dialect that is `silent_in_standby` */
    int64_t write_timeout;  /* when longer than the framing's reply_timeout; else 0 */
    int64_t quiet_time;     /* how long the display must be sent nothing after a write; or 0 */
    int32_t min, max;       /* for TYPE_INTEGER with no choices */
    const struct choice *choices;
    size_t choice_count;

    /* The rest describes the frames. */
    const struct wire_format *format; /* NULL for one byte at `offset`, signed if `min` < 0 */
    struct code read_code, write_code;
    struct code alias; /* another code that a reply with data may carry */
    /*
     * If replies don't repeat the sub-command, a late reply to one read could pass for the answer
     * to another with the same code. The scheduler prevents that by remembering timed-out requests.
     */
    struct code subcommand;
    uint8_t subcommand_use; /* flags of enum subcommand_use */
    struct code suffix;     /* constant bytes after the value, in a write */
    uint8_t offset;         /* unless shared_write, a write fills the bytes before it with zeros */
    uint8_t unused_bits;    /* of a reported byte */
    uint8_t steps;          /* the display counts from 0 to this, which is scaled to `max`; or 0 */
    uint8_t rounds_to;      /* the display may keep only multiples of this; or 0 */
    uint8_t safe_max;       /* some models report more than this, but won't be set to it; or 0 */
    uint8_t off, on;        /* the codes of a boolean; a trigger sends `on` */
};

struct row_value {
    const struct dialect_row *row;
    struct value value;
};

bool code_equal(struct code a, struct code b);

/*
 * Reads a value for `row` as people type it. On refusal, `problem` names the property and what
 * it allows: "volume must be 0 to 100, not 130".
 */
bool row_parse_value(const struct dialect_row *row, const cJSON *json, struct value *value,
                     char problem[MESSAGE_SIZE]);

/* These two call the row's format, and have the contract that struct wire_format gives. */
size_t row_encode(const struct dialect_row *row, const struct value *value,
                  uint8_t data[REPLY_DATA_SIZE]);
struct value row_decode(const struct dialect_row *row, const uint8_t *data, size_t length);

/*
 * For formats: the number that stands for a value on the wire, by the row's range, steps, choices
 * or boolean codes. A negative one comes as 16 bits, and -1 means that the row lacks the value.
 */
int32_t row_value_to_number(const struct dialect_row *row, const struct value *value);

/* The reverse. A number out of range is unknown, and a code that the row lacks is text: "0x20". */
struct value row_value_from_number(const struct dialect_row *row, int32_t number);

/* What reading back gives after `value` was written: a scaled row rounds to the display's steps. */
struct value row_settled_value(const struct dialect_row *row, const struct value *value);

/*
 * Whether a display that reports `found` has done what a write of `wanted` asks: it has the settled
 * value, or has rounded it as its row allows. Results and the policy judge by this alone.
 */
bool row_value_satisfies(const struct dialect_row *row, const struct value *wanted,
                         const struct value *found);

/* Whether one request reads both rows. It is inline, as each reply is compared with every row. */
static inline bool row_same_read(const struct dialect_row *a, const struct dialect_row *b)
{
    if (a->read_code.bytes[0] != b->read_code.bytes[0])
        return false;
    bool sends_subcommand = (a->subcommand_use & IN_READS) != 0;
    return a->readable && b->readable && code_equal(a->read_code, b->read_code) &&
           sends_subcommand == ((b->subcommand_use & IN_READS) != 0) &&
           (!sends_subcommand || code_equal(a->subcommand, b->subcommand));
}

#endif
