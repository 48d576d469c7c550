/* The outbox over a real store, with a broker that is played here, in simulated time. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cjson/cJSON.h>
#include <cmocka.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/publish/outbox.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define TODAY (INT64_C(1767225600) * SECOND) /* 2026-01-01 */
#define MAX_RECORDS 60000
#define WINDOW 20
#define SITE_TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

struct inflight {
    uint64_t publication_id;
    int64_t seq;
    bool is_telemetry;
};

struct site {
    char folder[128];
    uv_loop_t loop;
    struct store *store;
    struct outbox *outbox;
    int64_t now;
    int64_t appended;
    int64_t largest_size;
    bool refuses_telemetry;
    int64_t refuses_every; /* answer; or 0 */
    int64_t answers;
    int64_t refusals;
    struct inflight inflight[WINDOW];
    size_t inflight_count;
    unsigned heard[MAX_RECORDS + 1];
    int64_t heard_count; /* of different records */
};

static void on_stored(void *context, const struct record *records, size_t count)
{
    struct site *site = context;
    outbox_stored(site->outbox, records, count);
}

static void start(struct site *site)
{
    static const struct store_callbacks callbacks = {.stored = on_stored};
    char problem[MESSAGE_SIZE];
    char *path = alloc_format("%s/db", site->folder);
    struct store_options options = {.path = path, .keep = 90 * DAY, .max_size = 256000000};
    site->store = store_open(&site->loop, &options, problem);
    free(path);
    assert_non_null(site->store);
    store_set_callbacks(site->store, &callbacks, site);
    site->outbox = outbox_new(site->store);
    site->inflight_count = 0;
}

static void stop(struct site *site)
{
    store_close(site->store, NULL, NULL);
    uv_run(&site->loop, UV_RUN_DEFAULT);
    outbox_free(site->outbox);
}

static int setup(void **state)
{
    struct site *site = alloc_zeroed(1, sizeof *site);
    const char *temporary = getenv("TMPDIR");
    snprintf(site->folder, sizeof site->folder, "%s/outbox-XXXXXX", temporary ? temporary : "/tmp");
    assert_non_null(mkdtemp(site->folder));
    uv_loop_init(&site->loop);
    site->now = HOUR;
    start(site);
    *state = site;
    return 0;
}

static int teardown(void **state)
{
    static const char *const files[] = {"db", "db-wal", "db-shm", "db.lock"};
    struct site *site = *state;
    stop(site);
    uv_loop_close(&site->loop);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        char *path = alloc_format("%s/%s", site->folder, files[i]);
        unlink(path);
        free(path);
    }
    rmdir(site->folder);
    free(site);
    return 0;
}

/* Each record names the number that it should get. */
static void append(struct site *site, enum record_kind kind, int count)
{
    for (int i = 0; i < count; i++) {
        char body[160];
        snprintf(body, sizeof body, "{\"made\":%lld,\"padding\":\"%0100d\"}",
                 (long long)++site->appended, 0);
        struct record record = {.kind = kind,
                                .time = TODAY + site->now,
                                .time_trusted = true,
                                .display = "wall",
                                .body = body};
        store_append(site->store, &record);
    }
}

static void sync_store(struct site *site)
{
    while (store_status(site->store)->last_seq < site->appended)
        uv_run(&site->loop, UV_RUN_ONCE);
    site->largest_size = later(site->largest_size, (int64_t)outbox_size(site->outbox));
}

static void fill_window(struct site *site)
{
    struct outbox_message message;
    while (site->inflight_count < WINDOW && outbox_next(site->outbox, site->now, &message)) {
        cJSON *json = cJSON_Parse(message.payload);
        int64_t seq = (int64_t)cJSON_GetNumberValue(cJSON_GetObjectItem(json, "seq"));
        assert_int_equal(seq, cJSON_GetNumberValue(cJSON_GetObjectItem(json, "made")));
        cJSON_Delete(json);
        bool is_telemetry = strcmp(message.topic, "displays/wall/telemetry") == 0;
        site->inflight[site->inflight_count++] =
            (struct inflight){message.publication_id, seq, is_telemetry};
    }
    site->largest_size = later(site->largest_size, (int64_t)outbox_size(site->outbox));
}

static void answer_window(struct site *site)
{
    for (size_t i = 0; i < site->inflight_count; i++) {
        const struct inflight *inflight = &site->inflight[i];
        bool accepted = !(inflight->is_telemetry && site->refuses_telemetry) &&
                        !(site->refuses_every != 0 && ++site->answers % site->refuses_every == 0);
        site->refusals += !accepted;
        if (accepted && site->heard[inflight->seq]++ == 0)
            site->heard_count++;
        outbox_answered(site->outbox, inflight->publication_id, accepted ? NULL : "no", site->now);
    }
    site->inflight_count = 0;
}

static void turn(struct site *site)
{
    answer_window(site);
    uv_run(&site->loop, UV_RUN_NOWAIT);
    fill_window(site);
    if (site->inflight_count == 0)
        uv_sleep(1);
}

static void deliver_until(struct site *site, int64_t count)
{
    int64_t give_up = clock_monotonic() + 2 * MINUTE;
    while (site->heard_count < count) {
        assert_true(clock_monotonic() < give_up);
        turn(site);
    }
}

/* What was in flight is lost. */
static void reconnect(struct site *site)
{
    site->inflight_count = 0;
    outbox_disconnected(site->outbox);
    outbox_connected(site->outbox);
}

static void a_week_offline_arrives_whole_in_flat_memory(void **state)
{
    struct site *site = *state;
    for (int minute = 1; minute <= 7 * 24 * 60; minute++) {
        site->now += MINUTE;
        append(site, RECORD_TELEMETRY, 5);
        if (minute % 60 == 0) {
            append(site, RECORD_EVENT, 1);
            sync_store(site);
        }
    }
    assert_int_equal(site->largest_size, 0);
    assert_int_equal(store_status(site->store)->backlog, 50568);

    /* The uplink is poor, and the agent restarts on the way. */
    for (int64_t part = 1; part <= 10; part++) {
        reconnect(site);
        deliver_until(site, part * 5000);
        if (part == 5) {
            stop(site);
            start(site);
        }
    }
    deliver_until(site, 50568);
    assert_in_range(site->largest_size, 1, 256 * 1024);
    assert_int_equal(store_status(site->store)->backlog, 0);
    unsigned deliveries = 0;
    for (int64_t seq = 1; seq <= site->appended; seq++)
        deliveries += site->heard[seq];
    assert_in_range(deliveries, 50568, 50568 + 10 * WINDOW);
}

static void a_new_event_overtakes_the_backlog(void **state)
{
    struct site *site = *state;
    append(site, RECORD_TELEMETRY, 5000);
    sync_store(site);
    outbox_connected(site->outbox);
    deliver_until(site, 100);
    append(site, RECORD_TELEMETRY, 100);
    append(site, RECORD_EVENT, 1);
    sync_store(site);
    turn(site);
    assert_int_equal(site->inflight[0].seq, 5101);
    assert_int_equal(site->inflight[1].seq, 5001);

    answer_window(site);
    assert_in_range(store_status(site->store)->delivered_through, 100, 200);
    deliver_until(site, 5101);
}

static void a_broker_that_stops_answering_costs_bounded_memory(void **state)
{
    struct site *site = *state;
    outbox_connected(site->outbox);
    for (int i = 0; i < 30; i++) {
        append(site, RECORD_TELEMETRY, 1000);
        append(site, RECORD_RESULT, 500);
        sync_store(site);
        fill_window(site);
    }
    assert_in_range(site->largest_size, 1, 2300000);
    deliver_until(site, site->appended);
}

static void what_the_broker_refuses_is_kept_and_sent_again_later(void **state)
{
    struct site *site = *state;
    site->refuses_telemetry = true;
    outbox_connected(site->outbox);
    for (int i = 1; i <= 20; i++) {
        append(site, RECORD_TELEMETRY, 5);
        append(site, RECORD_EVENT, 1);
        sync_store(site);
        deliver_until(site, i);
        site->now += SECOND;
    }
    assert_int_equal(store_status(site->store)->delivered_through, 0);
    site->refuses_telemetry = false;
    site->now += 5 * MINUTE;
    deliver_until(site, 120);
}

static void assert_each_heard_once(const struct site *site)
{
    for (int64_t seq = 1; seq <= site->appended; seq++)
        assert_int_equal(site->heard[seq], 1);
    assert_int_equal(store_status(site->store)->backlog, 0);
}

static void a_topic_that_is_refused_for_a_day_repeats_no_other_record(void **state)
{
    struct site *site = *state;
    char topic[TOPIC_PATH_SIZE];
    site->refuses_telemetry = true;
    outbox_connected(site->outbox);
    for (int minute = 1; minute <= 24 * 60; minute++) {
        append(site, RECORD_TELEMETRY, 5);
        append(site, RECORD_EVENT, 1);
        sync_store(site);
        deliver_until(site, minute);
        site->now += MINUTE;
        if (minute % 100 == 0)
            reconnect(site);
    }
    assert_non_null(outbox_lasting_refusal(site->outbox, topic));
    assert_string_equal(topic, "displays/wall/telemetry");
    assert_in_range(site->refusals, 7200, 7200 + 500);
    assert_in_range(site->largest_size, 1, 8192);

    site->refuses_telemetry = false;
    site->now += 5 * MINUTE;
    deliver_until(site, site->appended);
    assert_each_heard_once(site);
    assert_null(outbox_lasting_refusal(site->outbox, topic));
}

static void scattered_refusals_repeat_no_accepted_record(void **state)
{
    struct site *site = *state;
    site->refuses_every = 3;
    for (int i = 0; i < 200; i++) {
        append(site, RECORD_TELEMETRY, 2);
        append(site, RECORD_EVENT, 2);
    }
    sync_store(site);
    outbox_connected(site->outbox);
    for (int64_t give_up = site->now + HOUR; site->heard_count < site->appended;) {
        site->now += 50 * MILLISECOND;
        assert_true(site->now < give_up);
        turn(site);
    }
    assert_each_heard_once(site);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SITE_TEST(a_week_offline_arrives_whole_in_flat_memory),
        SITE_TEST(a_new_event_overtakes_the_backlog),
        SITE_TEST(a_broker_that_stops_answering_costs_bounded_memory),
        SITE_TEST(what_the_broker_refuses_is_kept_and_sent_again_later),
        SITE_TEST(a_topic_that_is_refused_for_a_day_repeats_no_other_record),
        SITE_TEST(scattered_refusals_repeat_no_accepted_record),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
