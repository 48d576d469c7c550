/* The database's tables, and the steps that bring an older database up to date. Any thread. */
#ifndef PANELD_STORAGE_DB_SCHEMA_H
#define PANELD_STORAGE_DB_SCHEMA_H

#include "storage/db/sql.h"

#define SCHEMA_APPLICATION_ID 0x706e6c64 /* "pnld" */

/* Step N takes version N to N + 1. Add steps, with a fixture each; never edit a released one. */
struct schema {
    const char *const *steps;
    int version;
};

extern const struct schema schema_current;

/* Each step is a transaction, so a failure leaves the last whole version. */
void schema_migrate(struct sql *sql, const struct schema *schema);

#endif
