/* Runs the loop until the transport reports, and checks for leaks afterwards. */
#include "tests/unit/transports/rig.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

/* Milliseconds. Only a failing test waits this long. */
#define TIMEOUT 20000

static size_t open_descriptors(void)
{
    size_t count = 0;
    for (int descriptor = 0; descriptor < 256; descriptor++)
        count += fcntl(descriptor, F_GETFD) >= 0;
    return count;
}

static void note_timer(uv_handle_t *handle, void *found)
{
    /* The rig's own timer has no data. */
    if (handle->type == UV_TIMER && handle->data != NULL && !uv_is_closing(handle))
        *(uv_timer_t **)found = (uv_timer_t *)handle;
}

static uv_timer_t *transport_timer(struct rig *rig)
{
    uv_timer_t *timer = NULL;
    uv_walk(&rig->loop, note_timer, &timer);
    assert_non_null(timer);
    return timer;
}

uint64_t rig_time_to_attempt(struct rig *rig)
{
    return uv_timer_get_due_in(transport_timer(rig));
}

void rig_skip_backoff(struct rig *rig)
{
    uv_timer_t *timer = transport_timer(rig);
    uv_timer_set_repeat(timer, 1);
    uv_timer_again(timer);
    uv_timer_set_repeat(timer, 0);
}

static void on_up(void *context)
{
    struct rig *rig = context;
    rig->ups++;
    uv_stop(&rig->loop);
}

static void on_down(void *context, const char *reason)
{
    struct rig *rig = context;
    rig->downs++;
    rig->backoff = rig_time_to_attempt(rig);
    text_format(rig->reason, sizeof rig->reason, "%s", reason);
    uv_stop(&rig->loop);
}

static void on_received(void *context, const uint8_t *bytes, size_t length)
{
    struct rig *rig = context;
    assert_true(rig->received.length + length <= sizeof rig->received.data);
    memcpy(rig->received.data + rig->received.length, bytes, length);
    rig->received.length += length;
    uv_stop(&rig->loop);
}

static void on_timeout(uv_timer_t *timer)
{
    uv_stop(timer->loop);
}

static void run_until(struct rig *rig, const size_t *counter, size_t goal)
{
    uv_timer_start(&rig->timeout, on_timeout, TIMEOUT, 0);
    while (*counter < goal && uv_is_active((uv_handle_t *)&rig->timeout))
        uv_run(&rig->loop, UV_RUN_DEFAULT);
    uv_timer_stop(&rig->timeout);
    if (*counter != goal)
        fail_msg("%zu, not %zu; the last reason was \"%s\"", *counter, goal, rig->reason);
}

int rig_setup(void **state)
{
    struct rig *rig = alloc_zeroed(1, sizeof *rig);
    *state = rig;
    assert_int_equal(uv_loop_init(&rig->loop), 0);
    uv_timer_init(&rig->loop, &rig->timeout);
    rig->descriptors = open_descriptors();
    text_format(rig->folder, sizeof rig->folder, "%s/paneld-transport-XXXXXX", P_tmpdir);
    assert_non_null(mkdtemp(rig->folder));
    return 0;
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;
    size_t reports = rig->ups + rig->downs;
    rig_close(rig);
    uv_close((uv_handle_t *)&rig->timeout, NULL);
    uv_run(&rig->loop, UV_RUN_DEFAULT);
    assert_int_equal(rig->ups + rig->downs, reports);
    /* A serial port is closed in the background. */
    for (int waited = 0; open_descriptors() > rig->descriptors && waited < TIMEOUT; waited += 5)
        uv_sleep(5);
    assert_true(open_descriptors() <= rig->descriptors);
    assert_int_equal(uv_loop_close(&rig->loop), 0);
    assert_int_equal(rmdir(rig->folder), 0);
    free(rig);
    return 0;
}

void rig_open(struct rig *rig, struct transport_options options)
{
    const struct transport_callbacks callbacks = {
        .up = on_up, .down = on_down, .received = on_received};
    rig->transport = transport_open(&rig->loop, &options, &callbacks, rig);
}

void rig_close(struct rig *rig)
{
    if (rig->transport != NULL)
        transport_close(rig->transport);
    rig->transport = NULL;
}

void rig_expect_up(struct rig *rig)
{
    size_t downs = rig->downs;
    run_until(rig, &rig->ups, rig->ups + 1);
    assert_int_equal(rig->downs, downs);
}

void rig_expect_down(struct rig *rig, const char *part_of_reason)
{
    run_until(rig, &rig->downs, rig->downs + 1);
    if (strstr(rig->reason, part_of_reason) == NULL)
        fail_msg("\"%s\" lacks \"%s\"", rig->reason, part_of_reason);
    assert_false(transport_write(rig->transport, (const uint8_t *)"x", 1));
}

void rig_expect_bytes(struct rig *rig, const void *bytes, size_t length)
{
    run_until(rig, &rig->received.length, length);
    assert_memory_equal(rig->received.data, bytes, length);
    rig->received.length = 0;
}

void wait_until_readable(int descriptor)
{
    assert_int_equal(poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, TIMEOUT), 1);
}

void rig_assert_transparent(struct rig *rig, int far_end)
{
    uint8_t sent[256];
    uint8_t arrived[sizeof sent];
    for (size_t i = 0; i < sizeof sent; i++)
        sent[i] = i;
    /* Inwards first, so that an echo would show in the other direction. */
    assert_int_equal(write(far_end, sent, sizeof sent), sizeof sent);
    rig_expect_bytes(rig, sent, sizeof sent);
    for (size_t i = 0; i < sizeof sent; i++)
        sent[i] = ~i;
    assert_true(transport_write(rig->transport, sent, sizeof sent));
    for (size_t have = 0; have < sizeof sent;) {
        wait_until_readable(far_end);
        ssize_t length = read(far_end, arrived + have, sizeof sent - have);
        assert_true(length > 0);
        have += length;
    }
    assert_memory_equal(arrived, sent, sizeof sent);
}
