/*
 * The parts of the driver model that no shipped dialect needs, on a dialect made up for this test.
 * It has every setting and reading, two-byte command codes, a display at address 0, and its
 * broadcast at FF. The last tests turn polling off. Simulated time.
 *
 *   request   'R' or 'W', address, 0xC0, property, value
 *   reply     '!', enum reply_kind, address, 0xC0, property, value
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>

#include "agent/model/evidence.h"
#include "agent/scheduler/scheduler.h"
#include "drivers/codecs/codec.h"

#define DISPLAYS 2
#define TICK (10 * MILLISECOND)
#define BROADCAST 0xFF

struct fake_display {
    uint8_t values[PROP_COUNT];
    struct property_set lacks;
    int64_t not_now_until; /* it answers "not now" to everything but reads of power */
    int64_t silent_from, silent_until;
    unsigned reads[PROP_COUNT], writes;
    int64_t asked_at;
};

struct bench {
    struct framing framing;
    struct dialect dialect;
    struct dialect_row rows[PROP_COUNT]; /* in the order of the properties, so indexed by them */
    struct display_config configs[DISPLAYS];
    struct link_config link;
    struct display displays[DISPLAYS];
    struct display *pointers[DISPLAYS];
    struct fake_display fakes[DISPLAYS];
    struct scheduler *scheduler;
    int64_t now;
    unsigned broadcasts, jobs_ok, jobs_failed, changes;
};

static bool encode(struct request *request, struct code command, const uint8_t *data, size_t length)
{
    const uint8_t frame[] = {request->is_write ? 'W' : 'R', request->address, command.bytes[0],
                             command.bytes[1], length > 0 ? data[0] : 0};
    codec_append(request, frame, sizeof frame);
    return true;
}

static enum parse_result parse(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply)
{
    assert_non_null(last_request);
    if (bytes[0] != '!')
        return PARSE_INVALID;
    if (length < 6)
        return PARSE_INCOMPLETE;
    reply->address = bytes[2];
    codec_set_data(reply, bytes[1], (struct code)CODE(bytes[3], bytes[4]), bytes + 5,
                   bytes[1] != REPLY_ACK);
    reply->reason = "an error";
    return PARSE_REPLY;
}

static void on_setting_changed(struct display *display, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    ((struct bench *)display->owner)->changes++;
}

static void on_alert_changed(struct display *display, enum alert alert, bool active)
{
}

static void on_display_changed(struct display *display)
{
}

static void on_job_finished(void *context, struct job *job)
{
    struct bench *bench = context;
    bench->jobs_ok += job_status(job) == JOB_OK;
    bench->jobs_failed += job_status(job) == JOB_FAILED;
    job_destroy(job);
}

static void on_retry_soon(void *context)
{
}

static void on_reopen(void *context)
{
    struct bench *bench = context;
    scheduler_link_up(bench->scheduler, bench->now);
}

/* A test may change the tables and the link before it calls start. */
static int setup(void **state)
{
    struct bench *bench = *state = alloc_zeroed(1, sizeof *bench);
    bench->now = HOUR;
    bench->framing = (struct framing){.retries = 1,
                                      .max_address = 9,
                                      .has_broadcast = true,
                                      .broadcast_address = BROADCAST,
                                      .encode = encode,
                                      .parse = parse};
    bench->dialect = (struct dialect){.framing = &bench->framing,
                                      .warm_up_time = MINUTE,
                                      .cool_down_time = 10 * SECOND,
                                      .rows = bench->rows,
                                      .row_count = PROP_COUNT};
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        enum property_kind kind = property_get(id)->kind;
        bench->rows[id] = (struct dialect_row){.property = id,
                                               .readable = kind != PROPERTY_ACTION,
                                               .writable = kind != PROPERTY_READING,
                                               .live = id == PROP_POWER || id == PROP_VOLUME ||
                                                       id == PROP_TEMPERATURE2,
                                               .max = 100,
                                               .on = 1,
                                               .read_code = CODE(0xC0, id),
                                               .write_code = CODE(0xC0, id)};
    }
    bench->link = (struct link_config){.framing = &bench->framing,
                                       .baud = 115200,
                                       .poll_cycle = 5 * SECOND,
                                       .reply_timeout = 500 * MILLISECOND,
                                       .displays = bench->configs,
                                       .display_count = DISPLAYS};
    for (uint8_t i = 0; i < DISPLAYS; i++) {
        bench->configs[i] = (struct display_config){
            .dialect = &bench->dialect, .address = i, .max_temperature = 60};
        bench->fakes[i].values[PROP_POWER] = 1;
        bench->fakes[i].values[PROP_SIGNAL] = 1;
    }
    return 0;
}

static int teardown(void **state)
{
    struct bench *bench = *state;
    scheduler_free(bench->scheduler, "the test is over");
    for (size_t i = 0; i < DISPLAYS; i++)
        display_release(&bench->displays[i]);
    free(bench);
    return 0;
}

static void send_reply(struct bench *bench, enum reply_kind kind, uint8_t address, uint8_t id)
{
    const uint8_t frame[] = {'!', kind, address, 0xC0, id, bench->fakes[address].values[id]};
    scheduler_receive(bench->scheduler, frame, sizeof frame, bench->now);
}

static void hear(struct bench *bench, uint8_t address, const uint8_t *frame)
{
    struct fake_display *fake = &bench->fakes[address];
    bool is_write = frame[0] == 'W';
    uint8_t id = frame[3];
    enum reply_kind kind = is_write ? REPLY_ACK : REPLY_DATA;
    fake->asked_at = bench->now;
    fake->reads[id] += !is_write;
    if (bench->now >= fake->silent_from && bench->now < fake->silent_until)
        return;
    if (property_set_has(fake->lacks, id)) {
        kind = REPLY_UNSUPPORTED;
    } else if (bench->now < fake->not_now_until && (is_write || id != PROP_POWER)) {
        kind = REPLY_NOT_NOW;
    } else if (is_write) {
        fake->values[id] = frame[4];
        fake->writes++;
    }
    if (frame[1] != BROADCAST)
        send_reply(bench, kind, address, id);
}

/* It steps only when the scheduler asks, so a deadline that is left out shows as a delay. */
static void run(struct bench *bench, int64_t duration)
{
    for (int64_t end = bench->now + duration; bench->now < end;) {
        struct request request;
        if (!scheduler_step(bench->scheduler, bench->now, &request)) {
            assert_true(scheduler_deadline(bench->scheduler) > bench->now);
            bench->now = earlier(end, scheduler_deadline(bench->scheduler));
            continue;
        }
        bench->now += TICK;
        bench->broadcasts += request.bytes[1] == BROADCAST;
        for (uint8_t i = 0; i < DISPLAYS; i++) {
            if (request.bytes[1] == i || request.bytes[1] == BROADCAST)
                hear(bench, i, request.bytes);
        }
    }
}

/* Starts the link, and runs it until every row has been read. */
static void start(struct bench *bench)
{
    static const struct display_observer observer = {on_setting_changed, on_alert_changed,
                                                     on_display_changed, on_display_changed};
    static const struct scheduler_callbacks callbacks = {
        .job_finished = on_job_finished, .retry_soon = on_retry_soon, .reopen = on_reopen};
    for (size_t i = 0; i < DISPLAYS; i++) {
        bench->pointers[i] = &bench->displays[i];
        display_init(&bench->displays[i], &bench->configs[i], &observer, bench);
    }
    bench->scheduler = scheduler_new(&bench->link, bench->pointers, &callbacks, bench, bench->now);
    scheduler_link_up(bench->scheduler, bench->now);
    run(bench, 2 * MINUTE + SECOND);
}

static struct job *set(struct bench *bench, size_t display, enum property_id id, struct value value)
{
    struct row_value write = {&bench->rows[id], value};
    struct job *job = job_new_set(&bench->displays[display], &write, 1, CAUSE_COMMAND, bench->now);
    scheduler_submit(bench->scheduler, job);
    return job;
}

static void set_both(struct bench *bench, int32_t volume)
{
    for (size_t i = 0; i < DISPLAYS; i++)
        set(bench, i, PROP_VOLUME, value_of_number(volume))->broadcast_id = volume;
    run(bench, 2 * SECOND);
    for (size_t i = 0; i < DISPLAYS; i++)
        assert_int_equal(bench->fakes[i].values[PROP_VOLUME], volume);
}

static void rows_beyond_the_64th_are_read_and_raise_alerts(void **state)
{
    struct bench *bench = *state;
    const struct display *display = &bench->displays[0];
    assert_true(PROP_OPERATING_HOURS >= 64 && PROP_TEMPERATURE2 >= 64);
    bench->fakes[0].values[PROP_OPERATING_HOURS] = 77;
    bench->fakes[0].values[PROP_TEMPERATURE2] = 61;
    bench->fakes[0].lacks = property_set_of(PROP_AMBIENT_LIGHT);
    start(bench);
    assert_int_equal(display_property(display, PROP_OPERATING_HOURS).number, 77);
    assert_int_equal(display->alerts, 1U << ALERT_OVERHEAT);
    assert_false(property_set_has(display->confirmed, PROP_AMBIENT_LIGHT));
    assert_true(property_set_has(display->confirmed, PROP_AMBIENT_LIGHT - 64));
}

static void address_0_is_a_display_and_the_broadcast_is_the_framings(void **state)
{
    struct bench *bench = *state;
    start(bench);
    set(bench, 0, PROP_VOLUME, value_of_number(7));
    run(bench, SECOND);
    assert_int_equal(bench->jobs_ok, 1);
    assert_int_equal(bench->fakes[0].values[PROP_VOLUME], 7);
    assert_int_equal(bench->fakes[1].writes, 0);
    set_both(bench, 30);
    assert_int_equal(bench->broadcasts, 1);
    assert_int_equal(bench->jobs_ok, 3);
}

static void a_framing_with_no_broadcast_sends_to_each_display(void **state)
{
    struct bench *bench = *state;
    bench->framing.has_broadcast = false;
    start(bench);
    set_both(bench, 30);
    assert_int_equal(bench->broadcasts, 0);
    assert_int_equal(bench->fakes[0].writes + bench->fakes[1].writes, 2);
}

static void a_late_reply_is_told_apart_by_the_second_byte_of_its_code(void **state)
{
    struct bench *bench = *state;
    start(bench);
    bench->fakes[0].silent_until = NEVER;
    bench->fakes[0].values[PROP_TREBLE] = 9;
    scheduler_submit(bench->scheduler,
                     job_new_get(&bench->displays[0], property_set_of(PROP_BASS), bench->now));
    run(bench, 100 * MILLISECOND);
    send_reply(bench, REPLY_DATA, 0, PROP_TREBLE);
    assert_int_equal(display_property(&bench->displays[0], PROP_BASS).number, 0);
    bench->fakes[0].values[PROP_BASS] = 4;
    send_reply(bench, REPLY_DATA, 0, PROP_BASS);
    assert_int_equal(display_property(&bench->displays[0], PROP_BASS).number, 4);
}

static void a_display_gets_its_dialects_time_to_warm_up(void **state)
{
    struct bench *bench = *state;
    bench->dialect.warm_up_time = 3 * MINUTE;
    bench->fakes[0].values[PROP_POWER] = 0;
    start(bench);
    bench->fakes[0].silent_from = bench->now + 2 * TICK;
    bench->fakes[0].silent_until = NEVER;
    set(bench, 0, PROP_POWER, value_of_boolean(true));
    run(bench, 170 * SECOND);
    assert_int_equal(bench->displays[0].presence, PRESENCE_ONLINE);
    assert_int_equal(bench->jobs_failed, 0);
    run(bench, 30 * SECOND);
    assert_int_equal(bench->displays[0].presence, PRESENCE_OFFLINE);
    assert_int_equal(bench->jobs_failed, 1);
}

static void silence_within_the_cool_down_is_standby(void **state)
{
    struct bench *bench = *state;
    bench->dialect.cool_down_time = MINUTE;
    bench->rows[PROP_POWER].readable = bench->rows[PROP_POWER].live = false;
    start(bench);
    for (size_t i = 0; i < DISPLAYS; i++) {
        evidence_power_key(&bench->displays[i], CAUSE_COMMAND, bench->now);
        bench->fakes[i].silent_from = bench->now + (i == 0 ? 50 : 80) * SECOND;
        bench->fakes[i].silent_until = NEVER;
    }
    run(bench, 2 * MINUTE);
    assert_true(display_is_off(&bench->displays[0]));
    assert_int_equal(bench->displays[0].alerts, 0);
    assert_int_equal(bench->displays[1].alerts, 1U << ALERT_UNREACHABLE);
}

static void check_quiet_time(struct bench *bench)
{
    bench->rows[PROP_BASS].quiet_time = 22 * SECOND;
    start(bench);
    set(bench, 0, PROP_BASS, value_of_number(3));
    set(bench, 0, PROP_TREBLE, value_of_number(4));
    while (bench->fakes[0].writes == 0)
        run(bench, TICK);
    int64_t written_at = bench->now;
    run(bench, 22 * SECOND - TICK);
    assert_int_equal(bench->fakes[0].asked_at, written_at);
    assert_true(bench->fakes[1].asked_at > bench->now - bench->link.poll_cycle);
    run(bench, 2 * SECOND);
    assert_int_equal(bench->jobs_ok, 2);
}

static void a_quiet_time_holds_back_jobs_and_polls_for_that_display_alone(void **state)
{
    check_quiet_time(*state);
}

static void a_quiet_time_holds_on_a_grid_too(void **state)
{
    struct bench *bench = *state;
    bench->framing.pacing = PACING_GRID;
    bench->link.packet_interval = 250 * MILLISECOND;
    check_quiet_time(bench);
}

static void not_now_is_never_taken_for_unsupported(void **state)
{
    struct bench *bench = *state;
    bench->fakes[0].not_now_until = NEVER;
    bench->fakes[1].lacks = property_set_of(PROP_BASS);
    start(bench);
    assert_false(evidence_is_unsupported(&bench->displays[0], &bench->rows[PROP_BASS]));
    assert_true(evidence_is_unsupported(&bench->displays[1], &bench->rows[PROP_BASS]));
    bench->fakes[0].not_now_until = 0;
    run(bench, 5 * MINUTE);
    assert_true(property_set_has(bench->displays[0].confirmed, PROP_BASS));
}

static void not_now_leaves_a_setting_assumed_and_a_reading_unknown(void **state)
{
    struct bench *bench = *state;
    const struct display *display = &bench->displays[0];
    bench->fakes[0].values[PROP_VOLUME] = 30;
    start(bench);
    bench->fakes[0].not_now_until = bench->now + 10 * SECOND;
    run(bench, 10 * SECOND);
    assert_int_equal(display_property(display, PROP_VOLUME).number, 30);
    assert_true(property_set_has(display_assumed_rows(display), PROP_VOLUME));
    assert_int_equal(display_property(display, PROP_TEMPERATURE2).type, VALUE_UNKNOWN);
    run(bench, 10 * SECOND);
    assert_false(property_set_has(display_assumed_rows(display), PROP_VOLUME));
}

static void a_write_is_repeated_after_not_now_but_not_for_ever(void **state)
{
    struct bench *bench = *state;
    start(bench);
    bench->fakes[0].not_now_until = bench->now + 3 * SECOND;
    bench->fakes[1].not_now_until = NEVER;
    set(bench, 0, PROP_AUTO_ADJUST, value_of_boolean(true));
    set(bench, 1, PROP_VOLUME, value_of_number(9));
    run(bench, 10 * SECOND);
    assert_int_equal(bench->fakes[0].writes, 1);
    assert_int_equal(bench->jobs_ok, 1);
    assert_int_equal(bench->jobs_failed, 1);
}

static void power_on_waits_out_the_cool_down(void **state)
{
    struct bench *bench = *state;
    bench->dialect.cool_down_time = 90 * SECOND;
    start(bench);
    set(bench, 0, PROP_POWER, value_of_boolean(false));
    run(bench, SECOND);
    bench->fakes[0].not_now_until = bench->now + 85 * SECOND;
    set(bench, 0, PROP_POWER, value_of_boolean(true));
    run(bench, 90 * SECOND);
    assert_int_equal(bench->jobs_ok, 2);
    assert_int_equal(bench->fakes[0].values[PROP_POWER], 1);
}

static void an_unasked_value_is_stored_and_answers_no_request(void **state)
{
    struct bench *bench = *state;
    start(bench);
    bench->fakes[1].silent_until = NEVER;
    scheduler_submit(bench->scheduler,
                     job_new_get(&bench->displays[1], property_set_of(PROP_BASS), bench->now));
    run(bench, 100 * MILLISECOND);
    bench->fakes[1].values[PROP_BASS] = 12;
    send_reply(bench, REPLY_UNASKED_VALUE, 1, PROP_BASS);
    run(bench, 100 * MILLISECOND);
    assert_int_equal(display_property(&bench->displays[1], PROP_BASS).number, 12);
    assert_int_equal(display_property(&bench->displays[0], PROP_BASS).number, 0);
    assert_int_equal(bench->changes, 1);
    assert_int_equal(bench->jobs_ok, 0);
    assert_int_equal(scheduler_counters(bench->scheduler).errors, 0);
}

static void an_unasked_fault_is_read_again_before_it_raises_an_alert(void **state)
{
    struct bench *bench = *state;
    start(bench);
    bench->fakes[0].values[PROP_FAN1_FAILURE] = 1;
    send_reply(bench, REPLY_UNASKED_VALUE, 0, PROP_FAN1_FAILURE);
    assert_int_equal(bench->displays[0].alerts, 0);
    run(bench, SECOND);
    assert_int_equal(bench->displays[0].alerts, 1U << ALERT_FAN1_FAILURE);
}

static void with_polling_off_only_jobs_and_their_probes_are_sent(void **state)
{
    struct bench *bench = *state;
    bench->link.poll_cycle = 0;
    start(bench);
    assert_int_equal(scheduler_counters(bench->scheduler).requests, 0);
    bench->fakes[0].silent_from = bench->now + TICK + 1;
    bench->fakes[0].silent_until = bench->now + 3 * SECOND;
    set(bench, 0, PROP_BASS, value_of_number(3));
    run(bench, 5 * SECOND);
    assert_int_equal(bench->jobs_ok, 1);
    assert_true(bench->fakes[0].reads[PROP_POWER] > 0);
    uint64_t requests = scheduler_counters(bench->scheduler).requests;
    run(bench, HOUR);
    assert_int_equal(scheduler_counters(bench->scheduler).requests, requests);
    assert_int_equal(bench->fakes[1].asked_at, 0);
}

static void a_single_request_is_retried_and_ends_if_the_link_stays_down(void **state)
{
    struct bench *bench = *state;
    bench->link.poll_cycle = 0;
    start(bench);
    struct single_request single = {.timeout = SECOND, .retries = 1};
    dialect_read_request(&bench->dialect, &bench->rows[PROP_BASS], 1, &single.request);
    struct single_request lost = single;
    bench->fakes[1].values[PROP_BASS] = 8;
    bench->fakes[1].silent_until = bench->now + SECOND;
    scheduler_submit_single(bench->scheduler, &single, bench->now);
    run(bench, 2 * SECOND);
    assert_true(single.ended && single.answered);
    assert_int_equal(single.reply.data[0], 8);
    assert_int_equal(bench->fakes[1].reads[PROP_BASS], 2);

    scheduler_link_down(bench->scheduler, bench->now);
    scheduler_submit_single(bench->scheduler, &lost, bench->now);
    run(bench, 2 * SECOND);
    assert_false(lost.ended);
    run(bench, 2 * SECOND);
    assert_true(lost.ended && !lost.answered);
}

static void the_links_write_timeout_replaces_the_usual_one(void **state)
{
    struct bench *bench = *state;
    bench->link.poll_cycle = 0;
    bench->link.write_timeout = 200 * MILLISECOND;
    start(bench);
    bench->fakes[0].silent_until = NEVER;
    set(bench, 0, PROP_BASS, value_of_number(5));
    run(bench, 150 * MILLISECOND);
    assert_int_equal(scheduler_counters(bench->scheduler).timeouts, 0);
    run(bench, 150 * MILLISECOND);
    assert_int_equal(scheduler_counters(bench->scheduler).timeouts, 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(rows_beyond_the_64th_are_read_and_raise_alerts),
        TEST(address_0_is_a_display_and_the_broadcast_is_the_framings),
        TEST(a_framing_with_no_broadcast_sends_to_each_display),
        TEST(a_late_reply_is_told_apart_by_the_second_byte_of_its_code),
        TEST(a_display_gets_its_dialects_time_to_warm_up),
        TEST(silence_within_the_cool_down_is_standby),
        TEST(a_quiet_time_holds_back_jobs_and_polls_for_that_display_alone),
        TEST(a_quiet_time_holds_on_a_grid_too),
        TEST(not_now_is_never_taken_for_unsupported),
        TEST(not_now_leaves_a_setting_assumed_and_a_reading_unknown),
        TEST(a_write_is_repeated_after_not_now_but_not_for_ever),
        TEST(power_on_waits_out_the_cool_down),
        TEST(an_unasked_value_is_stored_and_answers_no_request),
        TEST(an_unasked_fault_is_read_again_before_it_raises_an_alert),
        TEST(with_polling_off_only_jobs_and_their_probes_are_sent),
        TEST(a_single_request_is_retried_and_ends_if_the_link_stays_down),
        TEST(the_links_write_timeout_replaces_the_usual_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
