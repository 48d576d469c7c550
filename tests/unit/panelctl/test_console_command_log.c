/* How the console's commands progress, in simulated time. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/panelctl/console/command_log.h"

#define DEADLINE 1000

struct rig {
    struct fleet *fleet;
    struct command_log commands;
    uint64_t tag;
};

static int set_up(void **state)
{
    static const char info[] = "{\"displays\":[\"a\",\"b\"]}";
    struct rig *rig = calloc(1, sizeof *rig);
    rig->fleet = fleet_new();
    fleet_feed(rig->fleet, &(struct topic){.kind = TOPIC_SITE_INFO, .site = "shop"}, info,
               strlen(info), false);
    fleet_feed(rig->fleet, &(struct topic){.kind = TOPIC_SITE_AVAILABILITY, .site = "shop"},
               "online", strlen("online"), false);
    *state = rig;
    return 0;
}

static int tear_down(void **state)
{
    struct rig *rig = *state;
    command_log_release(&rig->commands);
    fleet_free(rig->fleet);
    free(rig);
    return 0;
}

/* Returns the command's id, which lasts while it is kept. */
static const char *send_to_all(struct rig *rig)
{
    char problem[MESSAGE_SIZE];
    cJSON *values = cJSON_Parse("{\"power\":true}");
    struct fleet_command *command = fleet_command_set(
        rig->fleet, "paneld", &(struct target){.group = "all"}, values, 0, problem);
    cJSON_Delete(values);
    assert_true(command_log_make_room(&rig->commands, 0));
    command_log_add(&rig->commands, command, ++rig->tag, DEADLINE);
    return command->id;
}

static void answer(struct rig *rig, const char *id, const char *display, const char *status)
{
    char result[256];
    snprintf(result, sizeof result, "{\"request_id\":\"%s\",\"display\":\"%s\",\"status\":\"%s\"}",
             id, display, status);
    command_log_take_result(&rig->commands, "shop", result, strlen(result));
}

static void assert_first(struct rig *rig, const char *id, int64_t now, const char *key,
                         const char *expected)
{
    cJSON *progress = command_log_progress(&rig->commands, id, 0, now);
    const cJSON *first = cJSON_GetArrayItem(cJSON_GetObjectItem(progress, "results"), 0);
    assert_string_equal(cJSON_GetStringValue(cJSON_GetObjectItem(first, key)), expected);
    cJSON_Delete(progress);
}

static void silence_is_pending_until_the_deadline_and_a_late_result_counts(void **state)
{
    const char *id = send_to_all(*state);
    answer(*state, id, "a", "ok");
    assert_first(*state, id, DEADLINE - 1, "display", "b");
    assert_first(*state, id, DEADLINE - 1, "status", "pending");
    assert_first(*state, id, DEADLINE, "status", "unanswered");
    answer(*state, id, "b", "ok");
    assert_first(*state, id, DEADLINE, "status", "ok");
}

static void a_status_that_no_site_may_give_is_a_failure(void **state)
{
    const char *id = send_to_all(*state);
    answer(*state, id, "a", "ok");
    answer(*state, id, "b", "pending");
    assert_first(*state, id, 0, "status", "failed");
}

static void the_brokers_refusal_and_loss_are_explained(void **state)
{
    struct rig *rig = *state;
    const char *interrupted = send_to_all(rig);
    const char *refused = send_to_all(rig);
    command_log_refused(&rig->commands, rig->tag, "not authorised");
    command_log_broker_lost(&rig->commands, 0);
    assert_first(rig, refused, 0, "status", "not_sent");
    assert_first(rig, refused, 0, "message", "the broker refused it: not authorised");
    assert_first(rig, interrupted, DEADLINE, "message",
                 "the console lost the broker meanwhile, and may have missed the result");
}

static void a_pending_command_is_never_forgotten(void **state)
{
    struct rig *rig = *state;
    const char *oldest = send_to_all(rig);
    char settled[UNIQUE_ID_SIZE];
    snprintf(settled, sizeof settled, "%s", send_to_all(rig));
    while (rig->commands.count < COMMAND_LOG_KEPT)
        send_to_all(rig);
    assert_false(command_log_make_room(&rig->commands, 0));

    answer(rig, settled, "a", "ok");
    answer(rig, settled, "b", "ok");
    assert_true(command_log_make_room(&rig->commands, 0));
    assert_null(command_log_progress(&rig->commands, settled, 0, 0));
    assert_first(rig, oldest, 0, "status", "pending");
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(silence_is_pending_until_the_deadline_and_a_late_result_counts),
        TEST(a_status_that_no_site_may_give_is_a_failure),
        TEST(the_brokers_refusal_and_loss_are_explained),
        TEST(a_pending_command_is_never_forgotten),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
