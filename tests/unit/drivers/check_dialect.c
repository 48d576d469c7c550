/*
 * Checks a dialect's table, and then plays each line of its frames file. Every exchange is played
 * again with an echo, noise and a repeated reply, split at every byte. At the end, every row must
 * have had a line for each thing that it can do.
 */
#include "tests/unit/drivers/check_dialect.h"

#include <regex.h>

#include "tests/unit/drivers/support.h"

struct player {
    const struct dialect *dialect;
    const char *folder;
    FILE *file;
    struct frames_line line;
    uint8_t address;
    struct {
        bool read, written, codes;
    } covered[PROP_COUNT];
};

static void check_row(const struct dialect *dialect, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    size_t together = 0;
    assert_int_equal(row->writable, property->kind != PROPERTY_READING);
    assert_false(row->readable && property->kind == PROPERTY_ACTION);
    assert_true(row->readable || !(row->live || row->shared_write || row->read_before_write));
    assert_int_equal(row->subcommand_use != 0, row->subcommand.length > 0);
    if (property->type == TYPE_BOOLEAN)
        assert_int_not_equal(row->on, row->off);
    if (property->type == TYPE_INTEGER)
        assert_true(row->choice_count > 0 || row->min < row->max);
    if (property->type == TYPE_CHOICE || property->type == TYPE_SCHEDULE)
        assert_true(row->choice_count > 0);
    /* `info` and the messages list every choice, so a repeated name would show twice. */
    for (size_t i = 0; i < row->choice_count; i++) {
        for (size_t j = 0; j < i; j++)
            assert_string_not_equal(row->choices[i].name, row->choices[j].name);
    }
    for (size_t i = 0; i < dialect->row_count; i++)
        together += row_same_read(row, &dialect->rows[i]);
    assert_in_range(together, row->readable, REPLY_MAX_VALUES);
}

static void the_table_is_well_formed(void **state)
{
    const struct dialect *dialect = ((struct player *)*state)->dialect;
    const struct framing *framing = dialect->framing;
    assert_true(dialect->manufacturer != NULL && dialect->displays != NULL);
    assert_true(dialect->warm_up_time > 0 && dialect->cool_down_time > 0);
    assert_non_null(dialect_row(dialect, PROP_POWER));
    assert_true(dialect_probe_row(dialect)->readable);
    assert_in_range(framing->code_length, 1, sizeof dialect->rows->read_code.bytes);
    assert_int_equal(framing->baud_count > 0 ? framing->bauds[0] : 0, framing->baud);
    assert_true(dialect_address_valid(dialect, framing->default_address));
    assert_false(framing->has_broadcast &&
                 dialect_address_valid(dialect, framing->broadcast_address));
    if (dialect->model_pattern != NULL) {
        regex_t pattern;
        assert_int_equal(regcomp(&pattern, dialect->model_pattern, REG_EXTENDED), 0);
        regfree(&pattern);
    }
    for (size_t i = 0; i < dialect->row_count; i++) {
        assert_true(i == 0 || dialect->rows[i - 1].property < dialect->rows[i].property);
        check_row(dialect, &dialect->rows[i]);
    }
}

/* Returns the only reply in `stream`, which must answer `request` and follow `noise` bad bytes. */
static struct reply answer_in(const struct dialect *dialect, const struct request *request,
                              const struct bytes *stream, uint64_t noise)
{
    struct outcome outcome = read_split_anywhere(dialect, request, stream);
    assert_int_equal(outcome.count, 1);
    assert_int_equal(outcome.noise, noise);
    assert_true(reply_answers(dialect->framing, request, outcome.replies));
    return outcome.replies[0];
}

static void check_exchange(const struct dialect *dialect, const struct request *request,
                           const struct frames_line *line)
{
    struct row_value values[REPLY_MAX_VALUES];
    assert_int_equal(request->length, line->request.length);
    assert_memory_equal(request->bytes, line->request.data, request->length);
    struct reply reply = answer_in(dialect, request, &line->reply, 0);
    assert_true(reply.kind == REPLY_ACK || reply.kind == REPLY_DATA);
    size_t count = dialect_reply_values(dialect, request, &reply, values);
    bool given = false;
    for (size_t i = 0; i < count; i++) {
        if (values[i].row == request->row) {
            assert_value(&values[i].value, line->expected);
            given = true;
        }
    }
    bool is_action = property_get(request->row->property)->kind == PROPERTY_ACTION;
    assert_int_equal(given, reply.length > 0 && !is_action);

    struct bytes stream = line->request;
    bytes_append(&stream, (uint8_t[]){0x00, 0xFF}, 2);
    bytes_append(&stream, line->reply.data, line->reply.length);
    bytes_append(&stream, line->reply.data, line->reply.length);
    struct outcome outcome = read_split_anywhere(dialect, request, &stream);
    assert_int_equal(outcome.count, 2);
    assert_int_equal(outcome.noise, 2);
    assert_same_reply(&outcome.replies[0], &reply);
    assert_same_reply(&outcome.replies[1], &reply);
}

static void check_write(const struct player *player, const struct dialect_row *row)
{
    const struct dialect *dialect = player->dialect;
    struct value value = value_of(row, player->line.expected);
    struct request request;
    struct reply fresh = {0};
    if (row->shared_write) {
        struct bytes report = frames_bytes(player->line.last, dialect->framing->is_ascii);
        dialect_read_request(dialect, row, player->address, &request);
        fresh = answer_in(dialect, &request, &report, 0);
    }
    assert_true(dialect_write_request(dialect, row, player->address, &value, &fresh, &request));
    check_exchange(dialect, &request, &player->line);
}

static void check_codes(const struct dialect_row *row, const char *list)
{
    size_t listed = 0;
    char padded[MESSAGE_SIZE];
    for (const char *at = list; *at != '\0'; at++)
        listed += *at == '=';
    assert_int_equal(row->choice_count, listed);
    text_format(padded, sizeof padded, " %s ", list);
    for (size_t i = 0; i < row->choice_count; i++) {
        char pair[64];
        text_format(pair, sizeof pair, " %s=%02X ", row->choices[i].name, row->choices[i].code);
        if (strstr(padded, pair) == NULL)
            fail_msg("%s is not among %s", pair, list);
    }
}

static void check_error(const struct dialect *dialect, const struct request *read,
                        const struct frames_line *line)
{
    static const char *const kinds[] = {[REPLY_UNSUPPORTED] = "unsupported",
                                        [REPLY_NOT_NOW] = "not_now",
                                        [REPLY_REFUSED] = "refused",
                                        [REPLY_GARBLED] = "garbled"};
    struct row_value values[REPLY_MAX_VALUES];
    struct reply reply = answer_in(dialect, read, &line->reply, 0);
    assert_true(reply_is_error(&reply));
    assert_string_equal(kinds[reply.kind], line->expected);
    assert_non_null(reply.reason);
    assert_int_equal(dialect_reply_values(dialect, read, &reply, values), 0);
    assert_int_equal(dialect_unasked_values(dialect, &reply, values), 0);
}

/* The frame comes while the property is being read, and must not pass for the answer. */
static void check_unasked(const struct dialect *dialect, const struct request *read,
                          const struct frames_line *line)
{
    struct row_value values[REPLY_MAX_VALUES];
    struct outcome outcome = read_split_anywhere(dialect, read, &line->reply);
    const struct reply *reply = outcome.replies;
    assert_int_equal(outcome.count, 1);
    assert_false(reply_answers(dialect->framing, read, reply));
    if (reply->kind == REPLY_ALERT) {
        assert_string_equal(alert_name(reply->alert), line->expected);
        assert_true(dialect->announces >> reply->alert & 1);
    } else {
        assert_values(values, dialect_unasked_values(dialect, reply, values), line->expected);
    }
}

static void play_line(struct player *player)
{
    const struct dialect *dialect = player->dialect;
    const struct frames_line *line = &player->line;
    if (strcmp(line->kind, "address") == 0) {
        player->address = strtoul(line->property, NULL, 10);
        return;
    }
    const struct dialect_row *row = row_named(dialect, line->property);
    struct row_value values[REPLY_MAX_VALUES];
    struct request read = {0};
    if (row->readable)
        dialect_read_request(dialect, row, player->address, &read);
    if (strcmp(line->kind, "get") == 0) {
        check_exchange(dialect, &read, line);
        player->covered[row->property].read = true;
    } else if (strcmp(line->kind, "set") == 0) {
        check_write(player, row);
        player->covered[row->property].written = true;
    } else if (strcmp(line->kind, "codes") == 0) {
        check_codes(row, line->expected);
        player->covered[row->property].codes = true;
    } else if (strcmp(line->kind, "stream") == 0) {
        struct reply reply = answer_in(dialect, &read, &line->reply, strtoul(line->last, NULL, 10));
        assert_values(values, dialect_reply_values(dialect, &read, &reply, values), line->expected);
    } else if (strcmp(line->kind, "error") == 0) {
        check_error(dialect, &read, line);
    } else if (strcmp(line->kind, "unasked") == 0) {
        check_unasked(dialect, &read, line);
    } else {
        fail_msg("a line can't begin with \"%s\"", line->kind);
    }
}

static void every_row_matches_its_frames(void **state)
{
    struct player *player = *state;
    const struct dialect *dialect = player->dialect;
    player->address = dialect->framing->default_address;
    player->file = frames_open(player->folder, dialect);
    assert_non_null(player->file);
    while (frames_next(player->file, dialect->framing, &player->line))
        play_line(player);
    player->line.number = 0;
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        if (player->covered[row->property].read != row->readable ||
            player->covered[row->property].written != row->writable ||
            player->covered[row->property].codes != (row->choice_count > 0))
            fail_msg("the frames don't cover what %s can do", property_get(row->property)->name);
    }
}

int check_dialect(const struct dialect *dialect, const char *folder)
{
    struct player player = {.dialect = dialect, .folder = folder};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(the_table_is_well_formed, &player),
        cmocka_unit_test_prestate(every_row_matches_its_frames, &player),
    };
    print_message("%s\n", dialect->name);
    int failures = cmocka_run_group_tests_name(dialect->name, tests, NULL, NULL);
    if (player.line.number > 0)
        print_error("%s/%s.txt:%u: this line failed\n", folder, dialect->name, player.line.number);
    if (player.file != NULL)
        fclose(player.file);
    return failures;
}
