#include "mqtt/dialer.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/connection.h"
#include "mqtt/paho.h"
#include "mqtt/probe.h"
#include "mqtt/reason.h"

struct dialer {
    atomic_int owners; /* the loop and the thread */
    pthread_t thread;
    struct mailbox mailbox;
    struct mqtt_options options;
    struct mqtt_broker broker;
    struct mqtt_subscription *subscriptions;
    char **strings; /* all that those three point to */
    size_t string_count;

    /* The thread's own. */
    struct url url;
    MQTTAsync anchor;
    struct retry retry;
    struct size_guard size_guard;
    unsigned attempts;
};

static char *keep(struct dialer *dialer, const char *text)
{
    dialer->strings = alloc_resize(dialer->strings, dialer->string_count + 1, sizeof(char *));
    return dialer->strings[dialer->string_count++] = alloc_string(text);
}

static void copy_options(struct dialer *dialer, const struct mqtt_options *options)
{
    const struct mqtt_broker *broker = options->broker;
    dialer->broker.version = broker->version;
    dialer->broker.url = keep(dialer, broker->url);
    dialer->broker.username = keep(dialer, broker->username);
    dialer->broker.password = keep(dialer, broker->password);
    dialer->broker.ca_file = keep(dialer, broker->ca_file);
    dialer->broker.cert_file = keep(dialer, broker->cert_file);
    dialer->broker.key_file = keep(dialer, broker->key_file);
    dialer->subscriptions =
        alloc_zeroed(options->subscription_count + 1, sizeof *dialer->subscriptions);
    for (size_t i = 0; i < options->subscription_count; i++) {
        dialer->subscriptions[i].filter = keep(dialer, options->subscriptions[i].filter);
        dialer->subscriptions[i].qos = options->subscriptions[i].qos;
    }
    dialer->options = *options;
    dialer->options.broker = &dialer->broker;
    dialer->options.subscriptions = dialer->subscriptions;
    dialer->options.client_id = keep(dialer, options->client_id ? options->client_id : "");
    dialer->options.will_topic = keep(dialer, options->will_topic);
    dialer->options.will_payload = keep(dialer, options->will_payload);
}

static void disown(struct dialer *dialer)
{
    if (atomic_fetch_sub(&dialer->owners, 1) > 1)
        return;
    mailbox_destroy(&dialer->mailbox);
    for (size_t i = 0; i < dialer->string_count; i++)
        free(dialer->strings[i]);
    free(dialer->strings);
    free(dialer->subscriptions);
    free(dialer);
}

static void explain_loss(struct dialer *dialer, const struct connection *connection,
                         char reason[MESSAGE_SIZE])
{
    const char *where = dialer->url.authority;
    int64_t now = clock_monotonic();
    size_t suspect = outbound_suspect_size(connection);
    size_guard_lost(&dialer->size_guard, suspect, now);
    retry_after_loss(&dialer->retry, now - connection->accepted_at);

    if (!size_guard_allows(&dialer->size_guard, suspect, now))
        text_format(reason, MESSAGE_SIZE,
                    "%s hangs up on large messages, so they are held back for an hour; raise its "
                    "limit on packet size",
                    where);
    else if (connection->code == MQTTREASONCODE_SESSION_TAKEN_OVER ||
             (connection->code == 0 && retry_suspects_twin(&dialer->retry)))
        text_format(reason, MESSAGE_SIZE,
                    "%s accepts the connection and then drops it; most likely another client has "
                    "taken over the id %s, as when two sites have the same name (a cloned SD "
                    "card); give each site its own",
                    where, dialer->options.client_id);
    else if (connection->code != 0)
        text_format(reason, MESSAGE_SIZE, "%s ended the connection: %s", where,
                    reason_text(connection->code));
    else
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s", where);
}

static enum retry_failure explain_failure(struct dialer *dialer,
                                          const struct connection *connection,
                                          char reason[MESSAGE_SIZE])
{
    const char *where = dialer->url.authority;
    if (reason_is_login(connection->code)) {
        text_format(reason, MESSAGE_SIZE, "%s refused the login as not authorized; %s", where,
                    dialer->broker.username
                        ? "check the username and password, and that the account's ACL fits"
                        : "it probably needs a username and password");
        return RETRY_UNRELATED;
    }
    if (connection->code != 0) {
        text_format(reason, MESSAGE_SIZE, "%s refused the connection: %s", where,
                    reason_text(connection->code));
        return reason_is_version(connection->code) ? RETRY_VERSION_REFUSED : RETRY_UNRELATED;
    }
    if (!probe_broker(&dialer->url, &dialer->broker, &dialer->mailbox.stopping, reason))
        return RETRY_UNRELATED;
    text_format(reason, MESSAGE_SIZE,
                "%s gave no answer to an MQTT %s login; check the version, and the broker's log",
                where, connection->version == MQTT_5 ? "5" : "3.1.1");
    return RETRY_IGNORED;
}

/* False if the next attempt should follow at once, with nothing to report. */
static bool attempt(struct dialer *dialer, char reason[MESSAGE_SIZE])
{
    if (!url_parse(dialer->broker.url, &dialer->url, reason))
        return !retry_after_failure(&dialer->retry, RETRY_UNRELATED, false);
    bool old = dialer->broker.version == MQTT_3_1_1 || dialer->retry.fall_back;
    struct connection connection = {
        .options = &dialer->options,
        .url = &dialer->url,
        .mailbox = &dialer->mailbox,
        .size_guard = &dialer->size_guard,
        .anchor = dialer->anchor,
        .version = old ? MQTT_3_1_1 : MQTT_5,
        .number = ++dialer->attempts,
    };
    connection_run(&connection);
    if (dialer->mailbox.stopping)
        return false;
    if (connection.accepted) {
        explain_loss(dialer, &connection, reason);
        return true;
    }
    return !retry_after_failure(&dialer->retry, explain_failure(dialer, &connection, reason),
                                dialer->broker.version == MQTT_AUTO);
}

/* Early in a boot the kernel may have no randomness yet; the clock still differs between hosts. */
static uint32_t random_number(void)
{
    uint32_t number;
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) != (ssize_t)sizeof number)
        number = (uint32_t)clock_monotonic() * UINT32_C(2654435761);
    return number;
}

static void back_off(struct dialer *dialer)
{
    struct mailbox *mailbox = &dialer->mailbox;
    int64_t until = clock_monotonic() + retry_delay(&dialer->retry, random_number());
    pthread_mutex_lock(&mailbox->lock);
    while (!mailbox->stopping && clock_monotonic() < until)
        mailbox_wait(mailbox, until);
    pthread_mutex_unlock(&mailbox->lock);
}

static void *run(void *context)
{
    struct dialer *dialer = context;
    dialer->anchor = paho_anchor();
    while (!dialer->mailbox.stopping) {
        char reason[MESSAGE_SIZE];
        if (attempt(dialer, reason)) {
            mailbox_post(&dialer->mailbox, notice_create(NOTICE_DISCONNECTED, reason));
            back_off(dialer);
        }
    }
    mailbox_post(&dialer->mailbox, notice_create(NOTICE_FINISHED, NULL));
    disown(dialer);
    return NULL;
}

struct dialer *dialer_start(const struct mqtt_options *options)
{
    struct dialer *dialer = alloc_zeroed(1, sizeof *dialer);
    atomic_init(&dialer->owners, 2);
    mailbox_init(&dialer->mailbox);
    copy_options(dialer, options);
    paho_prepare_process();

    /* Signals are for the loop. Paho's threads inherit this mask too. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = pthread_create(&dialer->thread, NULL, run, dialer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        fprintf(stderr, "cannot start the MQTT client's thread: %s\n", strerror(error));
        abort();
    }
    return dialer;
}

struct mailbox *dialer_mailbox(struct dialer *dialer)
{
    return &dialer->mailbox;
}

void dialer_release(struct dialer *dialer, bool finished)
{
    if (finished)
        pthread_join(dialer->thread, NULL);
    else
        pthread_detach(dialer->thread);
    disown(dialer);
}
