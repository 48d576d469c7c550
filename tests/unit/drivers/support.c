/* Helpers for the drivers' tests. */
#include "tests/unit/drivers/support.h"

struct bytes bytes_of(const char *text)
{
    return frames_bytes(text, strchr(text, '\r') != NULL);
}

cJSON *json_of(const char *text)
{
    cJSON *json = cJSON_ParseWithOpts(text, NULL, true);
    return json != NULL ? json : cJSON_CreateString(text);
}

const struct dialect_row *row_named(const struct dialect *dialect, const char *name)
{
    enum property_id id = PROP_COUNT;
    if (!property_find(name, &id) || dialect_row(dialect, id) == NULL)
        fail_msg("%s has no %s", dialect->name, name);
    return dialect_row(dialect, id);
}

struct value value_of(const struct dialect_row *row, const char *text)
{
    struct value value = {0};
    char problem[MESSAGE_SIZE];
    cJSON *json = json_of(text);
    bool parsed = row_parse_value(row, json, &value, problem);
    cJSON_Delete(json);
    if (!parsed)
        fail_msg("%s", problem);
    return value;
}

struct reply reply_of(const struct dialect *dialect, const char *stream)
{
    struct bytes bytes = frames_bytes(stream, dialect->framing->is_ascii);
    const uint8_t *cursor = bytes.data;
    struct frame_reader reader;
    struct reply reply = {0};
    struct reply second;
    frame_reader_init(&reader, dialect->framing);
    if (!frame_reader_next(&reader, &cursor, &bytes.length, &reply))
        fail_msg("no reply in %s", stream);
    assert_false(frame_reader_next(&reader, &cursor, &bytes.length, &second));
    return reply;
}

struct request read_of(const struct dialect *dialect, const char *name)
{
    struct request request;
    dialect_read_request(dialect, row_named(dialect, name), dialect->framing->default_address,
                         &request);
    return request;
}

struct request write_of(const struct dialect *dialect, const char *name, const char *value,
                        const char *fresh)
{
    const struct dialect_row *row = row_named(dialect, name);
    struct value parsed = value_of(row, value);
    struct reply reply = fresh != NULL ? reply_of(dialect, fresh) : (struct reply){0};
    struct request request;
    assert_true(dialect_write_request(dialect, row, dialect->framing->default_address, &parsed,
                                      fresh != NULL ? &reply : NULL, &request));
    return request;
}

void assert_request(const struct request *request, const char *frame)
{
    struct bytes expected = bytes_of(frame);
    if (request->length != expected.length ||
        memcmp(request->bytes, expected.data, expected.length) != 0)
        print_error("expected %s\n", frame);
    assert_int_equal(request->length, expected.length);
    assert_memory_equal(request->bytes, expected.data, expected.length);
}

static void append_value(char text[MESSAGE_SIZE], const struct value *value)
{
    cJSON *json = value_to_json(value);
    char *printed = cJSON_PrintUnformatted(json);
    text_append(text, MESSAGE_SIZE, "%s", cJSON_IsString(json) ? json->valuestring : printed);
    cJSON_free(printed);
    cJSON_Delete(json);
}

void assert_value(const struct value *value, const char *expected)
{
    char text[MESSAGE_SIZE] = "";
    append_value(text, value);
    assert_string_equal(text, expected);
}

void assert_values(const struct row_value *values, size_t count, const char *expected)
{
    char text[MESSAGE_SIZE] = "";
    for (size_t i = 0; i < count; i++) {
        text_append(text, sizeof text, "%s%s=", i > 0 ? " " : "",
                    property_get(values[i].row->property)->name);
        append_value(text, &values[i].value);
    }
    assert_string_equal(text, expected);
}

void assert_says(const struct dialect *dialect, struct request request, const char *stream,
                 const char *expected)
{
    struct reply reply = reply_of(dialect, stream);
    struct row_value values[REPLY_MAX_VALUES];
    if (!reply_answers(dialect->framing, &request, &reply))
        fail_msg("%s is no answer", stream);
    assert_values(values, dialect_reply_values(dialect, &request, &reply, values), expected);
}

struct outcome read_stream(const struct dialect *dialect, const struct request *last_request,
                           const struct bytes *stream, size_t first, size_t piece)
{
    struct outcome outcome = {0};
    struct frame_reader reader;
    frame_reader_init(&reader, dialect->framing);
    reader.last_request = last_request;
    const uint8_t *cursor = stream->data;
    for (size_t left = stream->length, size = first; left > 0; size = piece) {
        size_t length = size < left ? size : left;
        left -= length;
        while (frame_reader_next(&reader, &cursor, &length, &outcome.replies[outcome.count]))
            assert_true(++outcome.count < COUNT_OF(outcome.replies));
        assert_int_equal(length, 0);
        if (reader.length > outcome.most_held)
            outcome.most_held = reader.length;
    }
    outcome.noise = reader.noise;
    return outcome;
}

void assert_same_reply(const struct reply *a, const struct reply *b)
{
    assert_true(a->kind == b->kind && a->address == b->address && code_equal(a->code, b->code));
    assert_int_equal(a->length, b->length);
    assert_memory_equal(a->data, b->data, a->length);
}

struct outcome read_split_anywhere(const struct dialect *dialect,
                                   const struct request *last_request, const struct bytes *stream)
{
    struct outcome whole = read_stream(dialect, last_request, stream, stream->length, 1);
    for (size_t cut = 0; cut < stream->length; cut++) {
        struct outcome split =
            read_stream(dialect, last_request, stream, cut, cut == 0 ? 1 : stream->length);
        if (split.most_held > whole.most_held)
            whole.most_held = split.most_held;
        assert_int_equal(split.count, whole.count);
        assert_int_equal(split.noise, whole.noise);
        for (size_t i = 0; i < whole.count; i++)
            assert_same_reply(&split.replies[i], &whole.replies[i]);
    }
    return whole;
}

uint32_t random_below(uint32_t *seed, uint32_t limit)
{
    *seed ^= *seed << 13;
    *seed ^= *seed >> 17;
    *seed ^= *seed << 5;
    return *seed % limit;
}
