/* Steps a scheduler against the fake displays, and delivers their replies in simulated time. */
#include "tests/unit/scheduler/rig.h"

#include <stdlib.h>
#include <string.h>

#include "agent/model/alerts.h"
#include "drivers/base/alloc.h"

#define THINKING_TIME (5 * MILLISECOND)
#define START HOUR

static struct instant instant_of(const struct rig *rig)
{
    return (struct instant){rig->now, 20000 * DAY + 12 * HOUR + rig->now - START, true};
}

static struct enforcer *enforcer_of(const struct display *display)
{
    struct rig *rig = display->owner;
    return &rig->enforcers[display - rig->displays];
}

static void on_setting_changed(struct display *display, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    struct rig *rig = display->owner;
    rig->changes_by[cause]++;
}

static void on_alert_changed(struct display *display, enum alert alert, bool active)
{
    struct rig *rig = display->owner;
    rig->alerts_raised += active;
}

static void on_presence_changed(struct display *display)
{
    struct rig *rig = display->owner;
    rig->times_offline += display->presence == PRESENCE_OFFLINE;
}

static void on_state_changed(struct display *display)
{
    enforcer_schedule_check(enforcer_of(display));
}

static void on_job_finished(void *context, struct job *job)
{
    struct rig *rig = context;
    struct job_result *result = job->context;
    struct instant now = instant_of(rig);
    enforcer_job_finished(enforcer_of(job->display), job, &now);
    rig->jobs_ok += job_status(job) == JOB_OK;
    if (result != NULL && !rig->over)
        *result = (struct job_result){.ended = true,
                                      .status = job_status(job),
                                      .failure = job->failure,
                                      .value = job->steps[0].outcome,
                                      .assumed = job->steps[0].assumed,
                                      .time = rig->now};
    job_destroy(job);
}

static void on_wake(void *context, struct display *display)
{
    struct rig *rig = context;
    struct fake *fake = &rig->fakes[display - rig->displays];
    assert_true(display->config->has_mac);
    if (fake->asleep) {
        fake->asleep = false;
        fake->deaf_until = rig->now + fake->wake_time;
        fake->wake_time = 0;
    }
}

static void on_retry_soon(void *context)
{
}

static void on_reopen(void *context)
{
    struct rig *rig = context;
    rig->opened_at = rig->now;
    scheduler_link_up(rig->scheduler, rig->now);
}

static void on_config_message(void *context, bool is_fault, const char *message)
{
    /* The fakes wake whatever a real display of their kind would do. */
    if (is_fault || strstr(message, "wake") == NULL)
        fail_msg("%s", message);
}

int rig_setup(void **state)
{
    *state = alloc_zeroed(1, sizeof(struct rig));
    return 0;
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;
    rig->over = true;
    if (rig->scheduler != NULL) {
        scheduler_free(rig->scheduler, "the test is over");
        for (size_t i = 0; i < rig->link->display_count; i++) {
            enforcer_release(&rig->enforcers[i]);
            display_release(&rig->displays[i]);
        }
        config_free(rig->config);
    }
    free(rig->sent);
    free(rig);
    return 0;
}

static struct rig *start_rig(void **state, const char *dialect, size_t count, const char *keys,
                             const char *rules)
{
    static const struct display_observer observer = {on_setting_changed, on_alert_changed,
                                                     on_presence_changed, on_state_changed};
    static const struct scheduler_callbacks callbacks = {on_job_finished, on_wake, on_retry_soon,
                                                         on_reopen};
    rig_teardown(state);
    rig_setup(state);
    struct rig *rig = *state;
    char yaml[1024];
    text_format(yaml, sizeof yaml, "{site: a, links: [{tcp: '127.0.0.1:1', %s displays: [", keys);
    for (size_t i = 1; i <= count; i++)
        text_append(yaml, sizeof yaml, "{name: d%zu, dialect: %s, address: %zu},", i, dialect, i);
    text_append(yaml, sizeof yaml, "]}], policy: [%s]}", rules);
    rig->config = config_parse("test.yaml", yaml, strlen(yaml), on_config_message, NULL);
    rig->link = &rig->config->site.links[0];
    rig->now = START;
    rig->next_tick = NEVER;

    uint8_t start = strcmp(dialect, "neovo-qm") == 0   ? 0xA6
                    : strcmp(dialect, "neovo-po") == 0 ? 'f'
                    : strcmp(dialect, "ctouch") == 0   ? 0xA9
                                                       : 0xA8;
    for (size_t i = 0; i < count; i++) {
        display_init(&rig->displays[i], &rig->link->displays[i], &observer, rig);
        enforcer_init(&rig->enforcers[i], &rig->displays[i]);
        enforcer_bind(&rig->enforcers[i], rig->config->policy);
        rig->chain[i] = &rig->displays[i];
        fake_init(&rig->fakes[i], start);
    }
    rig->scheduler = scheduler_new(rig->link, rig->chain, &callbacks, rig, rig->now);
    scheduler_link_up(rig->scheduler, rig->now);
    return rig;
}

struct rig *rig_start(void **state, const char *dialect, size_t count, const char *keys)
{
    return start_rig(state, dialect, count, keys, "");
}

struct rig *rig_with_policy(void **state, const char *dialect, size_t count, const char *rules)
{
    setenv("TZ", "UTC0", 1);
    struct rig *rig = start_rig(state, dialect, count, "", rules);
    rig->next_tick = rig->now;
    return rig;
}

struct rig *rig_settled(void **state, const char *dialect, size_t count)
{
    struct rig *rig = rig_start(state, dialect, count, "");
    rig_run(rig, 2 * MINUTE + 5 * SECOND);
    return rig;
}

static int64_t wire_time(const struct rig *rig, size_t bytes)
{
    return (int64_t)bytes * 10 * SECOND / rig->link->baud;
}

static void answer(struct rig *rig, struct fake *fake, const struct wire_request *request)
{
    struct delivery *delivery = rig->deliveries;
    while (delivery->length != 0)
        assert_true(++delivery < rig->deliveries + COUNT_OF(rig->deliveries));
    delivery->length = fake_answer(fake, request, delivery->bytes);
    delivery->time = rig->now + wire_time(rig, request->length + delivery->length) + THINKING_TIME +
                     fake->next_delay + (request->is_set ? fake->set_time : 0);
    fake->next_delay = 0;
}

static void step(struct rig *rig)
{
    struct request request;
    if (rig->now >= rig->next_tick) {
        struct instant now = instant_of(rig);
        for (size_t i = 0; i < rig->link->display_count; i++)
            enforcer_tick(&rig->enforcers[i], rig->scheduler, &now);
        rig->next_tick += SECOND;
    }
    if (!scheduler_step(rig->scheduler, rig->now, &request))
        return;
    if (rig->sent_count == rig->sent_room) {
        rig->sent_room = 2 * rig->sent_room + 256;
        rig->sent = alloc_resize(rig->sent, rig->sent_room, sizeof *rig->sent);
    }
    struct wire_request *heard = &rig->sent[rig->sent_count++];
    *heard = fake_parse(request.bytes, request.length, rig->now);
    for (size_t i = 0; i < rig->link->display_count; i++) {
        bool dead_socket =
            rig->fakes[i].restarts_network && rig->opened_at < rig->fakes[i].deaf_until;
        if ((heard->address == i + 1 || heard->address == 0) && !dead_socket)
            answer(rig, &rig->fakes[i], heard);
    }
}

static int64_t next_timer(struct rig *rig)
{
    int64_t deadline = scheduler_deadline(rig->scheduler);
    /* A deadline that has passed would make the real loop spin. */
    assert_true(deadline > rig->now);
    rig->random = rig->random * 1664525 + 1013904223;
    return deadline == NEVER ? NEVER : deadline + (rig->random >> 8) % (rig->most_lateness + 1);
}

void rig_run(struct rig *rig, int64_t duration)
{
    int64_t end = rig->now + duration;
    step(rig);
    while (rig->now < end) {
        int64_t next = earlier(earlier(end, rig->next_tick), next_timer(rig));
        for (size_t i = 0; i < COUNT_OF(rig->deliveries); i++) {
            if (rig->deliveries[i].length != 0)
                next = earlier(next, rig->deliveries[i].time);
        }
        rig->now = next;
        for (size_t i = 0; i < COUNT_OF(rig->deliveries); i++) {
            struct delivery *delivery = &rig->deliveries[i];
            if (delivery->length != 0 && delivery->time <= rig->now) {
                scheduler_receive(rig->scheduler, delivery->bytes, delivery->length, rig->now);
                delivery->length = 0;
            }
        }
        step(rig);
    }
    for (size_t i = 0; i < rig->link->display_count; i++)
        alerts_review(&rig->displays[i], rig->now);
}

void rig_await(struct rig *rig, const struct job_result *result)
{
    int64_t limit = rig->now + 5 * MINUTE;
    while (!result->ended) {
        assert_true(rig->now < limit);
        rig_run(rig, 10 * MILLISECOND);
    }
}

struct job *rig_job(struct rig *rig, size_t display, const char *json, struct job_result *result)
{
    struct row_value values[8];
    size_t count = 0;
    char problem[MESSAGE_SIZE];
    cJSON *object = cJSON_Parse(json);
    for (const cJSON *item = object->child; item != NULL; item = item->next, count++) {
        enum property_id id = PROP_POWER;
        assert_true(property_find(item->string, &id));
        values[count].row = dialect_row(rig->link->displays[display].dialect, id);
        assert_true(row_parse_value(values[count].row, item, &values[count].value, problem));
    }
    cJSON_Delete(object);
    struct job *job = job_new_set(&rig->displays[display], values, count, CAUSE_COMMAND, rig->now);
    job->context = result;
    if (result != NULL)
        *result = (struct job_result){0};
    return job;
}

void rig_set(struct rig *rig, size_t display, const char *json, struct job_result *result)
{
    struct job *job = rig_job(rig, display, json, result);
    struct instant now = instant_of(rig);
    enforcer_command_submitted(&rig->enforcers[display], job, &now);
    scheduler_submit(rig->scheduler, job);
}

bool rig_has_alert(const struct rig *rig, size_t display, enum alert alert)
{
    return (rig->displays[display].alerts >> alert & 1) != 0;
}

size_t rig_count(const struct rig *rig, size_t first, unsigned address, unsigned command,
                 bool is_set)
{
    size_t count = 0;
    for (const struct wire_request *sent = rig->sent + first; sent < rig->sent + rig->sent_count;
         sent++)
        count += sent->address == address && sent->command == command && sent->is_set == is_set;
    return count;
}

int64_t rig_longest_wait(const struct rig *rig, size_t first, unsigned address, unsigned command)
{
    int64_t last = rig->sent[first].time;
    int64_t longest = 0;
    for (const struct wire_request *sent = rig->sent + first; sent < rig->sent + rig->sent_count;
         sent++) {
        if (sent->address == address && sent->command == command && !sent->is_set) {
            longest = later(longest, sent->time - last);
            last = sent->time;
        }
    }
    return later(longest, rig->now - last);
}
