/*
 * A state machine that one timer drives. An attempt opens the serial port or looks up the host in a
 * background task, and for TCP then connects to each address in turn. Once up, the descriptor is
 * watched for input. Any failure closes it, is reported from the timer, and starts the backoff:
 *
 * WAITING > OPENING > CONNECTING > UP > FAILED > WAITING
 */
#include "drivers/transports/transport.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/transports/background_task.h"
#include "drivers/transports/serial.h"
#include "drivers/transports/tcp.h"

/* Milliseconds, as libuv's timers count. */
enum {
    FIRST_BACKOFF = 250,
    LONGEST_BACKOFF = 10000,
    CONNECT_TIMEOUT = 4000,
    STABLE_AFTER = 1000,
};

enum state {
    STATE_WAITING,    /* for the backoff to pass */
    STATE_OPENING,    /* a task is opening the port, or looking up the host */
    STATE_CONNECTING, /* to one of the host's addresses */
    STATE_UP,
    STATE_FAILED, /* `down` is yet to be called */
    STATE_CLOSED,
};

/* The blocking part of an attempt. It has its own copies, since it may outlive its transport. */
struct opening {
    bool is_serial;
    unsigned baud;
    uint16_t tcp_port;
    struct serial_port *port;
    struct addrinfo *addresses;
    char problem[MESSAGE_SIZE];
    char name[];
};

struct transport {
    struct transport_callbacks callbacks;
    void *context;
    char *name; /* the port's path, or the host */
    bool is_serial;
    unsigned baud;
    uint16_t tcp_port;

    enum state state;
    uv_timer_t timer;
    uv_async_t opened;
    unsigned handles; /* of those two, how many are not yet closed */
    struct background_task *task;
    struct addrinfo *addresses;
    const struct addrinfo *next_address;
    int connect_error;
    struct serial_port *port;
    int descriptor;
    uv_poll_t *watcher; /* of `descriptor`; allocated, since it closes later than that does */
    char *reason;       /* for `down`, in STATE_FAILED */

    uint64_t backoff;
    uint64_t attempted_at;
    uint64_t up_at;
    bool received_any; /* on this connection */
    bool retry_soon;
};

static void on_timer(uv_timer_t *timer);
static void on_ready(uv_poll_t *watcher, int status, int events);

static uint64_t now(const struct transport *transport)
{
    return uv_now(transport->timer.loop);
}

static void enter(struct transport *transport, enum state state, uint64_t timeout)
{
    transport->state = state;
    uv_timer_start(&transport->timer, on_timer, timeout, 0);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

static void disconnect(struct transport *transport, bool graceful)
{
    if (transport->watcher != NULL)
        uv_close((uv_handle_t *)transport->watcher, free_handle);
    if (transport->port != NULL) {
        serial_close(transport->port);
    } else if (transport->descriptor >= 0) {
        /* A reset discards unsent bytes, so that no old request reaches the display later. */
        const struct linger reset = {.l_onoff = !graceful, .l_linger = 0};
        setsockopt(transport->descriptor, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
        close(transport->descriptor);
    }
    transport->watcher = NULL;
    transport->port = NULL;
    transport->descriptor = -1;
}

static void forget_addresses(struct transport *transport)
{
    if (transport->addresses != NULL)
        freeaddrinfo(transport->addresses);
    transport->addresses = NULL;
}

/* Takes over `reason`. The timer calls `down` with it, so that no callback runs inside a call. */
static void fail(struct transport *transport, char *reason)
{
    /* Only a connection that lasted resets the backoff, since a busy peer may accept and close. */
    uint64_t needed = transport->received_any ? STABLE_AFTER : LONGEST_BACKOFF;
    if (transport->state == STATE_UP && now(transport) - transport->up_at >= needed)
        transport->backoff = FIRST_BACKOFF;
    disconnect(transport, false);
    forget_addresses(transport);
    transport->reason = reason;
    enter(transport, STATE_FAILED, 0);
}

/* `error` is an errno value, or 0 for the end of the stream. */
static void fail_with_error(struct transport *transport, int error)
{
    const char *name = transport->name;
    if (error == EAGAIN)
        fail(transport, alloc_format("%s has stopped taking data; check the connection", name));
    else if (transport->is_serial)
        fail(transport, alloc_format("lost %s: %s; check that the adapter is plugged in", name,
                                     error == 0 ? "it hung up" : strerror(error)));
    else if (error == 0 || error == ECONNRESET || error == EPIPE)
        fail(transport, alloc_format("%s:%u closed the connection; if this repeats, check that no "
                                     "other controller is connected",
                                     name, transport->tcp_port));
    else
        fail(transport,
             alloc_format("lost %s:%u: %s", name, transport->tcp_port, tcp_advice(error)));
}

static bool watch(struct transport *transport, int events)
{
    int status = 0;
    if (transport->watcher == NULL) {
        uv_poll_t *watcher = alloc_zeroed(1, sizeof *watcher);
        status = uv_poll_init(transport->timer.loop, watcher, transport->descriptor);
        watcher->data = transport;
        if (status == 0)
            transport->watcher = watcher;
        else
            free(watcher);
    }
    if (status == 0)
        status = uv_poll_start(transport->watcher, events, on_ready);
    if (status != 0)
        fail(transport, alloc_format("cannot watch %s: %s", transport->name, uv_strerror(status)));
    return status == 0;
}

static void become_up(struct transport *transport)
{
    forget_addresses(transport);
    uv_timer_stop(&transport->timer);
    if (!watch(transport, UV_READABLE))
        return;
    transport->state = STATE_UP;
    transport->up_at = now(transport);
    transport->received_any = false;
    transport->retry_soon = false;
    transport->callbacks.up(transport->context);
}

/* Tries the host's remaining addresses. `error` is why the previous one failed, or 0. */
static void connect_next(struct transport *transport, int error)
{
    disconnect(transport, false);
    for (;; error = errno) {
        /* A host without IPv6 fails at once on such an address, which mustn't hide a real error. */
        bool informative = error != ENETUNREACH && error != EADDRNOTAVAIL && error != EAFNOSUPPORT;
        if (informative || transport->connect_error == 0)
            transport->connect_error = error;
        const struct addrinfo *address = transport->next_address;
        if (address == NULL)
            break;
        transport->next_address = address->ai_next;
        transport->descriptor = tcp_start_connect(address);
        if (transport->descriptor >= 0) {
            enter(transport, STATE_CONNECTING, CONNECT_TIMEOUT);
            watch(transport, UV_WRITABLE);
            return;
        }
    }
    fail(transport, alloc_format("cannot connect to %s:%u: %s", transport->name,
                                 transport->tcp_port, tcp_advice(transport->connect_error)));
}

static void connect_to(struct transport *transport, struct addrinfo *addresses)
{
    transport->addresses = addresses;
    transport->next_address = addresses;
    transport->connect_error = 0;
    connect_next(transport, 0);
}

static void on_ready(uv_poll_t *watcher, int status, int events)
{
    struct transport *transport = watcher->data;
    (void)events;
    if (transport->state == STATE_CONNECTING) {
        int error = 0;
        if (getsockopt(transport->descriptor, SOL_SOCKET, SO_ERROR, &error,
                       &(socklen_t){sizeof error}) != 0)
            error = errno;
        if (error == 0 && status == 0)
            become_up(transport);
        else
            connect_next(transport, error != 0 ? error : ECONNRESET);
        return;
    }
    /* libuv reports a hang-up or a socket error as UV_EBADF, and stops watching. */
    uint8_t bytes[512];
    ssize_t length = read(transport->descriptor, bytes, sizeof bytes);
    int error = length < 0 ? errno : 0;
    bool nothing_yet = error == EAGAIN || error == EINTR;
    if (status != 0 || length == 0 || (length < 0 && !nothing_yet))
        fail_with_error(transport, nothing_yet ? 0 : error);
    if (length > 0) {
        transport->received_any = true;
        transport->callbacks.received(transport->context, bytes, (size_t)length);
    }
}

static void run_opening(void *data)
{
    struct opening *opening = data;
    if (opening->is_serial)
        opening->port = serial_open(opening->name, opening->baud, opening->problem);
    else
        opening->addresses = tcp_look_up(opening->name, opening->tcp_port, 0, opening->problem);
}

static void discard_opening(void *data)
{
    struct opening *opening = data;
    if (opening->port != NULL)
        serial_close(opening->port);
    if (opening->addresses != NULL)
        freeaddrinfo(opening->addresses);
    free(opening);
}

static void on_opened(uv_async_t *handle)
{
    struct transport *transport = handle->data;
    struct opening *opening =
        transport->task != NULL ? background_task_collect(transport->task) : NULL;
    if (opening == NULL)
        return;
    transport->task = NULL;
    if (opening->port != NULL) {
        transport->port = opening->port;
        transport->descriptor = opening->port->descriptor;
        become_up(transport);
    } else if (opening->addresses != NULL) {
        connect_to(transport, opening->addresses);
    } else {
        fail(transport, alloc_string(opening->problem));
    }
    free(opening);
}

static void attempt(struct transport *transport)
{
    transport->attempted_at = now(transport);
    transport->retry_soon = false;
    char unused[MESSAGE_SIZE];
    struct addrinfo *numeric =
        transport->is_serial
            ? NULL
            : tcp_look_up(transport->name, transport->tcp_port, AI_NUMERICHOST, unused);
    if (numeric != NULL) {
        connect_to(transport, numeric);
        return;
    }
    size_t name_size = strlen(transport->name) + 1;
    struct opening *opening = alloc_zeroed(1, sizeof *opening + name_size);
    memcpy(opening->name, transport->name, name_size);
    opening->is_serial = transport->is_serial;
    opening->baud = transport->baud;
    opening->tcp_port = transport->tcp_port;
    transport->state = STATE_OPENING;
    transport->task =
        background_task_start(run_opening, discard_opening, opening, &transport->opened);
    if (transport->task == NULL) {
        free(opening);
        fail(transport,
             alloc_format("cannot open %s: no thread can be started; raise the limit on tasks",
                          transport->name));
    }
}

/* Attempts always stay apart, or a caller that asks for one at each `down` would spin. */
static void wait_shortest(struct transport *transport)
{
    uint64_t passed = now(transport) - transport->attempted_at;
    enter(transport, STATE_WAITING, passed < FIRST_BACKOFF ? FIRST_BACKOFF - passed : 0);
}

static void on_timer(uv_timer_t *timer)
{
    struct transport *transport = timer->data;
    if (transport->state == STATE_WAITING) {
        attempt(transport);
    } else if (transport->state == STATE_CONNECTING) {
        connect_next(transport, ETIMEDOUT);
    } else {
        if (transport->retry_soon) {
            wait_shortest(transport);
        } else {
            enter(transport, STATE_WAITING, transport->backoff);
            uint64_t doubled = transport->backoff * 2;
            transport->backoff = doubled < LONGEST_BACKOFF ? doubled : LONGEST_BACKOFF;
        }
        char reason[MESSAGE_SIZE];
        text_format(reason, sizeof reason, "%s", transport->reason);
        free(transport->reason);
        transport->reason = NULL;
        transport->callbacks.down(transport->context, reason);
    }
}

struct transport *transport_open(uv_loop_t *loop, const struct transport_options *options,
                                 const struct transport_callbacks *callbacks, void *context)
{
    struct transport *transport = alloc_zeroed(1, sizeof *transport);
    *transport = (struct transport){
        .callbacks = *callbacks,
        .context = context,
        .name = alloc_string(options->serial != NULL ? options->serial : options->host),
        .is_serial = options->serial != NULL,
        .baud = options->baud,
        .tcp_port = options->port,
        .handles = 2,
        .descriptor = -1,
        .backoff = FIRST_BACKOFF,
    };
    uv_timer_init(loop, &transport->timer);
    uv_async_init(loop, &transport->opened, on_opened);
    transport->timer.data = transport;
    transport->opened.data = transport;
    enter(transport, STATE_WAITING, 0);
    return transport;
}

bool transport_write(struct transport *transport, const uint8_t *bytes, size_t length)
{
    if (transport->state != STATE_UP)
        return false;
    ssize_t written = 0;
    do {
        written = transport->is_serial ? write(transport->descriptor, bytes, length)
                                       : send(transport->descriptor, bytes, length, MSG_NOSIGNAL);
    } while (written < 0 && errno == EINTR);
    if (written >= 0 && (size_t)written == length)
        return true;
    /* Only one short request is out at a time, so a full buffer means that the link is stuck. */
    fail_with_error(transport, written < 0 ? errno : EAGAIN);
    return false;
}

void transport_reopen(struct transport *transport, const char *reason)
{
    if (transport->state == STATE_UP)
        fail(transport, alloc_string(reason));
}

void transport_retry_soon(struct transport *transport)
{
    if (transport->state == STATE_UP)
        return;
    transport->backoff = FIRST_BACKOFF;
    transport->retry_soon = true;
    if (transport->state == STATE_WAITING)
        wait_shortest(transport);
}

void transport_reconnect_now(struct transport *transport)
{
    transport->backoff = FIRST_BACKOFF;
    if (transport->state == STATE_WAITING)
        enter(transport, STATE_WAITING, 0);
}

static void on_closed(uv_handle_t *handle)
{
    struct transport *transport = handle->data;
    if (--transport->handles > 0)
        return;
    free(transport->name);
    free(transport->reason);
    free(transport);
}

void transport_close(struct transport *transport)
{
    transport->state = STATE_CLOSED;
    if (transport->task != NULL)
        background_task_abandon(transport->task);
    transport->task = NULL;
    disconnect(transport, true);
    forget_addresses(transport);
    uv_close((uv_handle_t *)&transport->timer, on_closed);
    uv_close((uv_handle_t *)&transport->opened, on_closed);
}
