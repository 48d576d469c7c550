/*
 * One entry of a display's own on/off timer, which is the value of `schedule1` to `schedule7`, and
 * its JSON. The display runs this timer itself; it has nothing to do with the agent's scheduler or
 * policy. The struct is plain data. Any thread.
 */
#ifndef PANELD_DRIVERS_ONOFF_TIMER_H
#define PANELD_DRIVERS_ONOFF_TIMER_H

#include <cjson/cJSON.h>

#include "drivers/base/text.h"
#include "drivers/property.h"

#define ONOFF_TIMER_NO_TIME (-1)

struct onoff_timer {
    bool enabled;
    bool once;
    uint8_t days;  /* bit 0 is Monday */
    int16_t start; /* minutes after midnight, or ONOFF_TIMER_NO_TIME */
    int16_t end;
    char input[32];
};

bool onoff_timer_equal(const struct onoff_timer *a, const struct onoff_timer *b);

/* The caller owns the result. */
cJSON *onoff_timer_to_json(const struct onoff_timer *timer);

/*
 * The input must be one of `inputs`; if that is NULL, as for the state cache, any name will do.
 * `problem` starts with the property's name, and the reason for a refusal is appended to it.
 */
bool onoff_timer_parse(const cJSON *json, const struct choice *inputs, size_t input_count,
                       struct onoff_timer *timer, char problem[MESSAGE_SIZE]);

#endif
