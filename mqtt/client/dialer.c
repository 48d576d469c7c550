#include "mqtt/client/dialer.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/connection.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/probe.h"
#include "mqtt/client/reason.h"

#define KEEP_ALIVE_SECONDS 60
#define SHORT_KEEP_ALIVE_SECONDS 10

struct dialer {
    atomic_int owners; /* the loop and the thread */
    pthread_t thread;
    struct mailbox mailbox;
    struct mqtt_options options;
    struct mqtt_broker broker;
    struct mqtt_subscription *subscriptions;
    char **strings; /* all that those three point to, but the password */
    size_t string_count;

    /* The thread's own. */
    struct mqtt_url url;
    MQTTAsync anchor;
    struct retry retry;
    struct size_guard size_guard;
    bool short_keep_alive;
    unsigned losses_while_subscribing; /* in a row */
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
    dialer->broker.password = alloc_string(broker->password);
    dialer->broker.password_file = keep(dialer, broker->password_file);
    dialer->broker.read_password = broker->read_password;
    dialer->broker.ca_file = keep(dialer, broker->ca_file);
    dialer->broker.cert_file = keep(dialer, broker->cert_file);
    dialer->broker.key_file = keep(dialer, broker->key_file);
    dialer->subscriptions =
        alloc_zeroed(options->subscription_count + 1, sizeof *dialer->subscriptions);
    for (size_t i = 0; i < options->subscription_count; i++) {
        dialer->subscriptions[i] = options->subscriptions[i];
        dialer->subscriptions[i].filter = keep(dialer, options->subscriptions[i].filter);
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
    free(dialer->broker.password);
    free(dialer->subscriptions);
    free(dialer);
}

/* The packet that may have been too large; or NULL, as when the broker has stated its limit. */
static const struct flight *size_suspect(const struct dialer *dialer,
                                         const struct connection *connection)
{
    bool unexplained = connection->code == 0 && connection->max_packet == LARGEST_PACKET;
    if (!unexplained && connection->code != MQTTREASONCODE_PACKET_TOO_LARGE)
        return NULL;
    const struct flight *untried = outbound_first(connection, dialer->size_guard.largest_taken);
    return untried && untried->size > SIZE_GUARD_FLOOR
               ? untried
               : outbound_first(connection, SIZE_GUARD_FLOOR);
}

static void append_flights(const struct connection *connection, const struct flight *named,
                           char reason[MESSAGE_SIZE])
{
    if (named)
        text_append(reason, MESSAGE_SIZE, "; in flight: %zu bytes to %s", named->size,
                    named->topic);
    else
        text_append(reason, MESSAGE_SIZE, "; %s in flight",
                    connection->subscribing > 0 ? "a subscription was" : "nothing was");
    if (connection->in_flight > 1)
        text_append(reason, MESSAGE_SIZE, ", and %zu more", connection->in_flight - 1);
}

static void explain_dismissal(const struct dialer *dialer, const struct connection *connection,
                              char reason[MESSAGE_SIZE])
{
    text_format(reason, MESSAGE_SIZE, "%s ended the connection", dialer->url.authority);
    if (connection->code == MQTTREASONCODE_SESSION_TAKEN_OVER)
        text_append(reason, MESSAGE_SIZE,
                    ": another client has taken over the id %s, as when two sites have the same "
                    "name (a cloned SD card), or two programs share an account; give each its own",
                    dialer->options.client_id);
    else if (connection->code != 0)
        text_append(reason, MESSAGE_SIZE, ": %s", reason_text(connection->code));
    text_append(reason, MESSAGE_SIZE, "%s", connection->words);
}

/* `holding`: `named` was large, and others like it are now held back. */
static void explain_drop(const struct dialer *dialer, const struct connection *connection,
                         const struct flight *named, bool holding, char reason[MESSAGE_SIZE])
{
    const char *where = dialer->url.authority;
    bool limit = holding && size_guard_suspects_limit(&dialer->size_guard);
    if (limit)
        text_format(reason, MESSAGE_SIZE, "%s hangs up on large messages, or the line does", where);
    else if (connection->unanswered)
        text_format(reason, MESSAGE_SIZE, "no acknowledgement came from %s within %d s", where,
                    ANSWER_SECONDS);
    else if (holding)
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s again during large messages",
                    where);
    else if (retry_keeps_dropping(&dialer->retry))
        text_format(reason, MESSAGE_SIZE,
                    "the connection to %s keeps closing within a minute, with no reason given",
                    where);
    else
        text_format(reason, MESSAGE_SIZE, "lost the connection to %s", where);
    append_flights(connection, named, reason);
    if (limit)
        text_append(reason, MESSAGE_SIZE, "; check the broker's limit on packet size");
}

/* Decides how to go on after a connection has ended, and says why it did. */
static struct notice *judge_loss(struct dialer *dialer, const struct connection *connection)
{
    char reason[MESSAGE_SIZE];
    int64_t now = clock_monotonic();
    const struct flight *suspect = size_suspect(dialer, connection);
    size_t size = suspect ? suspect->size : 0;
    size_guard_lost(&dialer->size_guard, size, now);
    bool holding = !size_guard_allows(&dialer->size_guard, size, now);
    dialer->losses_while_subscribing =
        connection->subscribing > 0 ? dialer->losses_while_subscribing + 1 : 0;
    if (holding || connection->unanswered)
        retry_promptly(&dialer->retry);
    else
        retry_after_loss(&dialer->retry, now - connection->accepted_at);

    if (connection->code != 0 || connection->words[0] != '\0')
        explain_dismissal(dialer, connection, reason);
    else
        explain_drop(dialer, connection, holding ? suspect : outbound_first(connection, 0), holding,
                     reason);
    struct notice *notice = notice_create(NOTICE_DISCONNECTED, reason);
    bool drops_when_busy = retry_keeps_dropping(&dialer->retry) && connection->in_flight > 1;
    notice->too_fast = reason_is_rate(connection->code) || drops_when_busy ||
                       (connection->unanswered && connection->in_flight > 0);
    return notice;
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

/* True if a refused login is worth trying again at once, as it has now been changed. */
static bool amend_login(struct dialer *dialer, const struct connection *connection)
{
    if (reason_is_login(connection->code))
        return read_password_again(&dialer->broker);
    if (!reason_is_old_client_id(connection->code))
        return false;
    dialer->short_keep_alive = !dialer->short_keep_alive;
    return dialer->short_keep_alive;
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

static int keep_alive_s(const struct dialer *dialer)
{
    int wanted = dialer->options.keep_alive_s ? dialer->options.keep_alive_s : KEEP_ALIVE_SECONDS;
    return dialer->short_keep_alive ? (int)earlier(wanted, SHORT_KEEP_ALIVE_SECONDS) : wanted;
}

/* What to report; or NULL if the next attempt should follow at once. */
static struct notice *attempt(struct dialer *dialer)
{
    char reason[MESSAGE_SIZE];
    if (!mqtt_url_parse(dialer->broker.url, &dialer->url, reason)) {
        retry_after_failure(&dialer->retry, RETRY_UNRELATED, false);
        return notice_create(NOTICE_DISCONNECTED, reason);
    }
    bool old = dialer->broker.version == MQTT_3_1_1 || dialer->retry.fall_back;
    struct connection connection = {
        .options = &dialer->options,
        .url = &dialer->url,
        .mailbox = &dialer->mailbox,
        .size_guard = &dialer->size_guard,
        .anchor = dialer->anchor,
        .version = old ? MQTT_3_1_1 : MQTT_5,
        .keep_alive_s = keep_alive_s(dialer),
        /* Some brokers refuse a subscription by hanging up. */
        .skips_optional = dialer->losses_while_subscribing >= 2,
        .session_shows_retain = dialer->options.session_shows_retain,
        .number = ++dialer->attempts,
    };
    connection_run(&connection);
    dialer->options.session_shows_retain = connection.session_shows_retain;
    if (dialer->mailbox.stopping)
        return NULL;
    if (connection.accepted)
        return judge_loss(dialer, &connection);
    if (amend_login(dialer, &connection) ||
        retry_after_failure(&dialer->retry, explain_failure(dialer, &connection, reason),
                            dialer->broker.version == MQTT_AUTO))
        return NULL;
    /* A broker that has been away may come back with a higher limit. */
    dialer->size_guard.held_until = earlier(dialer->size_guard.held_until, clock_monotonic());
    return notice_create(NOTICE_DISCONNECTED, reason);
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
        struct notice *notice = attempt(dialer);
        if (notice) {
            mailbox_post(&dialer->mailbox, notice);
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
