#include "tests/unit/drivers/support.h"

struct bytes bytes_of(const char *text)
{
    struct bytes bytes = {0};
    if (strchr(text, '\r') != NULL) {
        bytes.length = strlen(text);
        memcpy(bytes.data, text, bytes.length);
        return bytes;
    }
    for (char *end = NULL; *text != '\0'; text = end) {
        bytes.data[bytes.length++] = strtoul(text, &end, 16);
        assert_ptr_not_equal(end, text);
    }
    return bytes;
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
    bool parsed = value_parse(row, json, &value, problem);
    cJSON_Delete(json);
    if (!parsed)
        fail_msg("%s", problem);
    return value;
}

struct reply reply_of(const struct dialect *dialect, const char *stream)
{
    struct bytes bytes = bytes_of(stream);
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
    dialect_read_request(dialect, row_named(dialect, name), 1, &request);
    return request;
}

struct request write_of(const struct dialect *dialect, const char *name, const char *value,
                        const char *fresh)
{
    const struct dialect_row *row = row_named(dialect, name);
    struct value parsed = value_of(row, value);
    struct reply reply = fresh != NULL ? reply_of(dialect, fresh) : (struct reply){0};
    struct request request;
    assert_true(
        dialect_write_request(dialect, row, 1, &parsed, fresh != NULL ? &reply : NULL, &request));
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

void assert_says(const struct dialect *dialect, struct request request, const char *stream,
                 const char *expected)
{
    struct reply reply = reply_of(dialect, stream);
    struct row_value values[REPLY_MAX_VALUES];
    char text[MESSAGE_SIZE] = "";
    if (!reply_answers(dialect->framing, &request, &reply))
        fail_msg("%s is no answer", stream);
    size_t count = dialect_reply_values(dialect, &request, &reply, values);
    for (size_t i = 0; i < count; i++) {
        text_append(text, sizeof text, "%s%s=", i > 0 ? " " : "",
                    property_get(values[i].row->property)->name);
        append_value(text, &values[i].value);
    }
    assert_string_equal(text, expected);
}

uint32_t random_below(uint32_t *seed, uint32_t limit)
{
    *seed ^= *seed << 13;
    *seed ^= *seed >> 17;
    *seed ^= *seed << 5;
    return *seed % limit;
}
