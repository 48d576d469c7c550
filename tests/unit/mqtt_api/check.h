/* cmocka, with the headers that it needs first, and assertions about text. */
#ifndef PANELD_TESTS_UNIT_MQTT_API_CHECK_H
#define PANELD_TESTS_UNIT_MQTT_API_CHECK_H

#include <cjson/cJSON.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

static inline void assert_mentions(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" doesn't mention \"%s\"", text, part);
}

/* `expected` has no white space, and the members in order. */
static inline void assert_json(const cJSON *json, const char *expected)
{
    char *printed = cJSON_PrintUnformatted(json);
    assert_string_equal(printed ? printed : "(nothing)", expected);
    cJSON_free(printed);
}

#endif
