/* Questions about a dialect's table, the requests and replies for its rows, and two messages. */
#include "drivers/dialect.h"

#include <regex.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/pack.h"
#include "drivers/scalar_parse.h"

/* A copy is one block, so that free() releases it all: this, the inputs, and then their names. */
struct dialect_copy {
    struct dialect dialect;
    struct dialect_row rows[];
};

/* The setting that each action changes. */
static const struct {
    const char *choice; /* or NULL for any */
    enum property_id action;
    enum property_id setting;
} effects[] = {
    {.action = PROP_VOLUME_STEP, .setting = PROP_VOLUME},
    {.action = PROP_BACKLIGHT_STEP, .setting = PROP_BACKLIGHT},
    {.action = PROP_KEY, .choice = "power", .setting = PROP_POWER},
    {.action = PROP_KEY, .choice = "mute", .setting = PROP_MUTE},
    {.action = PROP_KEY, .choice = "volume_up", .setting = PROP_VOLUME},
    {.action = PROP_KEY, .choice = "volume_down", .setting = PROP_VOLUME},
    {.action = PROP_KEY, .choice = "freeze", .setting = PROP_FREEZE},
    {.action = PROP_KEY, .choice = "blank", .setting = PROP_BLANK},
};

const struct dialect_row *dialect_row(const struct dialect *dialect, enum property_id property)
{
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (dialect->rows[i].property == property)
            return &dialect->rows[i];
    }
    return NULL;
}

const struct dialect_row *dialect_probe_row(const struct dialect *dialect)
{
    const struct dialect_row *model = dialect_row(dialect, PROP_MODEL);
    return model != NULL ? model : dialect_row(dialect, PROP_POWER);
}

bool dialect_address_valid(const struct dialect *dialect, unsigned address)
{
    const struct framing *framing = dialect->framing;
    const struct code *reserved = &framing->reserved_addresses;
    return address >= framing->min_address && address <= framing->max_address &&
           memchr(reserved->bytes, (int)address, reserved->length) == NULL;
}

bool dialect_knows_model(const struct dialect *dialect, const char *model)
{
    regex_t pattern;
    if (dialect->model_pattern == NULL ||
        regcomp(&pattern, dialect->model_pattern, REG_EXTENDED | REG_ICASE | REG_NOSUB) != 0)
        return false;
    bool matches = regexec(&pattern, model, 0, NULL, 0) == 0;
    regfree(&pattern);
    return matches;
}

size_t dialect_live_reads(const struct dialect *dialect)
{
    const struct dialect_row *rows = dialect->rows;
    size_t reads = 0;
    for (size_t i = 0; i < dialect->row_count; i++) {
        bool needed = rows[i].live;
        for (size_t j = 0; needed && j < i; j++)
            needed = !(rows[j].live && row_same_read(&rows[i], &rows[j]));
        reads += needed ? 1 : 0;
    }
    return reads;
}

const struct dialect_row *dialect_action_effect(const struct dialect *dialect,
                                                const struct dialect_row *action,
                                                const struct value *value)
{
    for (size_t i = 0; i < COUNT_OF(effects); i++) {
        const char *choice = effects[i].choice;
        if (effects[i].action == action->property &&
            (choice == NULL || (value->type == VALUE_TEXT && strcmp(choice, value->text) == 0)))
            return dialect_row(dialect, effects[i].setting);
    }
    return NULL;
}

const struct dialect_row *dialect_alert_row(const struct dialect *dialect, enum alert alert)
{
    const struct alert_type *type = alert_get(alert);
    const struct dialect_row *row = NULL;
    for (size_t i = 0; i < type->reading_count && row == NULL; i++)
        row = dialect_row(dialect, type->readings[i]);
    return row;
}

bool dialect_has_alert(const struct dialect *dialect, enum alert alert)
{
    return alert_get(alert)->trigger == TRIGGER_AGENT || (dialect->announces >> alert & 1) != 0 ||
           dialect_alert_row(dialect, alert) != NULL;
}

int dialect_max_input_code(const struct dialect *dialect)
{
    const struct dialect_row *row = dialect_row(dialect, PROP_INPUT);
    bool is_wide = row != NULL && row->format != NULL && row->format->max_code > 0;
    return is_wide ? row->format->max_code : UINT8_MAX;
}

struct dialect *dialect_with_inputs(const struct dialect *dialect, const struct choice *inputs,
                                    size_t count)
{
    size_t rows_size = dialect->row_count * sizeof *dialect->rows;
    size_t size = sizeof(struct dialect_copy) + rows_size + count * sizeof *inputs;
    for (size_t i = 0; i < count; i++)
        size += packed_size(inputs[i].name);
    struct dialect_copy *copy = alloc_zeroed(1, size);
    struct choice *choices = (void *)(copy->rows + dialect->row_count);
    char *names = (char *)(choices + count);
    for (size_t i = 0; i < count; i++)
        choices[i] = (struct choice){pack_text(&names, inputs[i].name), inputs[i].code};
    copy->dialect = *dialect;
    copy->dialect.rows = memcpy(copy->rows, dialect->rows, rows_size);
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (copy->rows[i].property == PROP_INPUT) {
            copy->rows[i].choices = choices;
            copy->rows[i].choice_count = count;
        }
    }
    return &copy->dialect;
}

void dialect_read_request(const struct dialect *dialect, const struct dialect_row *row,
                          uint8_t address, struct request *request)
{
    size_t length = (row->subcommand_use & IN_READS) != 0 ? row->subcommand.length : 0;
    frame_request(dialect->framing, address, false, row->read_code, row->subcommand.bytes, length,
                  request);
    request->row = row;
}

/* Whether `reply` carries the code with which a read of `row` is answered. */
static bool names_read_of(const struct dialect *dialect, const struct dialect_row *row,
                          const struct reply *reply)
{
    struct request read;
    dialect_read_request(dialect, row, reply->address, &read);
    return code_equal(reply->code, read.reply_code);
}

/* Copies the data of `fresh` for a shared write. Returns its length, or 0 if it won't do. */
static size_t copy_neighbours(const struct dialect *dialect, const struct dialect_row *row,
                              const struct reply *fresh, uint8_t data[REPLY_DATA_SIZE])
{
    size_t length = 0;
    /* A reply that fills its buffer may have been cut short, so it can't be written back. */
    if (fresh == NULL || fresh->kind != REPLY_DATA || fresh->length == REPLY_DATA_SIZE ||
        (fresh->code.length > 0 && !names_read_of(dialect, row, fresh)))
        return 0;
    const uint8_t *found = reply_row_data(fresh, row, &length);
    if (length <= row->offset)
        return 0;
    memcpy(data, found, length);
    return length;
}

bool dialect_write_request(const struct dialect *dialect, const struct dialect_row *row,
                           uint8_t address, const struct value *value, const struct reply *fresh,
                           struct request *request)
{
    /* The data is the sub-command, the value (among its neighbours, if shared) and the suffix. */
    uint8_t data[sizeof row->subcommand + REPLY_DATA_SIZE + sizeof row->suffix] = {0};
    size_t start = (row->subcommand_use & IN_WRITES) != 0 ? row->subcommand.length : 0;
    memcpy(data, row->subcommand.bytes, start);
    size_t shared = row->shared_write ? copy_neighbours(dialect, row, fresh, data + start) : 0;
    size_t own = row_encode(row, value, data + start);
    if (!row->writable || own == 0 || (row->shared_write && shared < own))
        return false;
    size_t end = start + (row->shared_write ? shared : own);
    memcpy(data + end, row->suffix.bytes, row->suffix.length);
    if (!frame_request(dialect->framing, address, true, row->write_code, data,
                       end + row->suffix.length, request))
        return false;
    request->row = row;
    if (row->property == PROP_ADDRESS)
        request->new_address = (uint8_t)value->number;
    return true;
}

static bool same_write(const struct dialect_row *a, const struct dialect_row *b)
{
    return a->writable && b->writable && code_equal(a->write_code, b->write_code) &&
           code_equal(a->subcommand, b->subcommand);
}

static struct row_value decode_reply(const struct dialect_row *row, const struct reply *reply)
{
    size_t length = 0;
    const uint8_t *data = reply_row_data(reply, row, &length);
    return (struct row_value){row, data != NULL ? row_decode(row, data, length) : UNKNOWN_VALUE};
}

size_t dialect_reply_values(const struct dialect *dialect, const struct request *request,
                            const struct reply *reply, struct row_value values[REPLY_MAX_VALUES])
{
    const struct dialect_row *asked = request->row;
    if (asked == NULL || property_get(asked->property)->kind == PROPERTY_ACTION ||
        (reply->kind != REPLY_DATA && reply->kind != REPLY_ACK))
        return 0;
    size_t count = 0;
    for (size_t i = 0; i < dialect->row_count && count < REPLY_MAX_VALUES; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        if (!(request->is_write ? same_write(asked, row) : row_same_read(asked, row)))
            continue;
        bool expected = !request->is_write && !(row->format != NULL && row->format->may_be_omitted);
        values[count] = decode_reply(row, reply);
        if (expected || values[count].value.type != VALUE_UNKNOWN)
            count++;
    }
    return count;
}

size_t dialect_unasked_values(const struct dialect *dialect, const struct reply *reply,
                              struct row_value values[REPLY_MAX_VALUES])
{
    if (reply->kind != REPLY_UNASKED_VALUE)
        return 0;
    size_t count = 0;
    for (size_t i = 0; i < dialect->row_count && count < REPLY_MAX_VALUES; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        /* If replies don't repeat the sub-command, nothing says which row this one is about. */
        bool ambiguous = (row->subcommand_use & (IN_READS | IN_REPLIES)) == IN_READS;
        if (!row->readable || ambiguous || !names_read_of(dialect, row, reply))
            continue;
        values[count] = decode_reply(row, reply);
        if (values[count].value.type != VALUE_UNKNOWN)
            count++;
    }
    return count;
}

static bool exceeds_safe_max(const struct dialect_row *row, const struct value *value)
{
    return row->safe_max > 0 && value->type == VALUE_NUMBER && value->number > row->safe_max;
}

/* A neighbour is another row that a shared write also sets. Returns how many were named. */
static size_t append_neighbours(char text[MESSAGE_SIZE], const struct dialect *dialect,
                                const struct dialect_row *written, const struct reply *fresh,
                                bool only_unsafe)
{
    size_t count = 0;
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        size_t length = 0;
        const uint8_t *data = reply_row_data(fresh, row, &length);
        if (row == written || !row_same_read(row, written) || row->offset >= length)
            continue;
        struct value value = row_decode(row, data, length);
        /* A display might report a value, and yet refuse to be set to it. */
        uint8_t encoded[REPLY_DATA_SIZE] = {0};
        bool unsafe = exceeds_safe_max(row, &value) || row_encode(row, &value, encoded) == 0;
        if (only_unsafe && !unsafe)
            continue;
        text_append(text, MESSAGE_SIZE, "%s",
                    count++ == 0 ? "; the same request had to repeat the display's " : ", ");
        text_append(text, MESSAGE_SIZE, "%s ", property_get(row->property)->name);
        if (value.type == VALUE_NUMBER)
            text_append(text, MESSAGE_SIZE, "%ld", (long)value.number);
        else if (value.type == VALUE_TEXT)
            text_append(text, MESSAGE_SIZE, "%s", value.text);
        else
            text_append(text, MESSAGE_SIZE, "0x%02X", data[row->offset]);
        if (exceeds_safe_max(row, &value))
            text_append(text, MESSAGE_SIZE, " (some models take only %u)", row->safe_max);
        else if (unsafe)
            text_append(text, MESSAGE_SIZE, " (not in the manual)");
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
    bool own_is_unsafe = exceeds_safe_max(row, wanted);
    if (own_is_unsafe)
        text_append(text, MESSAGE_SIZE, "; some models take only %u", row->safe_max);
    if (row->shared_write && append_neighbours(text, dialect, row, fresh, true) == 0 &&
        !own_is_unsafe)
        append_neighbours(text, dialect, row, fresh, false);
    return text;
}

void dialect_warn_of_sign(const struct dialect *dialect, const struct dialect_row *row,
                          const cJSON *json, char text[MESSAGE_SIZE])
{
    const struct property *property = property_get(row->property);
    struct value value;
    char problem[MESSAGE_SIZE];
    if (property->kind != PROPERTY_SETTING || property->type != TYPE_INTEGER ||
        !scalar_has_sign(json))
        return;
    if (text[0] != '\0')
        text_append(text, MESSAGE_SIZE, "; ");
    if (row_parse_value(row, json, &value, problem)) {
        text_append(text, MESSAGE_SIZE, "%s ", property->name);
        scalar_append_sent(text, json);
        text_append(text, MESSAGE_SIZE, " is taken as %ld: ", (long)value.number);
    }
    text_append(text, MESSAGE_SIZE, "a sign doesn't make a step");

    char name[NAME_SIZE];
    enum property_id step = PROP_COUNT;
    text_format(name, sizeof name, "%s_step", property->name);
    if (!property_find(name, &step))
        return;
    if (dialect_row(dialect, step) != NULL) {
        text_append(text, MESSAGE_SIZE, "; for that, set %s to up or down", name);
        return;
    }
    text_append(text, MESSAGE_SIZE, "; a %s has no %s", dialect->name, name);
    const struct dialect_row *keys = dialect_row(dialect, PROP_KEY);
    const char *before = ", so set key to";
    for (size_t i = 0; keys != NULL && i < keys->choice_count; i++) {
        struct value key = value_of_text(keys->choices[i].name);
        if (dialect_action_effect(dialect, keys, &key) == row) {
            text_append(text, MESSAGE_SIZE, "%s %s", before, key.text);
            before = " or";
        }
    }
}
