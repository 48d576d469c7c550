/*
 * Framings, requests and replies. A framing is the part of a protocol that several dialects may
 * share: the layout of a frame, the addresses and the pacing. Each file in codecs/ defines one.
 * The functions here build requests, cut a byte stream into replies, and match the two. They do no
 * I/O, read no clock and allocate nothing. Each struct belongs to one thread.
 */
#ifndef PANELD_DRIVERS_FRAME_H
#define PANELD_DRIVERS_FRAME_H

#include "drivers/alert.h"
#include "drivers/row.h"

/* A whole request. PJLink's longest is a parameter of 128 bytes, with 8 bytes around it. */
#define REQUEST_SIZE 136

/* The longest frame that the reader can hold: 255 bytes of data, with 5 bytes around them. */
#define LONGEST_FRAME 260

#define FRAME_TEXT_SIZE 256

struct request {
    const struct dialect_row *row; /* NULL in a raw request */
    bool is_write;
    bool is_broadcast;
    uint8_t address;
    uint8_t new_address;    /* differs from `address` when the request changes the address */
    struct code reply_code; /* how a reply names this command; usually by the command's own code */
    uint8_t length;
    uint8_t bytes[REQUEST_SIZE];
};

/* A request without its bytes. That is enough to recognise its reply, and is much smaller. */
struct request_key {
    const struct dialect_row *row;
    uint64_t hash; /* of the bytes, so it is equal for a repeat of the same request */
    bool is_write;
    bool is_broadcast;
    uint8_t address;
    uint8_t new_address;
    struct code reply_code;
};

enum reply_kind {
    REPLY_ACK,  /* a write was accepted */
    REPLY_DATA, /* it carries a value; in some framings it also answers a write */
    /* Errors. */
    REPLY_UNSUPPORTED, /* the display doesn't know the command, or doesn't say why it refuses */
    REPLY_NOT_NOW,     /* it knows the command, but is in standby, warming up or busy */
    REPLY_REFUSED,     /* it knows the command, and won't take the value */
    REPLY_GARBLED,     /* it says that the request was damaged on the way */
    /* These come unasked, and answer no request. */
    REPLY_ALERT,
    REPLY_UNASKED_VALUE, /* its code and data are those of the reply to a read */
};

struct reply {
    const char *reason; /* static text, for an error */
    enum reply_kind kind;
    enum alert alert; /* for REPLY_ALERT */
    uint8_t address;
    struct code code; /* of the command; if none, only its timing shows what it answers */
    uint8_t length;
    uint8_t data[REPLY_DATA_SIZE]; /* the reader needs this to be last */
};

enum pacing {
    PACING_GAP,  /* the interval runs from the end of one request to the start of the next */
    PACING_GRID, /* requests start on a fixed grid, one interval apart */
};

enum parse_result {
    PARSE_INVALID,    /* no frame begins with these bytes */
    PARSE_INCOMPLETE, /* a frame may begin with them */
    PARSE_ECHO,       /* they are exactly one request */
    PARSE_REPLY,      /* they are exactly one reply */
};

struct framing {
    const char *name;
    bool is_ascii;       /* its frames are best shown as text */
    uint8_t code_length; /* how many of the bytes given to `panelctl raw` are the command code */

    enum pacing pacing;
    int64_t packet_interval; /* the default, and the least that the manual allows */
    int64_t reply_timeout;
    unsigned retries; /* of an unanswered read or setting */

    unsigned baud;
    const unsigned *bauds; /* the rates that a scan tries, with the factory settings first */
    size_t baud_count;
    uint16_t tcp_port; /* 0 when the display has no network port of its own */

    /* A framing with no addresses leaves these at zero. A link then has one display, number 0. */
    uint8_t min_address, max_address;
    uint8_t default_address;
    struct code reserved_addresses; /* the bytes in that range that mark frames */
    bool has_broadcast;
    uint8_t broadcast_address;

    bool errors_for_others;   /* some models send an error for an address that isn't theirs */
    bool data_answers_writes; /* reads and writes get the same reply */

    /*
     * The codec, which keeps no state. `encode` appends the frame to a request whose other fields
     * are set, and changes `reply_code` if replies name the command in another way. It returns
     * false if the frame can't carry this code or this much data.
     */
    bool (*encode)(struct request *request, struct code command, const uint8_t *data,
                   size_t length);
    /*
     * `length` is at least 1. `reply` starts as zeros, and is used only after PARSE_REPLY.
     * `last_request` is what the link sent last, or NULL. It is for framings whose bytes alone
     * can't tell an echo from a reply, or an ACK from a value.
     *
     * The reader tries every byte as a start, and takes the shortest frame. So the tail of a good
     * frame mustn't parse as a frame: require a start mark, a checksum or a fixed length.
     */
    enum parse_result (*parse)(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply);

    /*
     * A session (a greeting, a login or TLS) belongs here, as hooks that run on each new connection
     * before the first request. No framing has one yet; docs/adding-a-dialect.md says more.
     */
};

struct frame_reader {
    const struct framing *framing;
    const struct request *last_request; /* the owner sets this, for the codec; it may be NULL */
    uint64_t noise;                     /* bytes thrown away; echoed requests don't count */
    uint16_t length;
    uint8_t bytes[LONGEST_FRAME];
};

bool framing_has_addresses(const struct framing *framing);

/*
 * Builds a request with any command code and data, checksum included. `is_write` also decides
 * which replies answer it. Returns false if the framing can't carry the code or that much data.
 */
bool frame_request(const struct framing *framing, uint8_t address, bool is_write,
                   struct code command, const uint8_t *data, size_t length,
                   struct request *request);

/* The same from bytes that a user typed, of which the first `code_length` are the command code. */
bool frame_request_from_bytes(const struct framing *framing, uint8_t address, bool is_write,
                              const uint8_t *bytes, size_t length, struct request *request);

struct request_key request_key(const struct request *request);

void frame_reader_init(struct frame_reader *reader, const struct framing *framing);

/*
 * Takes bytes from *bytes, advancing it and lowering *length, until a reply is whole. Call it
 * until it returns false. It skips noise and echoed requests, and a false start byte never holds
 * up a whole frame behind it.
 */
bool frame_reader_next(struct frame_reader *reader, const uint8_t **bytes, size_t *length,
                       struct reply *reply);

/* Drops an unfinished frame, as after a timeout or a reconnection. */
void frame_reader_flush(struct frame_reader *reader);

/* Whether `reply` is one of the four kinds of error, and so has a `reason`. */
bool reply_is_error(const struct reply *reply);

/*
 * Whether `reply` can be the answer to a request, by its address, kind, command and sub-command.
 * An ACK never answers a read. Nothing answers a broadcast, although some displays reply to one.
 */
bool reply_answers(const struct framing *framing, const struct request *request,
                   const struct reply *reply);
bool reply_answers_key(const struct framing *framing, const struct request_key *request,
                       const struct reply *reply);

/*
 * Whether `reply` shows that a display is at its address. In a framing with `errors_for_others`
 * an error doesn't: AG Neovo's "Type B" displays send one for a request to any other address, and
 * may repeat that address in it.
 */
bool reply_proves_presence(const struct framing *framing, const struct reply *reply);

/*
 * Returns the data that `reply` has for `row`, which follows the row's sub-command if replies
 * repeat that. Returns NULL if the reply is about another sub-command.
 */
const uint8_t *reply_row_data(const struct reply *reply, const struct dialect_row *row,
                              size_t *length);

/*
 * Writes bytes for a trace: "A8 06 01 00 67 20 0D", or "f01 G0F 56\r" in an ASCII framing. The
 * result is printable ASCII, and ends in "..." if it was cut short. Returns `text`.
 */
const char *frame_format(const struct framing *framing, const uint8_t *bytes, size_t length,
                         char text[FRAME_TEXT_SIZE]);

#endif
