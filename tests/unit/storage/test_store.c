/* The store as the agent sees it: a real loop and thread. Callbacks are written to a trace. */
#include "tests/unit/storage/support.h"

#define PATIENCE (60 * SECOND)

struct agent {
    struct site *site;
    uv_loop_t loop;
    struct store *store;
    char trace[4096];
    int64_t stored[3]; /* by kind */
    int64_t dropped;
};

#define TRACE(context, ...)                                                                        \
    text_append(((struct agent *)(context))->trace, sizeof((struct agent *)0)->trace, __VA_ARGS__)

static void on_stored(void *context, const struct record *records, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ((struct agent *)context)->stored[records[i].kind]++;
    TRACE(context, "stored %d-%d;", (int)records[0].seq, (int)records[count - 1].seq);
}

static void on_unsaved(void *context, const struct record *records, size_t count)
{
    assert_int_equal(records[0].seq, 0);
    TRACE(context, "unsaved %zu;", count);
}

static void on_journalled(void *context, int64_t id, enum journal_outcome outcome,
                          const struct record *results, size_t count)
{
    static const char *const names[] = {"new", "durable", "failed", "repeated", "redelivered"};
    TRACE(context, "%s %d", names[outcome], (int)id);
    for (size_t i = 0; i < count; i++)
        TRACE(context, " %s", results[i].display);
    TRACE(context, ";");
}

static void on_status_changed(void *context)
{
    TRACE(context, "%s;", store_state_name(store_status(((struct agent *)context)->store)->state));
}

static void on_dropped(void *context, int64_t count)
{
    struct agent *agent = context;
    struct record event = site_record(agent->site, RECORD_EVENT, NULL);
    agent->dropped += count;
    store_append(agent->store, &event);
    TRACE(context, "dropped;");
}

static void on_set_aside(void *context, const char *path)
{
    TRACE(context, "aside %s;", strrchr(path, '/') + 1);
}

static void on_document(void *context, const char *key, const char *text)
{
    TRACE(context, "%s=%s;", key, text);
}

static void on_unfinished(void *context, const struct journal_entry *entry,
                          const char *const *answered, size_t count)
{
    TRACE(context, "unfinished %d %s %.*s", (int)entry->id, entry->topic,
          (int)entry->payload_length, (const char *)entry->payload);
    for (size_t i = 0; i < count; i++)
        TRACE(context, " %s", answered[i]);
    TRACE(context, ";");
}

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    TRACE(context, "page %zu%s%s;", count, more ? " more" : "", problem != NULL ? " problem" : "");
}

static void on_closed(void *context)
{
    TRACE(context, "closed;");
}

static const struct store_callbacks callbacks = {on_stored, on_unsaved, on_status_changed,
                                                 on_dropped, on_set_aside};

static void wait_for(struct agent *agent, const char *text)
{
    int64_t deadline = clock_monotonic() + PATIENCE;
    while (strstr(agent->trace, text) == NULL) {
        if (clock_monotonic() > deadline)
            fail_msg("waited for \"%s\", but got \"%s\"", text, agent->trace);
        uv_run(&agent->loop, UV_RUN_NOWAIT);
        usleep(500);
    }
}

/* Exactly these callbacks, since the last expectation. */
static void expect(struct agent *agent, const char *trace)
{
    wait_for(agent, trace);
    assert_string_equal(agent->trace, trace);
    agent->trace[0] = '\0';
}

static void start(struct agent *agent)
{
    char problem[MESSAGE_SIZE];
    agent->trace[0] = '\0';
    agent->store = store_open(&agent->loop, &agent->site->options, problem);
    assert_non_null(agent->store);
    assert_string_equal(agent->trace, "");
    store_set_callbacks(agent->store, &callbacks, agent);
    store_set_journal_callback(agent->store, on_journalled, agent);
    store_list_documents(agent->store, on_document, agent);
    store_take_unfinished(agent->store, on_unfinished, agent);
}

static void stop(struct agent *agent)
{
    store_close(agent->store, on_closed, agent);
    assert_int_equal(uv_run(&agent->loop, UV_RUN_DEFAULT), 0);
    agent->store = NULL;
}

static void restart(struct agent *agent)
{
    stop(agent);
    start(agent);
}

static int setup(void **state)
{
    struct agent *agent = alloc_zeroed(1, sizeof *agent);
    site_setup(state);
    agent->site = *state;
    uv_loop_init(&agent->loop);
    start(agent);
    *state = agent;
    return 0;
}

static int teardown(void **state)
{
    struct agent *agent = *state;
    plan_fault((struct fault_plan){0});
    if (agent->store != NULL)
        stop(agent);
    assert_int_equal(uv_loop_close(&agent->loop), 0);
    *state = agent->site;
    free(agent);
    return site_teardown(state);
}

static void append(struct agent *agent, enum record_kind kind, int count)
{
    struct record record = site_record(agent->site, kind, "wall");
    while (count-- > 0)
        store_append(agent->store, &record);
}

static void answer(struct agent *agent, int64_t command, const char *display, bool ends)
{
    struct record record = site_record(agent->site, RECORD_RESULT, display);
    record.command = command;
    record.ends_command = ends;
    store_append(agent->store, &record);
}

static void deliver(struct agent *agent, struct journal_entry entry)
{
    entry.topic = entry.topic != NULL ? entry.topic : "set";
    entry.payload = entry.payload != NULL ? entry.payload : "on";
    entry.payload_length = strlen(entry.payload);
    store_journal(agent->store, &entry);
}

static void request(struct agent *agent, int64_t id, const char *request_id)
{
    deliver(agent, (struct journal_entry){.id = id, .request_id = request_id});
}

static void query(struct agent *agent, size_t limit)
{
    store_query(agent->store, &(struct record_query){.any_kind = true, .limit = limit}, on_page,
                agent);
}

static void one_turn_is_one_sync_and_idleness_is_free(void **state)
{
    struct agent *agent = *state;
    append(agent, RECORD_EVENT, 1);
    expect(agent, "stored 1-1;");
    int64_t syncs = fault_vfs_counts().syncs;
    store_put_document(agent->store, "b", "quiet", false);
    store_mark_delivered(agent->store, 1);
    store_forget_packet_ids(agent->store);
    assert_int_equal(store_status(agent->store)->backlog, 0);
    for (int i = 0; i < 2; i++) {
        query(agent, 5);
        expect(agent, "page 1;");
    }
    uv_run(&agent->loop, UV_RUN_NOWAIT);
    assert_int_equal(uv_backend_timeout(&agent->loop), -1);
    assert_int_equal(fault_vfs_counts().syncs, syncs);

    append(agent, RECORD_TELEMETRY, 5);
    store_put_document(agent->store, "a", "'); DROP TABLE records; --", true);
    append(agent, RECORD_EVENT, 1);
    expect(agent, "stored 2-7;");
    assert_int_equal(fault_vfs_counts().syncs, syncs + 1);
    restart(agent);
    expect(agent, "a='); DROP TABLE records; --;b=quiet;");
    assert_int_equal(store_status(agent->store)->backlog, 6);
    assert_int_equal(store_status(agent->store)->latest_time, TODAY);
}

static void closing_writes_what_waits_and_answers_everything(void **state)
{
    struct agent *agent = *state;
    store_put_document(agent->store, "gone", "1", false);
    restart(agent);
    expect(agent, "gone=1;");
    store_put_document(agent->store, "gone", NULL, false);
    store_put_document(agent->store, "kept", "2", false);
    append(agent, RECORD_EVENT, 2);
    query(agent, 1);
    store_close(agent->store, on_closed, agent);
    query(agent, 1);
    expect(agent, "page 0;stored 1-2;page 0 problem;closed;");
    start(agent);
    expect(agent, "kept=2;");

    plan_fault((struct fault_plan){.fault = FAULT_WRITES});
    request(agent, 1, "a");
    append(agent, RECORD_EVENT, 1);
    stop(agent);
    expect(agent, "new 1;failing;failed 1;unsaved 1;closed;");
}

static void unfinished_commands_are_recovered(void **state)
{
    struct agent *agent = *state;
    for (int id = 9; id > 5; id--)
        request(agent, id, NULL);
    answer(agent, 9, "left", false);
    answer(agent, 9, "right", false);
    answer(agent, 8, "left", true);
    store_end_command(agent->store, 7);
    answer(agent, 1234, "left", true);
    restart(agent);
    expect(agent, "unfinished 9 set on left right;unfinished 6 set on;");
}

static void a_request_id_is_run_once(void **state)
{
    struct agent *agent = *state;
    request(agent, 1, "a");
    request(agent, 2, "a");
    expect(agent, "new 1;repeated 2;durable 1;");
    answer(agent, 1, "left", false);
    answer(agent, 1, "right", true);
    expect(agent, "stored 1-2;");
    request(agent, 3, "a");
    request(agent, 4, "A");
    expect(agent, "repeated 3 left right;new 4;durable 4;");

    char name[16];
    for (int id = 10; id < 10 + RECENT_COMMANDS; id++) {
        snprintf(name, sizeof name, "r%d", id);
        request(agent, id, name);
        store_end_command(agent->store, id);
    }
    store_end_command(agent->store, 4);
    restart(agent);
    request(agent, 5, "a");
    request(agent, 6, "b");
    expect(agent, "repeated 5 left right;new 6;durable 6;");
}

static void a_redelivery_must_match_in_every_way(void **state)
{
    struct agent *agent = *state;
    deliver(agent, (struct journal_entry){.id = 1, .packet_id = 7, .request_id = "a"});
    struct journal_entry again = {.id = 2, .packet_id = 7, .redelivered = true, .request_id = "a"};
    deliver(agent, again);
    store_end_command(agent->store, 1);
    expect(agent, "new 1;redelivered 2;durable 1;");
    restart(agent);
    deliver(agent, again);
    expect(agent, "redelivered 2;");

    const struct journal_entry others[] = {
        {.id = 3, .packet_id = 7},
        {.id = 3, .packet_id = 8, .redelivered = true},
        {.id = 3, .packet_id = 7, .redelivered = true, .topic = "get"},
        {.id = 3, .packet_id = 7, .redelivered = true, .payload = "off"},
        {.id = 3, .redelivered = true},
        {.id = 3, .redelivered = true}};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        deliver(agent, others[i]);
        store_end_command(agent->store, 3);
        expect(agent, "new 3;durable 3;");
    }

    deliver(agent, again);
    store_forget_packet_ids(agent->store);
    deliver(agent, again);
    expect(agent, "redelivered 2;repeated 2;");
    restart(agent);
    deliver(agent, again);
    expect(agent, "repeated 2;");
}

static void a_redelivery_under_a_new_id_is_suspected(void **state)
{
    struct agent *agent = *state;
    struct journal_entry entry = {
        .id = 1, .topic = "key", .payload = "up", .payload_length = 2, .packet_id = 7};
    store_journal(agent->store, &entry);
    store_end_command(agent->store, 1);
    expect(agent, "new 1;durable 1;");
    restart(agent);

    entry.packet_id = 1;
    assert_false(store_may_be_redelivery(agent->store, &entry));
    entry.redelivered = true;
    assert_true(store_may_be_redelivery(agent->store, &entry));
    entry.payload = "ok";
    assert_false(store_may_be_redelivery(agent->store, &entry));
}

static void failed_writes_are_unsaved_once_and_stored_later(void **state)
{
    struct agent *agent = *state;
    plan_fault((struct fault_plan){.fault = FAULT_SYNCS});
    store_put_document(agent->store, "a", "1", false);
    append(agent, RECORD_TELEMETRY, 2);
    request(agent, 1, "a");
    expect(agent, "new 1;failing;failed 1;unsaved 2;");
    request(agent, 2, "b");
    request(agent, 3, "a");
    answer(agent, 1, "wall", true);
    expect(agent, "new 2;repeated 3;failed 2;unsaved 1;");
    query(agent, 5);
    expect(agent, "page 0;");
    plan_fault((struct fault_plan){0});
    expect(agent, "ok;stored 1-3;");
    restart(agent);
    expect(agent, "a=1;unfinished 2 set on;");
}

static void a_stall_is_noticed_and_commands_go_on(void **state)
{
    struct agent *agent = *state;
    plan_fault((struct fault_plan){.fault = FAULT_STALL});
    request(agent, 1, "a");
    append(agent, RECORD_TELEMETRY, 3);
    append(agent, RECORD_EVENT, 1);
    expect(agent, "new 1;");
    request(agent, 2, "b");
    expect(agent, "new 2;");
    request(agent, 3, "a");
    expect(agent, "stalled;failed 1;unsaved 1;repeated 3;failed 2;");
    request(agent, 4, "c");
    answer(agent, 4, "wall", true);
    expect(agent, "new 4;failed 4;unsaved 1;");
    plan_fault((struct fault_plan){0});
    expect(agent, "ok;stored 1-4;stored 5-5;");
}

static void waiting_writes_are_bounded_and_telemetry_goes_first(void **state)
{
    struct agent *agent = *state;
    plan_fault((struct fault_plan){.fault = FAULT_FULL});
    append(agent, RECORD_EVENT, 100);
    expect(agent, "full;unsaved 100;");
    append(agent, RECORD_TELEMETRY, 20000);
    expect(agent, "unsaved 20000;dropped;unsaved 1;");
    int64_t first_loss = agent->dropped;
    append(agent, RECORD_TELEMETRY, 5000);
    expect(agent, "unsaved 5000;");
    /* A retry may have the older writes just now; the excess goes when it hands them back. */
    while (store_status(agent->store)->dropped == first_loss)
        uv_run(&agent->loop, UV_RUN_ONCE);
    plan_fault((struct fault_plan){0});
    restart(agent);
    assert_int_equal(agent->dropped, first_loss);
    assert_int_equal(agent->stored[RECORD_EVENT], 101);
    assert_in_range(agent->stored[RECORD_TELEMETRY], 4000, 8000);
    assert_int_equal(store_status(agent->store)->dropped, 25000 - agent->stored[RECORD_TELEMETRY]);
}

static void a_lower_limit_shrinks_the_file_and_is_reported_once(void **state)
{
    struct agent *agent = *state;
    append(agent, RECORD_TELEMETRY, 12000);
    restart(agent);
    assert_true(store_status(agent->store)->size > 3 * MB);
    store_set_limits(agent->store, DAY, MB);
    wait_for(agent, "dropped;");
    while (store_status(agent->store)->size > MB)
        uv_run(&agent->loop, UV_RUN_ONCE);
    const struct store_status *status = store_status(agent->store);
    assert_int_equal(agent->stored[RECORD_EVENT], 1);
    assert_int_equal(status->backlog + status->dropped, 12001);
}

static void a_read_only_start_recovers_documents_and_then_itself(void **state)
{
    struct agent *agent = *state;
    store_put_document(agent->store, "a", "1", false);
    append(agent, RECORD_EVENT, 2);
    stop(agent);
    plan_fault((struct fault_plan){.fault = FAULT_READ_ONLY});
    start(agent);
    assert_int_equal(store_status(agent->store)->state, STORE_READ_ONLY);
    query(agent, 1);
    expect(agent, "a=1;page 1 more;");
    plan_fault((struct fault_plan){0});
    expect(agent, "ok;");
}

static void corruption_at_start_is_told_after_opening(void **state)
{
    struct agent *agent = *state;
    stop(agent);
    file_overwrite(agent->site->path, 0, 100);
    start(agent);
    expect(agent, "aside paneld.db.corrupt-1;ok;");
}

static void corruption_met_later_keeps_documents_and_waiting_writes(void **state)
{
    struct agent *agent = *state;
    store_put_document(agent->store, "policy", "rules", false);
    append(agent, RECORD_TELEMETRY, 1000);
    restart(agent);
    struct store_status before = *store_status(agent->store);
    file_overwrite(agent->site->path, 100000, 20000);
    query(agent, 1000);
    store_mark_delivered(agent->store, 900);
    append(agent, RECORD_EVENT, 2);
    expect(agent, "policy=rules;aside paneld.db.corrupt-1;ok;page 0 problem;stored 1-2;");
    restart(agent);
    expect(agent, "policy=rules;");
    assert_string_not_equal(store_status(agent->store)->epoch, before.epoch);
    assert_int_equal(store_status(agent->store)->backlog, 2);
}

static void documents_may_change_while_they_are_being_saved(void **state)
{
    struct agent *agent = *state;
    plan_fault((struct fault_plan){.fault = FAULT_STALL});
    store_put_document(agent->store, "deleted", "old", true);
    store_put_document(agent->store, "kept", "old", true);
    store_put_document(agent->store, "replaced", "old", true);
    expect(agent, "stalled;");
    store_put_document(agent->store, "deleted", NULL, true);
    store_put_document(agent->store, "replaced", "new", true);
    plan_fault((struct fault_plan){0});
    expect(agent, "ok;");
    restart(agent);
    expect(agent, "kept=old;replaced=new;");
}

static void a_second_agent_is_refused(void **state)
{
    struct agent *agent = *state;
    char problem[MESSAGE_SIZE];
    assert_null(store_open(&agent->loop, &agent->site->options, problem));
    assert_non_null(strstr(problem, "another agent"));
    append(agent, RECORD_EVENT, 1);
    expect(agent, "stored 1-1;");
}

#define AGENT_TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        AGENT_TEST(one_turn_is_one_sync_and_idleness_is_free),
        AGENT_TEST(closing_writes_what_waits_and_answers_everything),
        AGENT_TEST(unfinished_commands_are_recovered),
        AGENT_TEST(a_request_id_is_run_once),
        AGENT_TEST(a_redelivery_must_match_in_every_way),
        AGENT_TEST(a_redelivery_under_a_new_id_is_suspected),
        AGENT_TEST(failed_writes_are_unsaved_once_and_stored_later),
        AGENT_TEST(a_stall_is_noticed_and_commands_go_on),
        AGENT_TEST(waiting_writes_are_bounded_and_telemetry_goes_first),
        AGENT_TEST(a_lower_limit_shrinks_the_file_and_is_reported_once),
        AGENT_TEST(a_read_only_start_recovers_documents_and_then_itself),
        AGENT_TEST(corruption_at_start_is_told_after_opening),
        AGENT_TEST(corruption_met_later_keeps_documents_and_waiting_writes),
        AGENT_TEST(documents_may_change_while_they_are_being_saved),
        AGENT_TEST(a_second_agent_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
