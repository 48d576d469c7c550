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
#include "mqtt/client/paho.h"
#include "mqtt/client/pubsub.h"
#include "mqtt/client/reason_code.h"

#define KEEP_ALIVE_SECONDS 60
#define SHORT_KEEP_ALIVE_SECONDS 10

struct client_thread {
    struct mailbox *mailbox;
    struct mqtt_options options;
    struct mqtt_broker broker;
    struct mqtt_subscription *subscriptions;
    char **strings; /* what the three above point to, except the password */
    size_t string_count;
    struct mqtt_url url;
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
        pubsub_oldest_inflight(connection, thread->size_guard.largest_accepted);
    return untried && untried->size > SIZE_GUARD_FLOOR
               ? untried
               : pubsub_oldest_inflight(connection, SIZE_GUARD_FLOOR);
}

/*
 * Explains a loss for which the broker gave no reason. `holds_back` means that `named` was large,
 * and that the size guard now holds back others like it.
 */
static void explain_drop(const struct client_thread *thread, const struct connection *connection,
                         const struct inflight *named, bool holds_back, char reason[MESSAGE_SIZE])
{
    const char *where = thread->url.authority;
    bool limit = holds_back && size_guard_suspects_limit(&thread->size_guard);
    if (limit)
        text_format(reason, MESSAGE_SIZE, "%s hangs up on large messages, or the line does", where);
    else if (connection->unanswered)
        text_format(reason, MESSAGE_SIZE, "no acknowledgement came from %s within %d s", where,
                    ANSWER_SECONDS);
    else if (holds_back)
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s again during large messages",
                    where);
    else if (retry_keeps_dropping(&thread->retry))
        text_format(reason, MESSAGE_SIZE,
                    "the connection to %s keeps closing within a minute, with no reason given",
                    where);
    else
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s", where);
    if (named)
        text_append(reason, MESSAGE_SIZE, "; in flight: %zu bytes to %s", named->size,
                    named->topic);
    else
        text_append(reason, MESSAGE_SIZE, "; %s in flight",
                    connection->subscribing > 0 ? "a subscription was" : "nothing was");
    if (connection->inflight_count > 1)
        text_append(reason, MESSAGE_SIZE, ", and %zu more", connection->inflight_count - 1);
    if (limit)
        text_append(reason, MESSAGE_SIZE, "; check the broker's limit on packet size");
}

/* Updates the backoff after a connection has ended, and tells the loop why it did. */
static void handle_loss(struct client_thread *thread, const struct connection *connection)
{
    char reason[MESSAGE_SIZE];
    int64_t now = clock_monotonic();
    const struct inflight *suspect = size_suspect(thread, connection);
    size_t size = suspect ? suspect->size : 0;
    size_guard_lost(&thread->size_guard, size, now);
    bool holds_back = !size_guard_allows(&thread->size_guard, size, now);
    thread->losses_while_subscribing =
        connection->subscribing > 0 ? thread->losses_while_subscribing + 1 : 0;
    if (holds_back || connection->unanswered)
        retry_promptly(&thread->retry);
    else
        retry_after_loss(&thread->retry, now - connection->accepted_at);

    if (connection->code == 0 && connection->details[0] == '\0') {
        explain_drop(thread, connection,
                     holds_back ? suspect : pubsub_oldest_inflight(connection, 0), holds_back,
                     reason);
    } else {
        text_format(reason, MESSAGE_SIZE, "%s ended the connection", thread->url.authority);
        if (connection->code == MQTTREASONCODE_SESSION_TAKEN_OVER)
            text_append(
                reason, MESSAGE_SIZE,
                ": another client has taken over the id %s, as when two sites have the same "
                "name (a cloned SD card), or two programs share an account; give each its own",
                thread->options.client_id);
        else if (connection->code != 0)
            text_append(reason, MESSAGE_SIZE, ": %s", reason_text(connection->code));
        text_append(reason, MESSAGE_SIZE, "%s", connection->details);
    }
    bool drops_when_busy = retry_keeps_dropping(&thread->retry) && connection->inflight_count > 1;
    bool too_fast = reason_kind(connection->code) == REASON_RATE || drops_when_busy ||
                    (connection->unanswered && connection->inflight_count > 0);
    struct client_event loss = {.kind = CLIENT_DISCONNECTED, .text = reason, .too_fast = too_fast};
    mailbox_post(thread->mailbox, &loss);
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

static enum retry_failure explain_failure(struct client_thread *thread,
                                          const struct connection *connection,
                                          char reason[MESSAGE_SIZE])
{
    const char *where = thread->url.authority;
    enum reason_kind kind = reason_kind(connection->code);
    if (kind == REASON_LOGIN) {
        text_format(reason, MESSAGE_SIZE, "%s refused the login as not authorized; %s", where,
                    thread->broker.username
                        ? "check the username and password, and that the account's ACL fits"
                        : "it probably needs a username and password");
        return RETRY_UNRELATED;
    }
    if (connection->code != 0) {
        text_format(reason, MESSAGE_SIZE, "%s refused the connection: %s", where,
                    reason_text(connection->code));
        return kind == REASON_VERSION ? RETRY_VERSION_REFUSED : RETRY_UNRELATED;
    }
    if (!diagnose_broker(&thread->url, &thread->broker, &thread->mailbox->stopping, reason))
        return RETRY_UNRELATED;
    text_format(reason, MESSAGE_SIZE,
                "%s gave no answer to an MQTT %s login; check the version, and the broker's log",
                where, connection->version == MQTT_5 ? "5" : "3.1.1");
    return RETRY_IGNORED;
}

/* Makes one connection. Returns false if the next attempt should follow at once. */
static bool attempt(struct client_thread *thread)
{
    char reason[MESSAGE_SIZE];
    const struct client_event failure = {.kind = CLIENT_DISCONNECTED, .text = reason};
    if (!mqtt_url_parse(thread->broker.url, &thread->url, reason)) {
        retry_after_failure(&thread->retry, RETRY_UNRELATED, false);
        mailbox_post(thread->mailbox, &failure);
        return true;
    }
    bool old = thread->broker.version == MQTT_3_1_1 || thread->retry.fall_back;
    int keep_alive_s =
        thread->options.keep_alive_s ? thread->options.keep_alive_s : KEEP_ALIVE_SECONDS;
    if (thread->short_keep_alive)
        keep_alive_s = (int)earlier(keep_alive_s, SHORT_KEEP_ALIVE_SECONDS);
    struct connection connection = {
        .options = &thread->options,
        .url = &thread->url,
        .mailbox = thread->mailbox,
        .size_guard = &thread->size_guard,
        .version = old ? MQTT_3_1_1 : MQTT_5,
        .keep_alive_s = keep_alive_s,
        /* Some brokers refuse a subscription by disconnecting. */
        .skips_optional = thread->losses_while_subscribing >= 2,
        .session_shows_retain = thread->options.session_shows_retain,
        .number = ++thread->attempts,
    };
    connection_run(&connection);
    thread->options.session_shows_retain = connection.session_shows_retain;
    if (thread->mailbox->stopping)
        return false;
    if (connection.accepted) {
        handle_loss(thread, &connection);
        return true;
    }
    /* A new password, a shorter keep-alive or another version of MQTT is worth trying at once. */
    enum reason_kind kind = reason_kind(connection.code);
    if (kind == REASON_V3_CLIENT_ID)
        thread->short_keep_alive = !thread->short_keep_alive;
    if ((kind == REASON_LOGIN && read_password_again(&thread->broker)) ||
        (kind == REASON_V3_CLIENT_ID && thread->short_keep_alive) ||
        retry_after_failure(&thread->retry, explain_failure(thread, &connection, reason),
                            thread->broker.version == MQTT_AUTO))
        return false;
    /* A broker that has been away may come back with a higher limit. */
    thread->size_guard.held_until = earlier(thread->size_guard.held_until, clock_monotonic());
    mailbox_post(thread->mailbox, &failure);
    return true;
}

static void *run(void *context)
{
    struct client_thread *thread = context;
    struct mailbox *mailbox = thread->mailbox;
    paho_start();
    while (!mailbox->stopping) {
        if (!attempt(thread))
            continue;
        int64_t until = clock_monotonic() + retry_delay(&thread->retry, (uint32_t)random_bits());
        pthread_mutex_lock(&mailbox->lock);
        while (!mailbox->stopping && clock_monotonic() < until)
            mailbox_wait(mailbox, until);
        pthread_mutex_unlock(&mailbox->lock);
    }
    mailbox_post(mailbox, &(struct client_event){.kind = CLIENT_FINISHED});
    mailbox_drop(mailbox);
    for (size_t i = 0; i < thread->string_count; i++)
        free(thread->strings[i]);
    free(thread->strings);
    free(thread->broker.password);
    free(thread->subscriptions);
    free(thread);
    return NULL;
}

pthread_t client_thread_start(const struct mqtt_options *options, struct mailbox *mailbox)
{
    struct client_thread *thread = alloc_zeroed(1, sizeof *thread);
    struct mqtt_broker *broker = &thread->broker;
    *thread =
        (struct client_thread){.mailbox = mailbox, .options = *options, .broker = *options->broker};
    char **texts[] = {&broker->url,     &broker->username,  &broker->password_file,
                      &broker->ca_file, &broker->cert_file, &broker->key_file};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = copy_string(thread, *texts[i]);
    broker->password = alloc_string(broker->password);
    thread->subscriptions =
        alloc_zeroed(options->subscription_count + 1, sizeof *thread->subscriptions);
    for (size_t i = 0; i < options->subscription_count; i++) {
        thread->subscriptions[i] = options->subscriptions[i];
        thread->subscriptions[i].filter = copy_string(thread, options->subscriptions[i].filter);
    }
    thread->options.broker = broker;
    thread->options.subscriptions = thread->subscriptions;
    thread->options.client_id = copy_string(thread, options->client_id ? options->client_id : "");
    thread->options.will_topic = copy_string(thread, options->will_topic);
    thread->options.will_payload = copy_string(thread, options->will_payload);
    paho_prepare_process();

    /* Signals are for the loop. Paho's threads inherit this mask too. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    pthread_t id;
    int error = pthread_create(&id, NULL, run, thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        fprintf(stderr, "cannot start the MQTT client's thread: %s\n", strerror(error));
        abort();
    }
    return id;
}
