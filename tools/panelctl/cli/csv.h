/* Records as CSV (RFC 4180) that a spreadsheet opens without running anything in it. */
#ifndef PANELCTL_CLI_CSV_H
#define PANELCTL_CLI_CSV_H

#include <cjson/cJSON.h>
#include <stdio.h>

/* `columns` ends with NULL. A last column, "other", takes any further members, as JSON. */
void csv_write_header(FILE *out, const char *const *columns);

/* The members of a record's `error` count as its own. */
void csv_write_record(FILE *out, const char *const *columns, const cJSON *record);

#endif
