/*
 * Writes records as CSV (RFC 4180), so that a spreadsheet takes none of their text for a formula.
 * Main thread.
 */
#ifndef PANELCTL_CLI_CSV_H
#define PANELCTL_CLI_CSV_H

#include <cjson/cJSON.h>
#include <stdio.h>

/* `columns` ends with NULL. A last column, "other", takes any further members, as JSON. */
void csv_write_header(FILE *out, const char *const *columns);

/* Columns are looked up in the record, and then in its `error` object. */
void csv_write_record(FILE *out, const char *const *columns, const cJSON *record);

#endif
