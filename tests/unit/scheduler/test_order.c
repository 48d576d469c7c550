/* Superseding never changes what running the commands in order would leave. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include "drivers/base/alloc.h"

#define QX_VOLUME 0x50
#define QX_HDMI1 0x06

/* The writes since `first`, as their command bytes in hex. */
static const char *writes_since(const struct rig *rig, size_t first, char text[MESSAGE_SIZE])
{
    text[0] = '\0';
    for (size_t i = first; i < rig->sent_count; i++) {
        if (rig->sent[i].is_set)
            text_append(text, MESSAGE_SIZE, "%02X ", rig->sent[i].command);
    }
    return text;
}

static void a_value_before_a_power_off_is_set_though_the_one_after_it_cannot_be(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qm", 1);
    struct job_result results[3];
    rig_set(rig, 0, "{\"volume\":100}", &results[0]);
    rig_set(rig, 0, "{\"power\":false}", &results[1]);
    rig_set(rig, 0, "{\"volume\":20}", &results[2]);
    rig_run(rig, MINUTE);
    assert_int_equal(results[0].status, JOB_OK);
    assert_int_equal(results[1].status, JOB_OK);
    assert_string_equal(results[2].failure, "standby");
    assert_int_equal(rig->fakes[0].registers[0x45], 31);
}

static void an_older_value_is_set_when_the_newer_expires(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result older;
    struct job_result newer;
    rig_set(rig, 0, "{\"brightness\":1}", NULL);
    rig_run(rig, MILLISECOND);
    rig_set(rig, 0, "{\"volume\":10}", &older);
    struct job *job = rig_job(rig, 0, "{\"volume\":20}", &newer);
    job->expires = rig->now + 100 * MILLISECOND;
    scheduler_submit(rig->scheduler, job);
    rig_run(rig, MINUTE);
    assert_int_equal(newer.status, JOB_EXPIRED);
    assert_int_equal(older.status, JOB_OK);
    assert_int_equal(rig->fakes[0].registers[QX_VOLUME], 10);
}

static void an_older_value_is_set_when_the_newer_is_refused(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct job_result older;
    struct job_result newer;
    rig_set(rig, 0, "{\"volume\":10}", &older);
    rig_set(rig, 0, "{\"volume\":20}", &newer);
    rig->fakes[0].unknown[0x13] = true;
    rig_run(rig, MILLISECOND);
    rig->fakes[0].unknown[0x13] = false;
    rig_run(rig, MINUTE);
    assert_string_equal(newer.failure, "refused");
    assert_int_equal(older.status, JOB_OK);
    assert_int_equal(rig->fakes[0].registers[0x13], 10);
}

static void a_key_is_pressed_on_the_input_that_was_asked_for_before_it(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    char text[MESSAGE_SIZE];
    size_t first = rig->sent_count;
    rig_set(rig, 0, "{\"input\":\"hdmi1\"}", NULL);
    rig_set(rig, 0, "{\"key\":\"menu\",\"input\":\"hdmi2\"}", NULL);
    rig_run(rig, MINUTE);
    assert_string_equal(writes_since(rig, first, text), "5F 66 5F ");
    assert_int_equal(rig->sent[first].value, QX_HDMI1);
}

static void a_change_of_address_goes_last(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-po", 1);
    char text[MESSAGE_SIZE];
    size_t first = rig->sent_count;
    rig_set(rig, 0, "{\"address\":5,\"volume\":11,\"power\":false}", NULL);
    rig_run(rig, MINUTE);
    assert_string_equal(writes_since(rig, first, text), "02 01 00 ");
}

static void a_correction_never_supersedes_a_command(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result command;
    rig_set(rig, 0, "{\"volume\":10}", &command);
    struct job *correction = rig_job(rig, 0, "{\"volume\":20}", NULL);
    correction->cause = CAUSE_POLICY;
    scheduler_submit(rig->scheduler, correction);
    rig_run(rig, MINUTE);
    assert_int_equal(command.status, JOB_OK);
    assert_int_equal(command.value.number, 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_value_before_a_power_off_is_set_though_the_one_after_it_cannot_be),
        RIG_TEST(an_older_value_is_set_when_the_newer_expires),
        RIG_TEST(an_older_value_is_set_when_the_newer_is_refused),
        RIG_TEST(a_key_is_pressed_on_the_input_that_was_asked_for_before_it),
        RIG_TEST(a_change_of_address_goes_last),
        RIG_TEST(a_correction_never_supersedes_a_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
