/* Starts Mosquitto and its tools as child processes, and records the client's callbacks. */
#include "tests/unit/mqtt_client/rig.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <ftw.h>
#include <setjmp.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define PATIENCE (40 * SECOND)

static void on_connected(void *context, enum mqtt_version version, bool session_present)
{
    struct rig *rig = context;
    rig->connections++;
    rig->version = version;
    rig->session_present = session_present;
}

static void on_subscribed(void *context, const char *problem)
{
    struct rig *rig = context;
    rig->subscriptions += problem == NULL;
}

static void on_disconnected(void *context, const char *reason)
{
    struct rig *rig = context;
    rig->disconnections++;
    snprintf(rig->reason, sizeof rig->reason, "%s", reason);
}

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

static void on_message(void *context, const struct mqtt_message *message)
{
    struct rig *rig = context;
    rig->messages++;
    rig->message = *message;
    snprintf(rig->payload, sizeof rig->payload, "%s", or_empty(message->payload));
    snprintf(rig->response_topic, sizeof rig->response_topic, "%s",
             or_empty(message->response_topic));
    snprintf(rig->correlation, sizeof rig->correlation, "%.*s", (int)message->correlation_length,
             or_empty(message->correlation));
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct rig *rig = context;
    rig->tags_out_of_order |= tag < rig->last_tag;
    rig->last_tag = tag;
    rig->taken += refusal == NULL;
    rig->refused += refusal != NULL;
    if (refusal)
        snprintf(rig->refusal, sizeof rig->refusal, "%s", refusal);
}

static void on_filters_answered(void *context, uint64_t tag, const char *refusal)
{
    struct rig *rig = context;
    rig->last_tag = tag;
    rig->answers += refusal == NULL;
}

static void on_stopped(void *context)
{
    ((struct rig *)context)->stops++;
}

static void on_tick(uv_timer_t *timer)
{
    uv_stop(timer->loop);
}

static struct sockaddr_in loopback(const char *port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons(strtol(port, NULL, 10)),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static void choose_port(struct rig *rig)
{
    struct sockaddr_in address = loopback("0");
    socklen_t size = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(fd, (struct sockaddr *)&address, &size), 0);
    close(fd);
    snprintf(rig->port, sizeof rig->port, "%u", ntohs(address.sin_port));
    snprintf(rig->url, sizeof rig->url, "mqtt://127.0.0.1:%s", rig->port);
}

int rig_setup(void **state)
{
    static const struct mqtt_subscription subscription = {.filter = "in/#", .qos = 1};
    struct rig *rig = *state = alloc_zeroed(1, sizeof *rig);
    snprintf(rig->folder, sizeof rig->folder, "/tmp/paneld-mqtt-XXXXXX");
    assert_non_null(mkdtemp(rig->folder));
    chmod(rig->folder, 0755); /* started as root, Mosquitto becomes another user */
    choose_port(rig);
    uv_loop_init(&rig->loop);
    uv_timer_init(&rig->loop, &rig->tick);
    uv_timer_start(&rig->tick, on_tick, 10, 10);
    rig->broker.url = rig->url;
    rig->options = (struct mqtt_options){.broker = &rig->broker,
                                         .client_id = "paneld-test",
                                         .session_expiry = HOUR,
                                         .subscriptions = &subscription,
                                         .subscription_count = 1,
                                         .max_payload = 1024};
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    return remove(path);
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;
    if (rig->client)
        rig_stop_client(rig);
    rig_kill_broker(rig);
    uv_close((uv_handle_t *)&rig->tick, NULL);
    uv_run(&rig->loop, UV_RUN_DEFAULT);
    int result = uv_loop_close(&rig->loop);
    nftw(rig->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    free(rig);
    return result;
}

const char *rig_file(const struct rig *rig, const char *name, const char *text, size_t count)
{
    static char path[128];
    snprintf(path, sizeof path, "%s/%s", rig->folder, name);
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    for (size_t i = 0; i < count; i++)
        fputs(text, file);
    fchmod(fileno(file), 0644);
    fclose(file);
    return path;
}

static bool is_listening(const struct rig *rig)
{
    struct sockaddr_in address = loopback(rig->port);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool listening = connect(fd, (struct sockaddr *)&address, sizeof address) == 0;
    close(fd);
    return listening;
}

void rig_start_broker(struct rig *rig, const char *settings, const char *acl)
{
    char *text = alloc_format("listener %s 127.0.0.1\nallow_anonymous true\nlog_dest none\n"
                              "set_tcp_nodelay true\n%s\n%s%s\n",
                              rig->port, settings, acl ? "acl_file " : "",
                              acl ? rig_file(rig, "acl", acl, 1) : "");
    const char *arguments[] = {"mosquitto", "-c", rig_file(rig, "mosquitto.conf", text, 1), NULL};
    free(text);
    const char *program = access("/usr/sbin/mosquitto", X_OK) ? "mosquitto" : "/usr/sbin/mosquitto";
    assert_int_equal(
        posix_spawnp(&rig->broker_process, program, NULL, NULL, (char **)arguments, environ), 0);
    int64_t deadline = clock_monotonic() + PATIENCE;
    while (!is_listening(rig)) {
        assert_true(clock_monotonic() < deadline);
        usleep(5000);
    }
}

void rig_kill_broker(struct rig *rig)
{
    if (rig->broker_process > 0) {
        kill(rig->broker_process, SIGKILL);
        waitpid(rig->broker_process, NULL, 0);
    }
    rig->broker_process = 0;
}

void rig_start_client(struct rig *rig)
{
    static const struct mqtt_callbacks callbacks = {.connected = on_connected,
                                                    .subscribed = on_subscribed,
                                                    .disconnected = on_disconnected,
                                                    .message = on_message,
                                                    .published = on_published,
                                                    .filters_answered = on_filters_answered};
    rig->client = mqtt_client_start(&rig->loop, &rig->options, &callbacks, rig);
}

void rig_connect(struct rig *rig)
{
    rig_start_client(rig);
    rig_await(rig, &rig->subscriptions, rig->subscriptions + 1);
}

void rig_stop_client(struct rig *rig)
{
    mqtt_client_stop(rig->client, on_stopped);
    rig->client = NULL;
    rig_await(rig, &rig->stops, rig->stops + 1);
}

void rig_await(struct rig *rig, const unsigned *counter, unsigned count)
{
    int64_t deadline = clock_monotonic() + PATIENCE;
    while (*counter < count) {
        if (clock_monotonic() > deadline)
            fail_msg("reached %u of %u; the last reason was: %s", *counter, count, rig->reason);
        uv_run(&rig->loop, UV_RUN_ONCE);
    }
}

void rig_idle(struct rig *rig, unsigned milliseconds)
{
    int64_t deadline = clock_monotonic() + milliseconds * MILLISECOND;
    while (clock_monotonic() < deadline)
        uv_run(&rig->loop, UV_RUN_ONCE);
}

const char *rig_run(const struct rig *rig, const char *tool, ...)
{
    const char *arguments[32] = {tool, "-h", "127.0.0.1", "-p", rig->port, "-q", "1"};
    va_list rest;
    va_start(rest, tool);
    for (size_t i = 7; (arguments[i] = va_arg(rest, const char *)); i++)
        continue;
    va_end(rest);

    char path[128];
    snprintf(path, sizeof path, "%s/output", rig->folder);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, path, O_WRONLY | O_CREAT | O_TRUNC,
                                     0600);
    pid_t process = 0;
    int status = -1;
    assert_int_equal(posix_spawnp(&process, tool, &actions, NULL, (char **)arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    waitpid(process, &status, 0);
    assert_int_equal(status, 0);

    static char output[256];
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    output[fread(output, 1, sizeof output - 1, file)] = '\0';
    fclose(file);
    return output;
}
