/* The body of the four frame fuzzers. The input is a stream of bytes from the line. */
#ifndef PANELD_TESTS_FUZZ_FRAME_H
#define PANELD_TESTS_FUZZ_FRAME_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/codecs/codec.h"

/* Several of the longest frame. More would only be slower. */
#define LONGEST_STREAM 400

static inline void require(bool holds, const char *rule)
{
    if (!holds) {
        fprintf(stderr, "broken: %s\n", rule);
        abort();
    }
}

static inline void check_value(const struct dialect_row *row, const struct value *value)
{
    if (value->type == VALUE_TEXT)
        require(text_is_valid(value->text, strlen(value->text)), "text is valid UTF-8");
    if (value->type == VALUE_NUMBER && row->choice_count == 0)
        require(value->number >= row->min && value->number <= row->max, "a number is in range");
    cJSON *json = value_to_json(value);
    struct value cached = value_from_cached_json(json);
    require(value_equal(value, &cached), "a value survives the cache");
    cJSON_Delete(json);
}

static inline void check_answer(const struct dialect *dialect, const struct request *request,
                                const struct reply *reply)
{
    struct row_value values[REPLY_MAX_VALUES];
    if (!reply_answers(dialect->framing, request, reply))
        return;
    size_t count = dialect_reply_values(dialect, request, reply, values);
    require(count == 0 || reply->kind == REPLY_DATA || reply->kind == REPLY_ACK,
            "an error gives no value");
    for (size_t i = 0; i < count; i++)
        check_value(values[i].row, &values[i].value);
}

/* Takes the reply as the answer to a read and a write of each row that it might be about. */
static inline void check_rows(const struct dialect *dialect, const struct reply *reply)
{
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        struct request request;
        struct value value = {.type = VALUE_NUMBER, .number = row->max};
        if (reply->code.length > 0 && !code_equal(reply->code, row->read_code) &&
            !code_equal(reply->code, row->write_code) && !code_equal(reply->code, row->alias))
            continue;
        if (row->readable) {
            dialect_read_request(dialect, row, reply->address, &request);
            check_answer(dialect, &request, reply);
        }
        if (row->choice_count > 0) {
            value.type = VALUE_TEXT;
            text_format(value.text, sizeof value.text, "%s", row->choices[0].name);
        } else if (row->on != row->off) {
            value = (struct value){.type = VALUE_BOOLEAN, .boolean = true};
        }
        if (dialect_write_request(dialect, row, reply->address, &value, reply, &request)) {
            require(request.length <= REQUEST_SIZE, "a request fits");
            check_answer(dialect, &request, reply);
        }
    }
}

static inline void check_reply(const struct framing *framing, const struct reply *reply)
{
    require(reply->length <= REPLY_DATA_SIZE, "a reply's data fits");
    if (reply->kind == REPLY_ALERT)
        require(reply->alert < ALERT_COUNT, "an alert is a known one");
    else if (reply->kind != REPLY_ACK && reply->kind != REPLY_DATA)
        require(reply->reason != NULL, "an error has a reason");
    for (size_t i = 0; i < dialect_count(); i++) {
        if (dialect_at(i)->framing == framing)
            check_rows(dialect_at(i), reply);
    }
}

static inline bool next_byte_by_byte(struct frame_reader *reader, const uint8_t **cursor,
                                     const uint8_t *end, struct reply *reply)
{
    while (*cursor < end) {
        size_t one = 1;
        if (frame_reader_next(reader, cursor, &one, reply))
            return true;
    }
    return false;
}

static inline int fuzz_frames(const struct framing *framing, const uint8_t *bytes, size_t length)
{
    if (length > LONGEST_STREAM)
        return 0;
    char trace[FRAME_TEXT_SIZE];
    frame_format(framing, bytes, length, trace);
    require(text_is_valid(trace, strlen(trace)), "a trace is text");

    struct frame_reader whole, split;
    struct reply reply, again;
    const uint8_t *cursor = bytes;
    const uint8_t *end = bytes + length;
    frame_reader_init(&whole, framing);
    frame_reader_init(&split, framing);
    while (frame_reader_next(&whole, &bytes, &length, &reply)) {
        check_reply(framing, &reply);
        require(next_byte_by_byte(&split, &cursor, end, &again) && cursor == bytes &&
                    again.kind == reply.kind && again.length == reply.length &&
                    memcmp(again.data, reply.data, reply.length) == 0,
                "splitting the stream changes no reply");
    }
    require(!next_byte_by_byte(&split, &cursor, end, &again) && split.noise == whole.noise,
            "splitting the stream adds nothing");
    require(whole.length < REQUEST_SIZE + 8, "no more than a frame is held");
    return 0;
}

#endif
