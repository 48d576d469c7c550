/* Prints a record or a state as one line for people, for `watch` and `history`. Main thread. */
#ifndef PANELCTL_REMOTE_RECORD_LINE_H
#define PANELCTL_REMOTE_RECORD_LINE_H

#include <cjson/cJSON.h>

/* `kind` is the last level of the record's topic. `display` is "" if there is none. */
void record_line_print(const char *time, const char *site, const char *display, const char *kind,
                       const cJSON *record);

#endif
