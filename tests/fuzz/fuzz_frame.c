/*
 * Fuzzes every dialect in the registry. An input is one byte that chooses the dialect, one that
 * chooses the request sent last, and then a stream of bytes from the link. tests/fuzz/run sets:
 *
 *   FUZZ_SEEDS     a folder, to which seeds are written from the dialects' frames files
 *   FUZZ_DIALECT   the only dialect to fuzz, if one is named
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/drivers/frames_file.h"

/* Room for two of the longest frames. More would only be slower. */
#define LONGEST_STREAM (2 * LONGEST_FRAME)

static const struct dialect *only;

static void require(bool holds, const char *rule)
{
    if (!holds) {
        fprintf(stderr, "broken: %s\n", rule);
        abort();
    }
}

static void check_value(const struct dialect_row *row, const struct value *value)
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

static void check_answer(const struct dialect *dialect, const struct request *request,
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

/* Builds a write of some value that the row offers. A shared write builds on `fresh`. */
static bool some_write(const struct dialect *dialect, const struct dialect_row *row,
                       const struct reply *fresh, struct request *request)
{
    struct value value = value_of_number(row->max);
    if (row->choice_count > 0)
        value = value_of_text(row->choices[0].name);
    else if (row->on != row->off)
        value = value_of_boolean(true);
    bool built = dialect_write_request(dialect, row, fresh->address, &value, fresh, request);
    require(!built || request->length <= REQUEST_SIZE, "a request fits");
    return built;
}

/* Takes the reply as the answer to a read and to a write of each row, and as an unasked value. */
static void check_reply(const struct dialect *dialect, const struct reply *reply)
{
    struct row_value values[REPLY_MAX_VALUES];
    require(reply->length <= REPLY_DATA_SIZE, "a reply's data fits");
    require(reply->kind != REPLY_ALERT || reply->alert < ALERT_COUNT, "an alert is a known one");
    require(!reply_is_error(reply) || reply->reason != NULL, "an error has a reason");
    for (size_t i = dialect_unasked_values(dialect, reply, values); i-- > 0;)
        check_value(values[i].row, &values[i].value);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        struct request request;
        if (row->readable) {
            dialect_read_request(dialect, row, reply->address, &request);
            check_answer(dialect, &request, reply);
        }
        if (some_write(dialect, row, reply, &request))
            check_answer(dialect, &request, reply);
    }
}

/* The low bit chooses a read or a write, and the rest the row. NULL if the row has no such request.
 */
static const struct request *choose_request(const struct dialect *dialect, uint8_t choice,
                                            struct request *request)
{
    const struct dialect_row *row = &dialect->rows[choice / 2U % dialect->row_count];
    const struct reply no_reply = {.address = dialect->framing->default_address};
    if (choice % 2 == 1)
        return some_write(dialect, row, &no_reply, request) ? request : NULL;
    if (row->readable)
        dialect_read_request(dialect, row, no_reply.address, request);
    return row->readable ? request : NULL;
}

static bool next_byte_by_byte(struct frame_reader *reader, const uint8_t **cursor,
                              const uint8_t *end, struct reply *reply)
{
    while (*cursor < end) {
        size_t one = 1;
        if (frame_reader_next(reader, cursor, &one, reply))
            return true;
    }
    return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    if (size < 2 || size > 2 + LONGEST_STREAM)
        return 0;
    const struct dialect *dialect = only != NULL ? only : dialect_at(input[0] % dialect_count());
    const struct framing *framing = dialect->framing;
    const uint8_t *bytes = input + 2;
    size_t length = size - 2;
    char trace[FRAME_TEXT_SIZE];
    frame_format(framing, bytes, length, trace);
    require(text_is_valid(trace, strlen(trace)), "a trace is text");

    struct frame_reader whole, split;
    struct reply reply, again;
    struct request request;
    const uint8_t *cursor = bytes;
    const uint8_t *end = bytes + length;
    frame_reader_init(&whole, framing);
    frame_reader_init(&split, framing);
    whole.last_request = split.last_request = choose_request(dialect, input[1], &request);
    while (frame_reader_next(&whole, &bytes, &length, &reply)) {
        check_reply(dialect, &reply);
        require(next_byte_by_byte(&split, &cursor, end, &again) && cursor == bytes &&
                    again.kind == reply.kind && again.length == reply.length &&
                    memcmp(again.data, reply.data, reply.length) == 0,
                "splitting the stream changes no reply");
    }
    require(!next_byte_by_byte(&split, &cursor, end, &again) && split.noise == whole.noise,
            "splitting the stream adds nothing");
    struct reply unused = {0};
    require(whole.length == 0 || framing->parse(whole.bytes, whole.length, whole.last_request,
                                                &unused) == PARSE_INCOMPLETE,
            "no more than an unfinished frame is held");
    return 0;
}

/* Writes one seed for each line that has a reply: its request, as if echoed, and then the reply. */
static void write_seeds(const char *folder, size_t index)
{
    const struct dialect *dialect = dialect_at(index);
    FILE *frames = frames_open(FRAMES_FOLDER, dialect);
    struct frames_line line = {0};
    require(frames != NULL, "a dialect has a frames file");
    while (frames_next(frames, dialect->framing, &line)) {
        char path[4096];
        enum property_id id = PROP_POWER;
        if (line.reply.length == 0 || !property_find(line.property, &id))
            continue;
        snprintf(path, sizeof path, "%s/%s-%u", folder, dialect->name, line.number);
        FILE *seed = fopen(path, "w");
        require(seed != NULL, "a seed can be written");
        fputc((int)index, seed);
        fputc((int)(dialect_row(dialect, id) - dialect->rows) * 2 + !strcmp(line.kind, "set"),
              seed);
        fwrite(line.request.data, 1, line.request.length, seed);
        fwrite(line.reply.data, 1, line.reply.length, seed);
        fclose(seed);
    }
    fclose(frames);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    const char *name = getenv("FUZZ_DIALECT");
    const char *folder = getenv("FUZZ_SEEDS");
    (void)argc;
    (void)argv;
    if (name != NULL && *name != '\0' && (only = dialect_find(name)) == NULL) {
        char names[MESSAGE_SIZE];
        fprintf(stderr, "the dialect must be %s, not %s\n", dialect_list_names(names, sizeof names),
                name);
        exit(2);
    }
    for (size_t i = 0; folder != NULL && i < dialect_count(); i++) {
        if (only == NULL || only == dialect_at(i))
            write_seeds(folder, i);
    }
    return 0;
}
