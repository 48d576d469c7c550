#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "tools/panelctl/cli/csv.h"

static void assert_row(const char *record, const char *expected)
{
    static const char *const columns[] = {"a", NULL};
    char *row = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&row, &size);
    cJSON *json = cJSON_Parse(record);
    csv_write_record(out, columns, json);
    fclose(out);
    assert_string_equal(row, expected);
    cJSON_Delete(json);
    free(row);
}

static void test_no_text_starts_a_formula(void **state)
{
    assert_row("{\"a\":\"=1+1\"}", "'=1+1,\r\n");
    assert_row("{\"a\":\"  +1\"}", "'  +1,\r\n");
    assert_row("{\"a\":\"-12\"}", "'-12,\r\n");
    assert_row("{\"a\":\"＝1\"}", "'＝1,\r\n");
    assert_row("{\"a\":\"x;@y\"}", "\"x;'@y\",\r\n");
}

static void test_no_text_starts_a_cell_or_a_row(void **state)
{
    assert_row("{\"a\":\"\\t=1\\r\\n=2\"}", "?=1?\?=2,\r\n");
    assert_row("{\"a\":\"\\\",=1\"}", "\"\"\",=1\",\r\n");
}

static void test_numbers_stay_numbers_and_nothing_is_dropped(void **state)
{
    assert_row("{\"a\":-12}", "-12,\r\n");
    assert_row("{\"error\":{\"a\":\"busy\"}}", "busy,\r\n");
    assert_row("{\"a\":null,\"b\":1}", ",\"{\"\"b\"\":1}\"\r\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_no_text_starts_a_formula),
        cmocka_unit_test(test_no_text_starts_a_cell_or_a_row),
        cmocka_unit_test(test_numbers_stay_numbers_and_nothing_is_dropped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
