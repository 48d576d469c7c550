#include "tests/unit/site/site_rig.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "agent/host/deadline_timer.h"
#include "drivers/base/alloc.h"
#include "drivers/transports/transport.h"

#define MAX_TIMERS 16
#define REPLY_TIME (15 * MILLISECOND)

struct rig rig;
static char folder[128];
static _Atomic int64_t now; /* the store's thread reads it too */
static int64_t next_tick;

int64_t __wrap_clock_monotonic(void)
{
    return now;
}

int64_t __wrap_clock_wall(void)
{
    return now + rig.wall_offset;
}

struct deadline_timer {
    deadline_callback *expired; /* NULL while it is free */
    void *context;
    int64_t deadline;
};

static struct deadline_timer timers[MAX_TIMERS];

struct deadline_timer *deadline_timer_new(uv_loop_t *loop, deadline_callback *expired,
                                          void *context)
{
    size_t i = 0;
    while (i < MAX_TIMERS - 1 && timers[i].expired != NULL)
        i++;
    assert_null(timers[i].expired);
    timers[i] = (struct deadline_timer){expired, context, NEVER};
    return &timers[i];
}

void deadline_timer_set(struct deadline_timer *timer, int64_t deadline)
{
    timer->deadline = deadline;
}

void deadline_timer_free(struct deadline_timer *timer)
{
    timer->expired = NULL;
}

/* Its timer brings the next connection attempt while it is down, and the reply while it is up. */
struct transport {
    struct cable *cable;
    const struct transport_callbacks *callbacks;
    void *context;
    struct deadline_timer *timer;
    bool up;
    uint8_t reply[32];
    size_t reply_length;
};

static void on_transport_timer(void *context, int64_t lateness)
{
    struct transport *transport = context;
    deadline_timer_set(transport->timer, transport->cable->unplugged ? now + SECOND : NEVER);
    if (transport->cable->unplugged) {
        transport->up = false;
        transport->callbacks->down(transport->context, "it is unplugged");
    } else if (!transport->up) {
        transport->up = true;
        transport->cable->connections++;
        transport->callbacks->up(transport->context);
    } else if (transport->reply_length > 0) {
        transport->callbacks->received(transport->context, transport->reply,
                                       transport->reply_length);
    }
}

struct transport *transport_open(uv_loop_t *loop, const struct transport_options *options,
                                 const struct transport_callbacks *callbacks, void *context)
{
    struct transport *transport = alloc_zeroed(1, sizeof *transport);
    *transport =
        (struct transport){.cable = &rig.cables[options->port],
                           .callbacks = callbacks,
                           .context = context,
                           .timer = deadline_timer_new(loop, on_transport_timer, transport)};
    deadline_timer_set(transport->timer, now + MILLISECOND);
    return transport;
}

bool transport_write(struct transport *transport, const uint8_t *bytes, size_t length)
{
    if (!transport->up)
        return false;
    struct cable *cable = transport->cable;
    struct wire_request request = fake_parse(bytes, length, now);
    cable->sets[request.command] += request.is_set;
    transport->reply_length =
        fake_answer(&cable->displays[request.address], &request, transport->reply);
    deadline_timer_set(transport->timer, now + REPLY_TIME);
    return true;
}

void transport_reopen(struct transport *transport, const char *reason)
{
    transport->up = false;
    deadline_timer_set(transport->timer, now + MILLISECOND);
}

void transport_retry_soon(struct transport *transport)
{
}

void transport_reconnect_now(struct transport *transport)
{
}

void transport_close(struct transport *transport)
{
    deadline_timer_free(transport->timer);
    free(transport);
}

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    *(bool *)context = true;
}

/* The store works in order, so the answer to a query follows all that was asked before it. */
void rig_settle(void)
{
    for (int quiet_turns = 0; quiet_turns < 2;) {
        bool answered = false;
        uv_run(&rig.loop, UV_RUN_NOWAIT);
        store_query(rig.store, &(struct record_query){.after_seq = INT64_MAX - 1, .limit = 1},
                    on_page, &answered);
        while (!answered)
            uv_run(&rig.loop, UV_RUN_ONCE);
        quiet_turns = rig.layers->turn_end != NULL && rig.layers->turn_end() ? 0 : quiet_turns + 1;
    }
}

void rig_run(int64_t duration)
{
    int64_t end = now + duration;
    rig_settle();
    for (;;) {
        struct deadline_timer *first = NULL;
        for (struct deadline_timer *timer = timers; timer < timers + MAX_TIMERS; timer++) {
            if (timer->expired != NULL && timer->deadline < (first ? first->deadline : next_tick))
                first = timer;
        }
        int64_t due = first != NULL ? first->deadline : next_tick;
        if (due > end)
            break;
        now = later(now, due);
        if (first != NULL) {
            first->expired(first->context, 0);
            continue;
        }
        next_tick += SECOND;
        struct instant instant = trusted_clock_now(&rig.clock);
        site_tick(rig.site, &instant);
        if (rig.layers->tick != NULL)
            rig.layers->tick();
        rig_settle();
    }
    now = end;
    rig_settle();
}

static void on_config_message(void *context, bool is_fault, const char *message)
{
    if (is_fault)
        fail_msg("%s", message);
}

static struct config *parse(const char *yaml)
{
    return config_parse("shop.yaml", yaml, strlen(yaml), on_config_message, NULL);
}

void rig_start(const char *yaml)
{
    char problem[MESSAGE_SIZE];
    char *path = alloc_format("%s/db", folder);
    struct store_options options = {.path = path, .keep = 90 * DAY, .max_size = 256000000};
    rig.config = parse(yaml);
    rig.store = store_open(&rig.loop, &options, problem);
    free(path);
    assert_non_null(rig.store);
    trusted_clock_init(&rig.clock, store_status(rig.store)->latest_time, now + rig.wall_offset,
                       now);
    rig.site = site_new(
        &(struct site_services){.loop = &rig.loop, .store = rig.store, .clock = &rig.clock});
    rig.layers->attach();
    site_configure(rig.site, &rig.config->site, rig.config->policy);
    next_tick = now + SECOND;
    if (rig.layers->started != NULL)
        rig.layers->started();
}

void rig_reload(const char *yaml)
{
    struct config *old = rig.config;
    rig.config = parse(yaml);
    if (rig.layers->reloading != NULL)
        rig.layers->reloading();
    site_configure(rig.site, &rig.config->site, rig.config->policy);
    config_free(old);
}

void rig_stop(void)
{
    site_close(rig.site);
    rig_settle();
    if (rig.layers->stopping != NULL)
        rig.layers->stopping();
    store_close(rig.store, NULL, NULL);
    uv_run(&rig.loop, UV_RUN_DEFAULT);
    site_free(rig.site);
    rig.site = NULL;
    if (rig.layers->detach != NULL)
        rig.layers->detach();
    config_free(rig.config);
}

int rig_setup(void **state)
{
    const char *temporary = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/site-XXXXXX", temporary != NULL ? temporary : "/tmp");
    assert_non_null(mkdtemp(folder));
    setenv("TZ", "UTC", 1);
    tzset();
    now = HOUR;
    rig = (struct rig){.layers = rig.layers, .wall_offset = MONDAY_NOON - HOUR};
    uv_loop_init(&rig.loop);
    for (struct cable *cable = rig.cables; cable < rig.cables + COUNT_OF(rig.cables); cable++) {
        for (size_t address = 0; address < COUNT_OF(cable->displays); address++)
            fake_init(&cable->displays[address], 0xA8);
    }
    return 0;
}

int rig_teardown(void **state)
{
    static const char *const files[] = {"db", "db-wal", "db-shm", "db.lock"};
    if (rig.site != NULL)
        rig_stop();
    uv_loop_close(&rig.loop);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        char *path = alloc_format("%s/%s", folder, files[i]);
        unlink(path);
        free(path);
    }
    return rmdir(folder);
}

struct site_display *rig_display(const char *name)
{
    struct site_display *display = site_find_display(rig.site, name);
    assert_non_null(display);
    return display;
}

void assert_json_has(const cJSON *actual, const char *expected)
{
    char *text = alloc_string(expected);
    for (char *quote = text; (quote = strchr(quote, '\'')) != NULL;)
        *quote = '"';
    cJSON *members = cJSON_Parse(text);
    assert_true(cJSON_GetArraySize(members) > 0);
    const cJSON *member = NULL;
    cJSON_ArrayForEach(member, members)
    {
        if (!cJSON_Compare(member, cJSON_GetObjectItem(actual, member->string), true))
            fail_msg("%s doesn't have %s", actual ? cJSON_PrintUnformatted(actual) : "nothing",
                     text);
    }
    cJSON_Delete(members);
    free(text);
}
