/* One line for people about a record or a state, for `watch` and `history`. */
#ifndef PANELCTL_REMOTE_RECORD_H
#define PANELCTL_REMOTE_RECORD_H

#include <cjson/cJSON.h>

/* `kind` is the last level of the record's topic. `display` is "" if there is none. */
void record_line_print(const char *time, const char *site, const char *display, const char *kind,
                       const cJSON *record);

#endif
