/* Explaining a refused write. A neighbour is another row that a shared write also sets. */
#include "drivers/refusal.h"

static bool exceeds_sure_max(const struct dialect_row *row, const struct value *value)
{
    return row->sure_max > 0 && value->type == VALUE_NUMBER && value->number > row->sure_max;
}

/* Whether a display might report this value, and yet refuse to be set to it. */
static bool is_doubtful(const struct dialect_row *row, const struct value *value)
{
    uint8_t data[REPLY_DATA_SIZE] = {0};
    return exceeds_sure_max(row, value) || row_encode(row, value, data) == 0;
}

static void append_neighbour(char text[MESSAGE_SIZE], const struct dialect_row *row,
                             const struct value *value, uint8_t byte)
{
    text_append(text, MESSAGE_SIZE, "%s ", property_get(row->property)->name);
    if (value->type == VALUE_NUMBER)
        text_append(text, MESSAGE_SIZE, "%ld", (long)value->number);
    else if (value->type == VALUE_TEXT)
        text_append(text, MESSAGE_SIZE, "%s", value->text);
    else
        text_append(text, MESSAGE_SIZE, "0x%02X", byte);
    if (exceeds_sure_max(row, value))
        text_append(text, MESSAGE_SIZE, " (some models take only %u)", row->sure_max);
    else if (is_doubtful(row, value))
        text_append(text, MESSAGE_SIZE, " (not in the manual)");
}

/* Returns the number of neighbours that it named. */
static size_t append_neighbours(char text[MESSAGE_SIZE], const struct dialect *dialect,
                                const struct dialect_row *written, const struct reply *fresh,
                                bool only_doubtful)
{
    size_t count = 0;
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        size_t length = 0;
        const uint8_t *data = reply_row_data(fresh, row, &length);
        if (row == written || !dialect_same_read(row, written) || row->offset >= length)
            continue;
        struct value value = row_decode(row, data, length);
        if (only_doubtful && !is_doubtful(row, &value))
            continue;
        text_append(text, MESSAGE_SIZE, "%s",
                    count++ == 0 ? "; the same request had to repeat the display's " : ", ");
        append_neighbour(text, row, &value, data[row->offset]);
    }
    return count;
}

const char *refusal_explain(const struct dialect *dialect, const struct dialect_row *row,
                            const struct value *wanted, const struct reply *fresh,
                            const struct reply *refusal, char text[MESSAGE_SIZE])
{
    text_format(text, MESSAGE_SIZE, "%s", refusal->reason);
    if (refusal->kind != REPLY_REFUSED)
        return text;
    bool own_is_doubtful = exceeds_sure_max(row, wanted);
    if (own_is_doubtful)
        text_append(text, MESSAGE_SIZE, "; some models take only %u", row->sure_max);
    if (row->shared_write && append_neighbours(text, dialect, row, fresh, true) == 0 &&
        !own_is_doubtful)
        append_neighbours(text, dialect, row, fresh, false);
    return text;
}
