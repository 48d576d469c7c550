#include "drivers/dialect.h"
#include "tests/unit/drivers/support.h"

#define OVER_LIMIT "21 01 00 00 04 01 00 01 24"
#define REPEATED "; the same request had to repeat the display's "

static void assert_explains(const struct dialect *dialect, const char *name, const char *value,
                            const char *report, const char *error, const char *expected)
{
    char text[MESSAGE_SIZE];
    const struct dialect_row *row = row_named(dialect, name);
    struct value wanted = value_of(row, value);
    struct reply fresh = report != NULL ? reply_of(dialect, report) : (struct reply){0};
    struct reply refusal = reply_of(dialect, error);
    assert_string_equal(refusal_explain(dialect, row, &wanted, &fresh, &refusal, text), expected);
}

static void a_doubtful_neighbour_is_named_alone(void **state)
{
    assert_explains(QM, "brightness", "20", "21 01 00 00 0A 01 33 32 32 32 50 32 32 03 79",
                    OVER_LIMIT,
                    "over the upper limit" REPEATED "sharpness 80 (some models take only 63)");
    assert_explains(QM, "brightness", "20", "21 01 00 00 0A 01 33 32 32 32 3F 40 32 02 65",
                    OVER_LIMIT,
                    "over the upper limit" REPEATED
                    "tint 64 (some models take only 63), gamma 0x02 (not in the manual)");
    assert_explains(QM, "volume", "20", "21 01 00 00 05 01 45 0A 32 59", OVER_LIMIT,
                    "over the upper limit" REPEATED "audio_out_volume 0x32 (not in the manual)");
}

static void otherwise_every_neighbour_that_was_sent_is_named(void **state)
{
    assert_explains(QM, "brightness", "20", "21 01 00 00 06 01 33 0A 14 1E 14", OVER_LIMIT,
                    "over the upper limit" REPEATED "contrast 30, color 20");
    assert_explains(PO, "fan1_speed", "low", "f01 U0C 0404 FF\r", "f01 e4 36\r",
                    "write failed, or wrong value" REPEATED "fan2_speed auto");
}

static void no_neighbour_is_blamed_without_cause(void **state)
{
    const char *sharp = "21 01 00 00 0A 01 33 32 32 32 50 32 32 03 79";
    assert_explains(QM, "sharpness", "70", sharp, OVER_LIMIT,
                    "over the upper limit; some models take only 63");
    assert_explains(QM, "brightness", "20", sharp, "21 01 00 00 04 01 00 03 26",
                    "command canceled");
    assert_explains(PD, "brightness", "20", NULL, "25 07 01 00 2D 20 02 0D", "parameter error");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_doubtful_neighbour_is_named_alone),
        cmocka_unit_test(otherwise_every_neighbour_that_was_sent_is_named),
        cmocka_unit_test(no_neighbour_is_blamed_without_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
