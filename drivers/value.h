/*
 * The value of a property, and its JSON. A display's state holds one for each row of its dialect,
 * so the struct is kept small. It is plain data and is copied freely. Any thread.
 */
#ifndef PANELD_DRIVERS_VALUE_H
#define PANELD_DRIVERS_VALUE_H

#include <cjson/cJSON.h>

#include "drivers/base/text.h"
#include "drivers/property.h"

#define VALUE_TEXT_SIZE 44
#define ONOFF_TIMER_NO_TIME (-1)

/*
 * One entry of a display's own on/off timer: the value of `schedule1` to `schedule7`. The display
 * runs this timer itself; it has nothing to do with the agent's scheduler or policy.
 */
struct onoff_timer {
    bool enabled;
    bool once;
    uint8_t days;  /* bit 0 is Monday */
    int16_t start; /* minutes after midnight, or ONOFF_TIMER_NO_TIME */
    int16_t end;
    char input[32];
};

enum value_type {
    VALUE_UNKNOWN, /* so a value of all zeros is unknown */
    VALUE_BOOLEAN,
    VALUE_NUMBER,
    VALUE_TEXT, /* a choice's name, a display's text, or a code that no table knows: "0x20" */
    VALUE_SCHEDULE,
};

struct value {
    enum value_type type;
    union {
        bool boolean;
        int32_t number;
        char text[VALUE_TEXT_SIZE]; /* always clean UTF-8 */
        struct onoff_timer schedule;
    };
};

#define UNKNOWN_VALUE ((struct value){.type = VALUE_UNKNOWN})

struct value value_of_boolean(bool boolean);
struct value value_of_number(int32_t number);

/* The text is cleaned, and is cut short if it doesn't fit. */
struct value value_of_text(const char *text);

bool value_equal(const struct value *a, const struct value *b);

/* The caller owns the result. An unknown value is JSON null. */
cJSON *value_to_json(const struct value *value);

/* The inverse of value_to_json, for the state cache. No range is checked. */
struct value value_from_cached_json(const cJSON *json);

/*
 * The input must be one of `inputs`; if that is NULL, as for the state cache, any name will do.
 * `problem` starts with the property's name, and the reason for a refusal is appended to it.
 */
bool onoff_timer_parse(const cJSON *json, const struct choice *inputs, size_t input_count,
                       struct onoff_timer *timer, char problem[MESSAGE_SIZE]);

#endif
