/* For the storage tests: a scratch directory, the fault VFS, and a database in simulated time. */
#ifndef PANELD_TESTS_STORAGE_SUPPORT_H
#define PANELD_TESTS_STORAGE_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "storage/db/database.h"
#include "storage/db/files.h"
#include "storage/store.h"
#include "tests/faultvfs/fault_vfs.h"

#define MB INT64_C(1000000)
#define TODAY (INT64_C(1767225600) * SECOND) /* 2026-01-01 */
#define PATH_SIZE 256
#define SITE_TEST(name) cmocka_unit_test_setup_teardown(name, site_setup, site_teardown)

struct site {
    char directory[PATH_SIZE / 2];
    char path[PATH_SIZE];
    struct store_options options;
    struct database database;
    bool is_open;
    struct db_batch batch; /* the next to be committed */
    int64_t now;
    int64_t wall;
    bool wall_trusted;
};

int site_setup(void **state);
int site_teardown(void **state);

/* Closes the database, and empties the directory. */
void site_wipe(struct site *site);
void site_open(struct site *site);
void site_close(struct site *site);

/* Closes it as kill -9 would: with nothing more written. */
void site_kill(struct site *site);
void site_pass(struct site *site, int64_t duration);

/* A record of the site's time, with a body of 200 bytes. */
struct record site_record(const struct site *site, enum record_kind kind, const char *display);
void site_add(struct site *site, enum record_kind kind, const char *display, int count);
void site_add_command(struct site *site, int64_t id, const char *request_id);
void site_add_result(struct site *site, int64_t command, const char *display, bool ends);

/* The batch is kept if it fails. */
bool site_try_commit(struct site *site);

/* Must succeed. Goes on until pruning is done. */
void site_commit(struct site *site);
void site_deliver_all(struct site *site);

/* Five displays, each with telemetry every minute and a state cache every ten. All is delivered. */
void site_run_minutes(struct site *site, int minutes, int minutes_per_commit);

int64_t site_number(struct site *site, const char *sql);
void site_assert_sound(struct site *site);

/* Must succeed. The caller clears the page. */
struct record_page site_query(struct site *site, struct record_query query);

/* How many results the request has, or -1 if it isn't remembered. */
int site_look_up_request(struct site *site, const char *request_id);

/* Syncs are skipped, since no test here cuts real power. */
void plan_fault(struct fault_plan plan);

/* The site's path with a suffix. */
const char *site_file(const struct site *site, const char *suffix, char name[PATH_SIZE]);
uint64_t file_digest(const char *path);
void file_overwrite(const char *path, long offset, size_t length);

/* With `crash`, what it wrote is left in the log. */
void run_sql(const char *path, const char *script, bool crash);

#endif
