/* The checks that every dialect gets, with no test code of its own. */
#ifndef PANELD_TESTS_DRIVERS_CHECK_DIALECT_H
#define PANELD_TESTS_DRIVERS_CHECK_DIALECT_H

#include "drivers/dialect.h"

/*
 * Runs two cmocka tests: that the table is well formed, and that it agrees with the frames file in
 * `folder`. Returns the number that failed.
 */
int check_dialect(const struct dialect *dialect, const char *folder);

#endif
