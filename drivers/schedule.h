/* A page of a display's own on/off schedule, as JSON. Private to drivers/. Any thread. */
#ifndef PANELD_DRIVERS_SCHEDULE_H
#define PANELD_DRIVERS_SCHEDULE_H

#include "drivers/dialect.h"

bool schedule_page_equal(const struct schedule_page *a, const struct schedule_page *b);

/* The caller owns the result. */
cJSON *schedule_page_to_json(const struct schedule_page *page);

/* With no `row`, as for the state cache, any name will do for the input. */
bool schedule_page_parse(const struct dialect_row *row, const cJSON *json,
                         struct schedule_page *page, char problem[MESSAGE_SIZE]);

#endif
