/*
 * Plays frames/DIALECT.txt against each dialect, at address 1. A line is one of:
 *
 *   get   | property | value | request | reply
 *   set   | property | value | request | reply [| the fresh read that a shared write builds on]
 *   codes | property | name=code name=code ...
 *
 * Every row must have a line for each thing that it can do.
 */
#include "tests/unit/drivers/support.h"

enum {
    KIND,
    PROPERTY,
    VALUE,
    REQUEST,
    REPLY,
    FRESH,
    FIELDS
};

struct coverage {
    bool read;
    bool written;
    bool codes;
};

static void split(char *line, char *fields[FIELDS])
{
    line[strcspn(line, "\n")] = '\0';
    for (size_t i = 0; i < FIELDS && line != NULL; i++) {
        char *bar = strstr(line, " | ");
        if (bar != NULL)
            *bar = '\0';
        char *escape = strstr(line, "\\r");
        if (escape != NULL)
            memcpy(escape, "\r", 2);
        fields[i] = line;
        line = bar != NULL ? bar + 3 : NULL;
    }
}

static void check_exchange(const struct dialect *dialect, const struct request *request,
                           char **fields)
{
    struct reply reply = reply_of(dialect, fields[REPLY]);
    struct row_value values[REPLY_MAX_VALUES];
    assert_request(request, fields[REQUEST]);
    assert_true(reply_answers(dialect->framing, request, &reply));
    assert_true(reply.kind == REPLY_ACK || reply.kind == REPLY_DATA);
    size_t count = dialect_reply_values(dialect, request, &reply, values);
    bool given = false;
    for (size_t i = 0; i < count; i++) {
        if (values[i].row == request->row) {
            assert_value(&values[i].value, fields[VALUE]);
            given = true;
        }
    }
    bool is_action = property_get(request->row->property)->kind == PROPERTY_ACTION;
    assert_int_equal(given, reply.length > 0 && !is_action);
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

static void play_line(const struct dialect *dialect, char *line, struct coverage *covered)
{
    char *fields[FIELDS] = {"", "", "", "", "", NULL};
    split(line, fields);
    const struct dialect_row *row = row_named(dialect, fields[PROPERTY]);
    covered += row->property;
    if (strcmp(fields[KIND], "codes") == 0) {
        check_codes(row, fields[VALUE]);
        covered->codes = true;
        return;
    }
    bool is_read = strcmp(fields[KIND], "get") == 0;
    struct request request =
        is_read ? read_of(dialect, fields[PROPERTY])
                : write_of(dialect, fields[PROPERTY], fields[VALUE], fields[FRESH]);
    check_exchange(dialect, &request, fields);
    *(is_read ? &covered->read : &covered->written) = true;
}

static void every_row_matches_its_frames(void **state)
{
    const struct dialect *dialect = *state;
    struct coverage covered[PROP_COUNT] = {0};
    char line[MESSAGE_SIZE];
    text_format(line, sizeof line, "%s/tests/unit/drivers/frames/%s.txt", PANELD_SOURCE_DIR,
                dialect->name);
    FILE *file = fopen(line, "r");
    assert_non_null(file);
    while (fgets(line, sizeof line, file) != NULL) {
        if (line[0] != '#' && line[0] != '\n')
            play_line(dialect, line, covered);
    }
    fclose(file);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        const struct coverage *has = &covered[row->property];
        if (has->read != row->readable || has->written != row->writable ||
            has->codes != (row->choice_count > 0))
            fail_msg("the frames don't cover what %s can do", property_get(row->property)->name);
    }
}

int main(void)
{
    int failures = 0;
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct CMUnitTest tests[] = {{.name = dialect_at(i)->name,
                                            .test_func = every_row_matches_its_frames,
                                            .initial_state = (void *)dialect_at(i)}};
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    }
    return failures;
}
