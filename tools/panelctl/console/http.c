/*
 * The loop polls libmicrohttpd's epoll descriptor, and calls MHD_run when it is ready or a timer
 * fires. on_request collects a request, and passes it to the callbacks. If they don't answer at
 * once, the connection is suspended until they do. Every connection has a deadline, so that slow
 * clients can't use up the connections.
 */
#include "tools/panelctl/console/http.h"

#include <microhttpd.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/queue.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define MAX_CONNECTIONS 128U
#define MAX_HEADER_BYTES ((size_t)32 * 1024)
#define MAX_BODY_BYTES ((size_t)16 * 1024)

/* Only a few large answers are held at once, so that clients that don't read can't fill memory. */
#define LARGE_ANSWER_BYTES ((size_t)256 * 1024)
#define MAX_LARGE_ANSWERS 4

/* These are totals, so a client that sends or reads slowly stays no longer than an idle one. */
#define REQUEST_TIMEOUT (10 * SECOND)
#define RESPONSE_TIMEOUT (60 * SECOND)
#define TICK_MS 500

#define JSON_TYPE "application/json"

static const struct {
    const char *name;
    const char *value;
} security_headers[] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'"},
    {"X-Content-Type-Options", "nosniff"},
    {"X-Frame-Options", "DENY"},
    {"Referrer-Policy", "same-origin"},
    {"Cross-Origin-Opener-Policy", "same-origin"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
};

struct peer {
    LIST_ENTRY(peer) peers;
    int socket;
    int64_t deadline;
};

struct http {
    struct MHD_Daemon *daemon;
    uv_poll_t poll;
    uv_timer_t timer;
    struct http_callbacks callbacks;
    void *context;
    LIST_HEAD(, peer) peers;
    unsigned large_answers;
};

static void on_timer(uv_timer_t *timer);

static void set_deadline(struct MHD_Connection *connection, int64_t duration)
{
    struct peer *peer =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    peer->deadline = clock_monotonic() + duration;
}

const char *http_header(const struct http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

static enum MHD_Result gather_cookies(void *context, enum MHD_ValueKind kind, const char *name,
                                      const char *value)
{
    char **cookies = context;
    (void)kind;
    if (value != NULL && strcasecmp(name, "Cookie") == 0) {
        char *longer = alloc_format("%s%s%s", *cookies, (*cookies)[0] != '\0' ? "; " : "", value);
        free(*cookies);
        *cookies = longer;
    }
    return MHD_YES;
}

/* libmicrohttpd 1.0 stops parsing at a cookie with a space, a comma or a quote, whoever set it. */
char *http_cookies(const struct http_request *request)
{
    char *cookies = alloc_string("");
    MHD_get_connection_values(request->connection, MHD_HEADER_KIND, gather_cookies, &cookies);
    return cookies;
}

void http_unescape(char *text)
{
    MHD_http_unescape(text);
}

const char *http_parameter(const struct http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

void http_add_header(struct http_request *request, const char *name, const char *value)
{
    free(request->header_value);
    request->header_name = name;
    request->header_value = alloc_string(value);
}

static void answer(struct http_request *request, unsigned status, const char *type,
                   struct MHD_Response *response)
{
    if (response == NULL)
        abort(); /* out of memory */
    MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; i < COUNT_OF(security_headers); i++)
        MHD_add_response_header(response, security_headers[i].name, security_headers[i].value);
    if (request->header_name != NULL)
        MHD_add_response_header(response, request->header_name, request->header_value);
    request->answer = response;
    request->status = status;
    if (request->suspended) {
        request->suspended = false;
        MHD_resume_connection(request->connection);
        uv_timer_start(&request->http->timer, on_timer, 0, 0);
    }
}

void http_send_constant(struct http_request *request, const char *type, const void *bytes,
                        size_t length)
{
    answer(request, 200, type,
           MHD_create_response_from_buffer(length, (void *)bytes, MHD_RESPMEM_PERSISTENT));
}

static cJSON *error_json(const char *code, const char *message)
{
    cJSON *json = cJSON_CreateObject();
    cJSON *error = cJSON_AddObjectToObject(json, "error");
    cJSON_AddStringToObject(error, "code", code);
    cJSON_AddStringToObject(error, "message", message);
    return json;
}

void http_send_text(struct http_request *request, unsigned status, const char *type, char *text)
{
    bool large = strlen(text) > LARGE_ANSWER_BYTES;
    if (large && request->http->large_answers >= MAX_LARGE_ANSWERS) {
        free(text);
        text = json_print(error_json("busy", "other clients are still reading large answers"));
        status = 503;
        type = JSON_TYPE;
    } else if (large) {
        request->large = true;
        request->http->large_answers++;
    }
    answer(request, status, type,
           MHD_create_response_from_buffer_with_free_callback(strlen(text), text, free));
}

void http_send_json(struct http_request *request, unsigned status, cJSON *json)
{
    http_send_text(request, status, JSON_TYPE, json_print(json));
}

void http_refuse(struct http_request *request, unsigned status, const char *code,
                 const char *format, ...)
{
    char raw[MESSAGE_SIZE];
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    text_clean(message, sizeof message, raw, strlen(raw));
    http_send_json(request, status, error_json(code, message));
}

/* Allocates room for the body, or refuses the request without reading it. */
static void expect_body(struct http_request *request)
{
    const char *declared = http_header(request, "Content-Length");
    unsigned long long length = declared != NULL ? strtoull(declared, NULL, 10) : 0;
    if (http_header(request, "Transfer-Encoding") != NULL) {
        http_refuse(request, 411, "length_required", "send a Content-Length");
    } else if (length > MAX_BODY_BYTES) {
        http_refuse(request, 413, "too_large", "a request's body may be %zu KiB at most",
                    MAX_BODY_BYTES / 1024);
    } else {
        request->body_room = (size_t)length;
        request->body = alloc_zeroed(request->body_room + 1, 1);
    }
}

/* Called with the headers, with each piece of the body, at its end, and after a suspension. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *bytes, size_t *length, void **state)
{
    struct http *http = context;
    struct http_request *request = *state;
    (void)version;
    if (request == NULL) {
        *state = request = alloc_zeroed(1, sizeof *request);
        *request = (struct http_request){.http = http,
                                         .connection = connection,
                                         .method = strcmp(method, "HEAD") == 0 ? "GET" : method,
                                         .path = path};
        http->callbacks.check_access(http->context, request);
        if (request->answer == NULL)
            expect_body(request);
        if (request->answer == NULL)
            return MHD_YES;
    } else if (*length > 0) {
        if (*length > request->body_room - request->body_length)
            return MHD_NO;
        memcpy(request->body + request->body_length, bytes, *length);
        request->body_length += *length;
        *length = 0;
        return MHD_YES;
    } else if (!request->served) {
        request->served = true;
        http->callbacks.serve(http->context, request);
    }
    set_deadline(connection, RESPONSE_TIMEOUT);
    if (request->answer != NULL)
        return MHD_queue_response(connection, request->status, request->answer);
    request->suspended = true;
    MHD_suspend_connection(connection);
    return MHD_YES;
}

static void on_request_end(void *context, struct MHD_Connection *connection, void **state,
                           enum MHD_RequestTerminationCode why)
{
    struct http *http = context;
    struct http_request *request = *state;
    if (why == MHD_REQUEST_TERMINATED_COMPLETED_OK)
        set_deadline(connection, REQUEST_TIMEOUT);
    if (request == NULL)
        return;
    http->large_answers -= request->large;
    if (request->answer != NULL)
        MHD_destroy_response(request->answer);
    free(request->header_value);
    free(request->body);
    free(request);
    *state = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode change)
{
    struct http *http = context;
    struct peer *peer = *state;
    if (change == MHD_CONNECTION_NOTIFY_STARTED) {
        *state = peer = alloc_zeroed(1, sizeof *peer);
        peer->socket =
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        peer->deadline = clock_monotonic() + REQUEST_TIMEOUT;
        LIST_INSERT_HEAD(&http->peers, peer, peers);
    } else if (peer != NULL) {
        LIST_REMOVE(peer, peers);
        free(peer);
    }
}

/* The tick also lets libmicrohttpd listen again after it was at its limit of connections. */
static void run(struct http *http)
{
    MHD_UNSIGNED_LONG_LONG wait = TICK_MS;
    /* libmicrohttpd has no call that closes a connection, but it notices a socket that ends. */
    int64_t now = clock_monotonic();
    for (struct peer *peer = LIST_FIRST(&http->peers); peer; peer = LIST_NEXT(peer, peers)) {
        if (now >= peer->deadline)
            shutdown(peer->socket, SHUT_RDWR);
    }
    MHD_run(http->daemon);
    if (MHD_get_timeout(http->daemon, &wait) != MHD_YES || wait > TICK_MS)
        wait = TICK_MS;
    /* Never 0: some releases of libuv would repeat the timer without looking at any socket. */
    uv_timer_start(&http->timer, on_timer, wait > 0 ? wait : 1, 0);
}

static void on_timer(uv_timer_t *timer)
{
    run(timer->data);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    run(poll->data);
}

struct http *http_start(uv_loop_t *loop, int socket, const struct http_callbacks *callbacks,
                        void *context)
{
    struct http *http = alloc_zeroed(1, sizeof *http);
    http->callbacks = *callbacks;
    http->context = context;
    // clang-format off
    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, http,
        MHD_OPTION_LISTEN_SOCKET, socket,
        MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, MAX_HEADER_BYTES,
        MHD_OPTION_NOTIFY_COMPLETED, on_request_end, http,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
        MHD_OPTION_END);
    // clang-format on
    if (http->daemon == NULL) {
        free(http);
        return NULL;
    }
    uv_timer_init(loop, &http->timer);
    uv_poll_init(loop, &http->poll,
                 MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    http->timer.data = http->poll.data = http;
    uv_poll_start(&http->poll, UV_READABLE, on_ready);
    uv_timer_start(&http->timer, on_timer, 0, 0);
    return http;
}

static void on_timer_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void on_poll_closed(uv_handle_t *poll)
{
    struct http *http = poll->data;
    MHD_stop_daemon(http->daemon);
    uv_close((uv_handle_t *)&http->timer, on_timer_closed);
}

void http_stop(struct http *http)
{
    uv_timer_stop(&http->timer);
    uv_close((uv_handle_t *)&http->poll, on_poll_closed);
}
