/* The metrics follow the property table, so this covers a reading as soon as it is added there. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/console/metrics.h"

static void feed(struct fleet *fleet, enum topic_kind kind, const char *payload)
{
    struct topic topic = {.kind = kind, .site = "york", .target = "wall"};
    fleet_feed(fleet, &topic, payload, strlen(payload), false);
}

/* Returns the number of series for a live display with one value, and checks that none repeats. */
static size_t count_series(const char *name, const char *value, const char *assumed)
{
    struct fleet *fleet = fleet_new();
    char *state =
        alloc_format("{\"stale\":false,\"%s\":%s,\"assumed\":[\"%s\"]}", name, value, assumed);
    feed(fleet, TOPIC_SITE_AVAILABILITY, "online");
    feed(fleet, TOPIC_DISPLAY_AVAILABILITY, "online");
    feed(fleet, TOPIC_STATE, state);
    char *text = metrics_render(fleet, true);
    struct string_map seen = {0};
    size_t count = 0;
    char *rest = NULL;
    for (char *line = strtok_r(text, "\n", &rest); line != NULL;
         line = strtok_r(NULL, "\n", &rest)) {
        *strrchr(line, ' ') = '\0';
        assert_null(string_map_get(&seen, line));
        string_map_add(&seen, line, line);
        count += line[0] != '#';
    }
    string_map_release(&seen);
    free(text);
    free(state);
    fleet_free(fleet);
    return count;
}

static void test_each_confirmed_reading_has_one_series(void **state)
{
    size_t without = count_series("nothing", "1", "");
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        const struct property *property = property_get(id);
        if (property->kind != PROPERTY_READING ||
            (property->type != TYPE_INTEGER && property->type != TYPE_BOOLEAN))
            continue;
        const char *value = property->type == TYPE_BOOLEAN ? "true" : "7";
        assert_int_equal(count_series(property->name, value, ""), without + 1);
        assert_int_equal(count_series(property->name, value, property->name), without);
        assert_int_equal(count_series(property->name, "null", ""), without);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_each_confirmed_reading_has_one_series),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
