/* Checks the two dialects and the format that docs/adding-a-dialect.md builds. */
#include "tests/unit/drivers/check_dialect.h"
#include "tests/unit/drivers/support.h"

#define GUIDE_FRAMES GUIDE_FOLDER "/tests/unit/drivers/frames"

extern const struct dialect dialect_acme_a, dialect_acme_z;
extern const struct wire_format wire_digits;

static void a_volume_is_three_digits(void **state)
{
    const struct dialect_row row = {.property = PROP_VOLUME, .max = 100, .format = &wire_digits};
    const struct value volume = value_of_number(25);
    uint8_t data[REPLY_DATA_SIZE] = {0};
    (void)state;
    assert_int_equal(row_encode(&row, &volume, data), 3);
    assert_memory_equal(data, "025", 3);
    struct value decoded = row_decode(&row, (const uint8_t *)"025", 3);
    assert_true(value_equal(&decoded, &volume));
    assert_int_equal(row_decode(&row, (const uint8_t *)"101", 3).type, VALUE_UNKNOWN);
    assert_int_equal(row_decode(&row, (const uint8_t *)"0x5", 3).type, VALUE_UNKNOWN);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_volume_is_three_digits)};
    return check_dialect(&dialect_acme_a, GUIDE_FRAMES) +
           check_dialect(&dialect_acme_z, GUIDE_FRAMES) + cmocka_run_group_tests(tests, NULL, NULL);
}
