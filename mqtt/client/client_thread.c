/*
 * run() makes attempts until the client stops. After each it works out what went wrong, tells the
 * loop in words that an operator can act on, and waits out the backoff.
 */
#include "mqtt/client/client_thread.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/random.h"
#include "mqtt/client/connection.h"
#include "mqtt/client/diagnose.h"
#include "mqtt/client/outbound.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/reason_code.h"

#define KEEP_ALIVE_SECONDS 60
#define SHORT_KEEP_ALIVE_SECONDS 10

struct client_thread {
    atomic_int references; /* one for the loop, and one for the thread */
    pthread_t id;
    struct mailbox mailbox;
    struct mqtt_options options;
    struct mqtt_broker broker;
    struct mqtt_subscription *subscriptions;
    char **strings; /* what the three above point to, except the password */
    size_t string_count;

    /* Only the thread uses these. */
    struct mqtt_url url;
    MQTTAsync idle_handle;
    struct retry retry;
    struct size_guard size_guard;
    bool short_keep_alive;
    unsigned losses_while_subscribing; /* in a row */
    unsigned attempts;
};

static char *copy_string(struct client_thread *thread, const char *text)
{
    thread->strings = alloc_resize(thread->strings, thread->string_count + 1, sizeof(char *));
    return thread->strings[thread->string_count++] = alloc_string(text);
}

static void copy_options(struct client_thread *thread, const struct mqtt_options *options)
{
    const struct mqtt_broker *broker = options->broker;
    thread->broker.version = broker->version;
    thread->broker.url = copy_string(thread, broker->url);
    thread->broker.username = copy_string(thread, broker->username);
    thread->broker.password = alloc_string(broker->password);
    thread->broker.password_file = copy_string(thread, broker->password_file);
    thread->broker.read_password = broker->read_password;
    thread->broker.ca_file = copy_string(thread, broker->ca_file);
    thread->broker.cert_file = copy_string(thread, broker->cert_file);
    thread->broker.key_file = copy_string(thread, broker->key_file);
    thread->subscriptions =
        alloc_zeroed(options->subscription_count + 1, sizeof *thread->subscriptions);
    for (size_t i = 0; i < options->subscription_count; i++) {
        thread->subscriptions[i] = options->subscriptions[i];
        thread->subscriptions[i].filter = copy_string(thread, options->subscriptions[i].filter);
    }
    thread->options = *options;
    thread->options.broker = &thread->broker;
    thread->options.subscriptions = thread->subscriptions;
    thread->options.client_id = copy_string(thread, options->client_id ? options->client_id : "");
    thread->options.will_topic = copy_string(thread, options->will_topic);
    thread->options.will_payload = copy_string(thread, options->will_payload);
}

static void drop_reference(struct client_thread *thread)
{
    if (atomic_fetch_sub(&thread->references, 1) > 1)
        return;
    mailbox_destroy(&thread->mailbox);
    for (size_t i = 0; i < thread->string_count; i++)
        free(thread->strings[i]);
    free(thread->strings);
    free(thread->broker.password);
    free(thread->subscriptions);
    free(thread);
}

/*
 * The publication that may have been too large. NULL if there is none, or if the broker gave
 * another reason or has stated its limit.
 */
static const struct inflight *size_suspect(const struct client_thread *thread,
                                           const struct connection *connection)
{
    bool unexplained = connection->code == 0 && connection->max_packet == LARGEST_PACKET;
    if (!unexplained && connection->code != MQTTREASONCODE_PACKET_TOO_LARGE)
        return NULL;
    const struct inflight *untried =
        outbound_oldest(connection, thread->size_guard.largest_accepted);
    return untried && untried->size > SIZE_GUARD_FLOOR
               ? untried
               : outbound_oldest(connection, SIZE_GUARD_FLOOR);
}

static void append_inflight(const struct connection *connection, const struct inflight *named,
                            char reason[MESSAGE_SIZE])
{
    if (named)
        text_append(reason, MESSAGE_SIZE, "; in flight: %zu bytes to %s", named->size,
                    named->topic);
    else
        text_append(reason, MESSAGE_SIZE, "; %s in flight",
                    connection->subscribing > 0 ? "a subscription was" : "nothing was");
    if (connection->inflight_count > 1)
        text_append(reason, MESSAGE_SIZE, ", and %zu more", connection->inflight_count - 1);
}

static void explain_broker_disconnect(const struct client_thread *thread,
                                      const struct connection *connection,
                                      char reason[MESSAGE_SIZE])
{
    text_format(reason, MESSAGE_SIZE, "%s ended the connection", thread->url.authority);
    if (connection->code == MQTTREASONCODE_SESSION_TAKEN_OVER)
        text_append(reason, MESSAGE_SIZE,
                    ": another client has taken over the id %s, as when two sites have the same "
                    "name (a cloned SD card), or two programs share an account; give each its own",
                    thread->options.client_id);
    else if (connection->code != 0)
        text_append(reason, MESSAGE_SIZE, ": %s", reason_text(connection->code));
    text_append(reason, MESSAGE_SIZE, "%s", connection->details);
}

/*
 * Explains a loss for which the broker gave no reason. `holding` means that `named` was large, and
 * that the size guard now holds back others like it.
 */
static void explain_drop(const struct client_thread *thread, const struct connection *connection,
                         const struct inflight *named, bool holding, char reason[MESSAGE_SIZE])
{
    const char *where = thread->url.authority;
    bool limit = holding && size_guard_suspects_limit(&thread->size_guard);
    if (limit)
        text_format(reason, MESSAGE_SIZE, "%s hangs up on large messages, or the line does", where);
    else if (connection->unanswered)
        text_format(reason, MESSAGE_SIZE, "no acknowledgement came from %s within %d s", where,
                    ANSWER_SECONDS);
    else if (holding)
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s again during large messages",
                    where);
    else if (retry_keeps_dropping(&thread->retry))
        text_format(reason, MESSAGE_SIZE,
                    "the connection to %s keeps closing within a minute, with no reason given",
                    where);
    else
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s", where);
    append_inflight(connection, named, reason);
    if (limit)
        text_append(reason, MESSAGE_SIZE, "; check the broker's limit on packet size");
}

/* Updates the backoff after a connection has ended, and returns the event that says why it did. */
static struct client_event *handle_loss(struct client_thread *thread,
                                        const struct connection *connection)
{
    char reason[MESSAGE_SIZE];
    int64_t now = clock_monotonic();
    const struct inflight *suspect = size_suspect(thread, connection);
    size_t size = suspect ? suspect->size : 0;
    size_guard_lost(&thread->size_guard, size, now);
    bool holding = !size_guard_allows(&thread->size_guard, size, now);
    thread->losses_while_subscribing =
        connection->subscribing > 0 ? thread->losses_while_subscribing + 1 : 0;
    if (holding || connection->unanswered)
        retry_promptly(&thread->retry);
    else
        retry_after_loss(&thread->retry, now - connection->accepted_at);

    if (connection->code != 0 || connection->details[0] != '\0')
        explain_broker_disconnect(thread, connection, reason);
    else
        explain_drop(thread, connection, holding ? suspect : outbound_oldest(connection, 0),
                     holding, reason);
    struct client_event *event = client_event_new(CLIENT_DISCONNECTED, reason);
    bool drops_when_busy = retry_keeps_dropping(&thread->retry) && connection->inflight_count > 1;
    event->too_fast = reason_is_rate(connection->code) || drops_when_busy ||
                      (connection->unanswered && connection->inflight_count > 0);
    return event;
}

/* True if the file now holds another password. */
static bool read_password_again(struct mqtt_broker *broker)
{
    if (!broker->password_file || !broker->read_password)
        return false;
    char *password = broker->read_password(broker->password_file);
    if (!password)
        return false;
    bool changed = !broker->password || strcmp(password, broker->password) != 0;
    free(broker->password);
    broker->password = password;
    return changed;
}

/*
 * After a refusal, tries a new password or a shorter keep-alive. True if that is worth an attempt
 * at once.
 */
static bool adjust_login(struct client_thread *thread, const struct connection *connection)
{
    if (reason_is_login(connection->code))
        return read_password_again(&thread->broker);
    if (!reason_is_v3_client_id(connection->code))
        return false;
    thread->short_keep_alive = !thread->short_keep_alive;
    return thread->short_keep_alive;
}

static enum retry_failure explain_failure(struct client_thread *thread,
                                          const struct connection *connection,
                                          char reason[MESSAGE_SIZE])
{
    const char *where = thread->url.authority;
    if (reason_is_login(connection->code)) {
        text_format(reason, MESSAGE_SIZE, "%s refused the login as not authorized; %s", where,
                    thread->broker.username
                        ? "check the username and password, and that the account's ACL fits"
                        : "it probably needs a username and password");
        return RETRY_UNRELATED;
    }
    if (connection->code != 0) {
        text_format(reason, MESSAGE_SIZE, "%s refused the connection: %s", where,
                    reason_text(connection->code));
        return reason_is_version(connection->code) ? RETRY_VERSION_REFUSED : RETRY_UNRELATED;
    }
    if (!diagnose_broker(&thread->url, &thread->broker, &thread->mailbox.stopping, reason))
        return RETRY_UNRELATED;
    text_format(reason, MESSAGE_SIZE,
                "%s gave no answer to an MQTT %s login; check the version, and the broker's log",
                where, connection->version == MQTT_5 ? "5" : "3.1.1");
    return RETRY_IGNORED;
}

static int keep_alive_s(const struct client_thread *thread)
{
    int wanted = thread->options.keep_alive_s ? thread->options.keep_alive_s : KEEP_ALIVE_SECONDS;
    return thread->short_keep_alive ? (int)earlier(wanted, SHORT_KEEP_ALIVE_SECONDS) : wanted;
}

/* Makes one connection. Returns the event to report, or NULL to go on without a delay. */
static struct client_event *attempt(struct client_thread *thread)
{
    char reason[MESSAGE_SIZE];
    if (!mqtt_url_parse(thread->broker.url, &thread->url, reason)) {
        retry_after_failure(&thread->retry, RETRY_UNRELATED, false);
        return client_event_new(CLIENT_DISCONNECTED, reason);
    }
    bool old = thread->broker.version == MQTT_3_1_1 || thread->retry.fall_back;
    struct connection connection = {
        .options = &thread->options,
        .url = &thread->url,
        .mailbox = &thread->mailbox,
        .size_guard = &thread->size_guard,
        .idle_handle = thread->idle_handle,
        .version = old ? MQTT_3_1_1 : MQTT_5,
        .keep_alive_s = keep_alive_s(thread),
        /* Some brokers refuse a subscription by disconnecting. */
        .skips_optional = thread->losses_while_subscribing >= 2,
        .session_shows_retain = thread->options.session_shows_retain,
        .number = ++thread->attempts,
    };
    connection_run(&connection);
    thread->options.session_shows_retain = connection.session_shows_retain;
    if (thread->mailbox.stopping)
        return NULL;
    if (connection.accepted)
        return handle_loss(thread, &connection);
    if (adjust_login(thread, &connection) ||
        retry_after_failure(&thread->retry, explain_failure(thread, &connection, reason),
                            thread->broker.version == MQTT_AUTO))
        return NULL;
    /* A broker that has been away may come back with a higher limit. */
    thread->size_guard.held_until = earlier(thread->size_guard.held_until, clock_monotonic());
    return client_event_new(CLIENT_DISCONNECTED, reason);
}

static void back_off(struct client_thread *thread)
{
    struct mailbox *mailbox = &thread->mailbox;
    int64_t until = clock_monotonic() + retry_delay(&thread->retry, (uint32_t)random_bits());
    pthread_mutex_lock(&mailbox->lock);
    while (!mailbox->stopping && clock_monotonic() < until)
        mailbox_wait(mailbox, until);
    pthread_mutex_unlock(&mailbox->lock);
}

static void *run(void *context)
{
    struct client_thread *thread = context;
    thread->idle_handle = paho_idle_handle();
    while (!thread->mailbox.stopping) {
        struct client_event *event = attempt(thread);
        if (event) {
            mailbox_post(&thread->mailbox, event);
            back_off(thread);
        }
    }
    mailbox_post(&thread->mailbox, client_event_new(CLIENT_FINISHED, NULL));
    drop_reference(thread);
    return NULL;
}

struct client_thread *client_thread_start(const struct mqtt_options *options)
{
    struct client_thread *thread = alloc_zeroed(1, sizeof *thread);
    atomic_init(&thread->references, 2);
    mailbox_init(&thread->mailbox);
    copy_options(thread, options);
    paho_prepare_process();

    /* Signals are for the loop. Paho's threads inherit this mask too. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = pthread_create(&thread->id, NULL, run, thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        fprintf(stderr, "cannot start the MQTT client's thread: %s\n", strerror(error));
        abort();
    }
    return thread;
}

struct mailbox *client_thread_mailbox(struct client_thread *thread)
{
    return &thread->mailbox;
}

void client_thread_release(struct client_thread *thread, bool finished)
{
    if (finished)
        pthread_join(thread->id, NULL);
    else
        pthread_detach(thread->id);
    drop_reference(thread);
}
