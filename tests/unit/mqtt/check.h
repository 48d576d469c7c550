/* cmocka, with the headers that it needs first, and one more assertion. */
#ifndef PANELD_TESTS_MQTT_CHECK_H
#define PANELD_TESTS_MQTT_CHECK_H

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

#endif
