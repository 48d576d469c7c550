/* Decodes requests and encodes replies, with a table of command codes for each make. */
#include "tests/simulation/frames.h"

#include <string.h>

#define QM_CONTRAST_AT 2

/* A row with no `values` carries the number itself. A code of 0 is none. */
struct code {
    uint8_t get, set;
    const uint8_t *values;
};

#define VALUES(...) ((const uint8_t[REMOTE_COUNT]){__VA_ARGS__})
#define BOTH(code) .get = (code), .set = (code)

static const struct code a8_codes[ITEM_COUNT] = {
    [ITEM_POWER] = {.set = 0x5D},
    [ITEM_INPUT] = {BOTH(0x5F), .values = VALUES(0x06, 0x09, 0x07)},
    [ITEM_VOLUME] = {BOTH(0x50)},
    [ITEM_MUTE] = {BOTH(0x51)},
    [ITEM_BRIGHTNESS] = {BOTH(0x20)},
    [ITEM_IR_LOCK] = {BOTH(0x62)},
    [ITEM_KEY] = {.set = 0x66, .values = VALUES(0xA0, 0xB1, 0xA3, 0xA5)},
    [ITEM_TEMPERATURE] = {.get = 0xA5},
};
static const struct code qm_codes[ITEM_COUNT] = {
    [ITEM_POWER] = {.get = 0x19, .set = 0x18, .values = VALUES(1, 2)},
    [ITEM_INPUT] = {.get = 0xAD, .set = 0xAC, .values = VALUES(0x0D, 0x06)},
    [ITEM_VOLUME] = {.get = 0x45, .set = 0x44},
    [ITEM_BRIGHTNESS] = {.get = 0x33, .set = 0x32},
    [ITEM_IR_LOCK] = {.get = 0x1D, .set = 0x1C, .values = VALUES(1, 2)},
    [ITEM_TEMPERATURE] = {.get = 0x2F},
};
static const struct code po_codes[ITEM_COUNT] = {
    [ITEM_POWER] = {BOTH(0x01)},
    [ITEM_INPUT] = {BOTH(0x04), .values = VALUES(0x04, 0x05, 0x0B)},
    [ITEM_VOLUME] = {BOTH(0x02)},
    [ITEM_MUTE] = {BOTH(0x03)},
    [ITEM_BRIGHTNESS] = {BOTH(0x06)},
    [ITEM_CONTRAST] = {BOTH(0x05)},
    [ITEM_IR_LOCK] = {BOTH(0x2D)},
    [ITEM_TEMPERATURE] = {.get = 0x0F},
    [ITEM_FANS] = {.get = 0x0D},
};
static const struct code ctouch_codes[ITEM_COUNT] = {
    [ITEM_POWER] = {BOTH(0x11)},
    [ITEM_INPUT] = {BOTH(0x15), .values = VALUES(0x05, 0x06, 0x07)},
    [ITEM_VOLUME] = {BOTH(0x13)},
    [ITEM_MUTE] = {BOTH(0x14)},
    [ITEM_IR_LOCK] = {BOTH(0x1D), .values = VALUES(1, 0)},
    [ITEM_KEY] = {.set = 0x16, .values = VALUES(0xD7, 0x9B, 0x83, 0xDF)},
};
static const struct code *const codes[MAKE_COUNT] = {a8_codes, a8_codes, qm_codes, po_codes,
                                                     ctouch_codes};

static uint8_t xor_of(const uint8_t *at, size_t length)
{
    uint8_t sum = 0;
    while (length-- > 0)
        sum ^= *at++;
    return sum;
}

static uint8_t from_hex(const uint8_t *at)
{
    int high = at[0] - (at[0] > '9' ? 'A' - 10 : '0');
    int low = at[1] - (at[1] > '9' ? 'A' - 10 : '0');
    return (uint8_t)(high * 16 + low);
}

static enum item item_of(enum make make, uint8_t code, bool is_write)
{
    for (enum item item = 0; code != 0 && item < ITEM_OTHER; item++) {
        if (code == (is_write ? codes[make][item].set : codes[make][item].get))
            return item;
    }
    return ITEM_OTHER;
}

/* Finds the item, and for a write the value that `byte` stands for. */
static bool interpret(enum make make, struct query *query, uint8_t byte)
{
    struct change *change = &query->changes[0];
    *change = (struct change){item_of(make, query->code, query->is_write), byte};
    query->count = 1;
    const uint8_t *values = codes[make][change->item].values;
    if (!query->is_write || values == NULL)
        return true;
    const uint8_t *found = memchr(values, byte, REMOTE_COUNT);
    change->value = found != NULL ? (int)(found - values) : 0;
    return found != NULL;
}

static bool decode_qm(const uint8_t *at, size_t length, struct query *query)
{
    if (length < 9 || at[0] != 0xA6 || at[5] != length - 6 || xor_of(at, length) != 0)
        return false;
    *query = (struct query){.address = at[1], .code = at[7]};
    query->is_write = item_of(MAKE_QM, query->code, true) != ITEM_OTHER;
    bool known = interpret(MAKE_QM, query, at[8]);
    if (query->is_write && query->changes[0].item == ITEM_BRIGHTNESS)
        query->changes[query->count++] = (struct change){ITEM_CONTRAST, at[8 + QM_CONTRAST_AT]};
    return known;
}

bool frames_decode(enum make make, const uint8_t *at, size_t length, struct query *query)
{
    switch (make) {
    case MAKE_QM:
        return decode_qm(at, length, query);
    case MAKE_PO:
        if (length < 11 || at[0] != 'f' || from_hex(at + length - 3) != xor_of(at, length - 3))
            return false;
        *query = (struct query){
            .address = from_hex(at + 1), .code = from_hex(at + 5), .is_write = at[4] == 'S'};
        return interpret(make, query, query->is_write ? from_hex(at + 10) : 0);
    case MAKE_CTOUCH:
        if (length != 5 || at[0] != 0xA9 || at[4] != 0x8A)
            return false;
        *query = (struct query){.address = at[2], .code = at[1], .is_write = at[3] != 0xAA};
        return interpret(make, query, at[3]);
    default:
        if (length < 7 || at[0] != 0xA8 || at[1] != length - 1 || at[length - 1] != 0x0D)
            return false;
        *query = (struct query){.address = at[2], .code = at[5], .is_write = at[4] == 0x73};
        return interpret(make, query, at[6]);
    }
}

static void add(struct frame *frame, const uint8_t *bytes, size_t length)
{
    memcpy(frame->at + frame->length, bytes, length);
    frame->length += (uint8_t)length;
}

#define ADD(frame, ...)                                                                            \
    add(frame, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

static void add_value(struct frame *frame, uint8_t value)
{
    frame->value_at = frame->length;
    ADD(frame, value);
}

static void add_hex(struct frame *frame, uint8_t byte)
{
    static const uint8_t digits[] = "0123456789ABCDEF";
    ADD(frame, digits[byte >> 4], digits[byte & 15]);
}

/* What a read gives, or a write echoes. Whatever isn't modelled reads 0. */
static uint8_t byte_for(const struct model *model, const struct query *query)
{
    enum item item = query->changes[0].item;
    if (item == ITEM_TEMPERATURE)
        return (uint8_t)model_temperature(model);
    if (item == ITEM_FANS)
        return (model->faults & BIT(FAULT_FAN2)) != 0;
    if (item == ITEM_OTHER)
        return 0;
    int value = query->is_write ? query->changes[0].value : model->state.value[item];
    const uint8_t *values = codes[model->make][item].values;
    return values != NULL ? values[value] : (uint8_t)value;
}

static void encode_a8(const struct model *model, const struct query *query, enum answer_kind kind,
                      struct frame *frame)
{
    uint8_t type = kind != ANSWER_DONE ? 0x2D : query->is_write ? 0x2B : 0x72;
    ADD(frame, 0x25, 0, model->address, 0x00, type, query->code);
    if (kind != ANSWER_DONE)
        add_value(frame, kind == ANSWER_UNKNOWN ? 1 : 2);
    else if (!query->is_write || model->echoes)
        add_value(frame, byte_for(model, query));
    frame->at[1] = frame->length;
    ADD(frame, 0x0D);
}

static void encode_qm(const struct model *model, const struct query *query, enum answer_kind kind,
                      struct frame *frame)
{
    enum item item = query->changes[0].item;
    ADD(frame, 0x21, model->address, 0x00, 0x00, 0, 0x01);
    if (kind != ANSWER_DONE || query->is_write) {
        ADD(frame, 0x00);
        add_value(frame, kind == ANSWER_DONE ? 0 : 3);
    } else {
        ADD(frame, query->code);
        add_value(frame, byte_for(model, query));
        if (item == ITEM_INPUT)
            ADD(frame, 0, 1, 0);
        else if (item == ITEM_VOLUME || item == ITEM_TEMPERATURE)
            ADD(frame, 0);
        else if (item == ITEM_BRIGHTNESS)
            ADD(frame, 55, (uint8_t)model->state.value[ITEM_CONTRAST], 10, 45, 40, 3);
    }
    frame->at[4] = frame->length - 4;
    ADD(frame, xor_of(frame->at, frame->length));
}

static bool po_high_byte(const struct model *model, const struct query *query)
{
    enum item item = query->changes[0].item;
    if (item == ITEM_INPUT && !query->is_write)
        return (model->faults & BIT(FAULT_SIGNAL)) != 0 || !model_is_lit(model);
    return item == ITEM_FANS && (model->faults & BIT(FAULT_FAN1)) != 0;
}

static void encode_po(const struct model *model, const struct query *query, enum answer_kind kind,
                      struct frame *frame)
{
    ADD(frame, 'f');
    add_hex(frame, model->address);
    if (kind == ANSWER_DONE) {
        ADD(frame, ' ', query->is_write ? 'A' : 'U');
        add_hex(frame, query->code);
        ADD(frame, ' ');
        add_hex(frame, po_high_byte(model, query));
        add_hex(frame, byte_for(model, query));
    } else {
        ADD(frame, ' ', 'e', kind == ANSWER_UNKNOWN ? '2' : '4');
    }
    frame->value_at = frame->length - 1;
    ADD(frame, ' ');
    add_hex(frame, xor_of(frame->at, frame->length));
    ADD(frame, '\r');
}

static void encode_ctouch(const struct model *model, const struct query *query,
                          enum answer_kind kind, struct frame *frame)
{
    ADD(frame, 0xA9, kind == ANSWER_DONE ? 0x41 : 0x4E, model->address, query->code);
    add_value(frame, kind == ANSWER_DONE ? byte_for(model, query) : kind == ANSWER_UNKNOWN ? 1 : 2);
    ADD(frame, 0x8A);
}

void frames_encode(const struct model *model, const struct query *query, enum answer_kind kind,
                   struct frame *frame)
{
    frame->length = frame->value_at = 0;
    if (model->make == MAKE_QM)
        encode_qm(model, query, kind, frame);
    else if (model->make == MAKE_PO)
        encode_po(model, query, kind, frame);
    else if (model->make == MAKE_CTOUCH)
        encode_ctouch(model, query, kind, frame);
    else
        encode_a8(model, query, kind, frame);
}

void frames_announce(const struct model *model, enum announcement what, struct frame *frame)
{
    frame->length = frame->value_at = 0;
    ADD(frame, 0x25, 7, model->address, 0x00, 0x66, 0x37, (uint8_t)what, 0x0D);
}
