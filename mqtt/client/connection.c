#include "mqtt/client/connection.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/reason.h"

#define CONNECT_TIMEOUT (15 * SECOND)
#define FINISH_TIMEOUT (1300 * MILLISECOND)
#define GOODBYE_TIMEOUT (200 * MILLISECOND)
#define FIRST_NUDGE (2 * MILLISECOND)

/* MQTT 3.1.1 announces no Receive Maximum; this is the usual default among brokers. */
#define WINDOW_OF_3_1_1 20

/* An answer is waited for longer behind a large message, and while others come in ahead of it. */
#define SLOWEST_BYTES_UP 4000 /* a second */
#define BUSY_BYTES_DOWN 1000  /* a second */
#define LONGEST_EXCUSE (10 * MINUTE)
#define LOOK_PERIOD (250 * MILLISECOND)

/* Nothing is subscribed to it. */
#define KEEP_ALIVE_FILTER "keep-alive"

/* Well above any payload that is wanted, so that a sender who overshoots can still be told so. */
#define INBOUND_CAP ((size_t)2 * 1024 * 1024)

void connection_end(struct connection *connection, int code)
{
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->ended = true;
    if (code > 0)
        connection->code = code;
    pthread_cond_signal(&connection->mailbox->work);
    pthread_mutex_unlock(&connection->mailbox->lock);
}

static void accept_connection(struct connection *connection, bool session_present)
{
    connection->socket = paho_adopt_socket(connection->url->port);
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->own_socket = fcntl(connection->socket, F_DUPFD_CLOEXEC, 0);
    connection->accepted = true;
    connection->session_shows_retain =
        connection->version == MQTT_5 && (connection->session_shows_retain || !session_present);
    connection->accepted_at = clock_monotonic();
    pthread_mutex_unlock(&connection->mailbox->lock);

    struct notice *notice = notice_create(NOTICE_CONNECTED, NULL);
    notice->connection = connection->number;
    notice->version = connection->version;
    notice->session_present = session_present;
    mailbox_post(connection->mailbox, notice);
    pthread_cond_signal(&connection->mailbox->work);
}

static void on_accepted(void *context, MQTTAsync_successData *data)
{
    accept_connection(context, data->alt.connect.sessionPresent);
}

static void on_accepted5(void *context, MQTTAsync_successData5 *data)
{
    terms_read(context, &data->properties);
    accept_connection(context, data->alt.connect.sessionPresent);
    terms_remark(context, &data->properties);
}

/* `code` is the broker's only with this message; otherwise it may be an errno. */
static int connack_code(int code, const char *message)
{
    return message && strstr(message, "CONNACK") ? code : 0;
}

static void on_failed(void *context, MQTTAsync_failureData *data)
{
    connection_end(context, data ? connack_code(data->code, data->message) : 0);
}

/* Later releases of Paho give the broker's reason in `reasonCode`, and a negative `code`. */
static void on_failed5(void *context, MQTTAsync_failureData5 *data)
{
    int code = !data ? 0 : data->code > 0 ? data->code : (int)data->reasonCode;
    connection_end(context, data ? connack_code(code, data->message) : 0);
}

static void on_lost(void *context, char *cause)
{
    (void)cause;
    connection_end(context, 0);
}

static void on_dismissed(void *context, MQTTProperties *properties, enum MQTTReasonCodes code)
{
    struct connection *connection = context;
    pthread_mutex_lock(&connection->mailbox->lock);
    reason_append_words(connection->words, properties);
    pthread_mutex_unlock(&connection->mailbox->lock);
    connection_end(connection, (int)code);
}

static void on_left(void *context, MQTTAsync_successData *data)
{
    (void)data;
    connection_end(context, 0);
}

static void on_left5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    connection_end(context, 0);
}

static bool create_handle(struct connection *connection)
{
    MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
    options.MQTTVersion = connection->version == MQTT_5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    options.maxBufferedMessages = 2 * MAX_WINDOW; /* it applies while connected too */
    /* Paho would take a bracket for part of the name to verify. It splits at the last colon. */
    const struct mqtt_url *url = connection->url;
    char *uri = alloc_format("%s://%s:%u", url->tls ? "ssl" : "tcp", url->host, url->port);
    int result =
        MQTTAsync_createWithOptions(&connection->handle, uri, connection->options->client_id,
                                    MQTTCLIENT_PERSISTENCE_NONE, NULL, &options);
    free(uri);
    return result == MQTTASYNC_SUCCESS &&
           MQTTAsync_setCallbacks(connection->handle, connection, on_lost, inbound_on_message,
                                  NULL) == MQTTASYNC_SUCCESS &&
           MQTTAsync_setDisconnected(connection->handle, connection, on_dismissed) ==
               MQTTASYNC_SUCCESS;
}

static MQTTAsync_SSLOptions tls_options(const struct mqtt_broker *broker)
{
    MQTTAsync_SSLOptions tls = MQTTAsync_SSLOptions_initializer;
    tls.enableServerCertAuth = 1;
    tls.verify = 1; /* without it, a trusted certificate for any host name passes */
    tls.trustStore = broker->ca_file;
    tls.keyStore = broker->cert_file;
    tls.privateKey = broker->key_file;
    tls.privateKeyPassword = ""; /* never ask at the terminal */
    return tls;
}

static void add_session_properties(MQTTProperties *properties, const struct mqtt_options *options)
{
    MQTTProperty expiry = {.identifier = MQTTPROPERTY_CODE_SESSION_EXPIRY_INTERVAL};
    expiry.value.integer4 =
        (unsigned)earlier((options->session_expiry + SECOND - 1) / SECOND, INT32_MAX);
    MQTTProperties_add(properties, &expiry);

    /* Paho reads a packet of any size into memory, so the broker has to hold large ones back. */
    MQTTProperty cap = {.identifier = MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE};
    size_t wanted =
        options->max_payload < LARGEST_PACKET / 2 ? 2 * options->max_payload : LARGEST_PACKET;
    cap.value.integer4 = (unsigned)(wanted > INBOUND_CAP ? wanted : INBOUND_CAP);
    MQTTProperties_add(properties, &cap);

    /*
     * Mosquitto 2.0.11 never returns the place in the window of a message that it held back, so
     * with its default window, 20 of them end all delivery. TCP limits the flow instead.
     */
    MQTTProperty window = {.identifier = MQTTPROPERTY_CODE_RECEIVE_MAXIMUM};
    window.value.integer2 = UINT16_MAX;
    MQTTProperties_add(properties, &window);
}

static bool begin(struct connection *connection)
{
    const struct mqtt_options *options = connection->options;
    MQTTAsync_SSLOptions tls = tls_options(options->broker);
    MQTTAsync_willOptions will = MQTTAsync_willOptions_initializer;
    will.topicName = options->will_topic;
    will.message = options->will_payload ? options->will_payload : "";
    will.retained = 1;
    will.qos = 1;

    MQTTProperties properties = MQTTProperties_initializer;
    MQTTAsync_connectOptions request = MQTTAsync_connectOptions_initializer;
    request.context = connection;
    request.keepAliveInterval = connection->keep_alive_s;
    request.username = options->broker->username;
    request.password = options->broker->password;
    request.will = options->will_topic ? &will : NULL;
    request.ssl = connection->url->tls ? &tls : NULL;
    if (connection->version == MQTT_5) {
        add_session_properties(&properties, options);
        request.MQTTVersion = MQTTVERSION_5;
        request.cleansession = 0;
        request.cleanstart = options->session_expiry == 0;
        request.connectProperties = &properties;
        request.onSuccess5 = on_accepted5;
        request.onFailure5 = on_failed5;
    } else {
        request.MQTTVersion = MQTTVERSION_3_1_1;
        request.cleansession = options->session_expiry == 0;
        request.onSuccess = on_accepted;
        request.onFailure = on_failed;
    }
    int result = MQTTAsync_connect(connection->handle, &request);
    MQTTProperties_free(&properties);
    if (result == MQTTASYNC_BAD_UTF8_STRING)
        connection_end(connection, MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD);
    return result == MQTTASYNC_SUCCESS;
}

/* While Paho has work in hand, wakes its sender at growing intervals. */
struct nudge {
    int64_t due;
    int64_t interval;
};

static struct nudge nudge_soon(void)
{
    return (struct nudge){.due = clock_monotonic() + FIRST_NUDGE, .interval = FIRST_NUDGE};
}

/* With the lock held. */
static void wait_nudging(struct connection *connection, struct nudge *nudge, int64_t deadline)
{
    int64_t now = clock_monotonic();
    if (now < nudge->due) {
        mailbox_wait(connection->mailbox, earlier(nudge->due, deadline));
        return;
    }
    nudge->interval = earlier(4 * nudge->interval, SECOND / 2);
    nudge->due = now + nudge->interval;
    pthread_mutex_unlock(&connection->mailbox->lock);
    paho_wake_sender(connection->anchor);
    pthread_mutex_lock(&connection->mailbox->lock);
}

static bool await_acceptance(struct connection *connection)
{
    struct mailbox *mailbox = connection->mailbox;
    int64_t deadline = clock_monotonic() + CONNECT_TIMEOUT;
    struct nudge nudge = nudge_soon();
    pthread_mutex_lock(&mailbox->lock);
    while (!connection->accepted && !connection->ended && !mailbox->stopping &&
           clock_monotonic() < deadline)
        wait_nudging(connection, &nudge, deadline);
    bool accepted = connection->accepted;
    pthread_mutex_unlock(&mailbox->lock);
    return accepted;
}

/* The answer that has been awaited longest. */
struct awaited {
    uint64_t order;     /* of its flight; UINT64_MAX for none */
    size_t subscribing; /* how many subscriptions were unanswered */
    int64_t deadline;
    int64_t excused;
    int64_t looked_at;
    uint64_t bytes_received;
};

/*
 * With the lock held. A broker may discard a message and still answer pings. The wait for each
 * answer begins once those before it have come, so a slow line isn't taken for a dead one.
 */
static bool is_overdue(struct connection *connection, struct awaited *awaited, int64_t now)
{
    int64_t elapsed = now - awaited->looked_at;
    if (elapsed < LOOK_PERIOD)
        return false;
    const struct flight *first = outbound_first(connection, 0);
    uint64_t order = first ? first->order : UINT64_MAX;
    uint64_t bytes = paho_bytes_received(connection->own_socket);
    bool busy = connection->mailbox->holding ||
                (int64_t)(bytes - awaited->bytes_received) > elapsed * BUSY_BYTES_DOWN / SECOND;
    awaited->looked_at = now;
    awaited->bytes_received = bytes;
    if (awaited->deadline == NEVER || order != awaited->order ||
        connection->subscribing != awaited->subscribing) {
        int64_t transit = first ? (int64_t)first->size * SECOND / SLOWEST_BYTES_UP : 0;
        awaited->order = order;
        awaited->subscribing = connection->subscribing;
        awaited->deadline = now + ANSWER_SECONDS * SECOND + transit;
        awaited->excused = 0;
    } else if (busy) {
        awaited->excused = earlier(awaited->excused + elapsed, LONGEST_EXCUSE);
    }
    return now >= awaited->deadline + awaited->excused;
}

/*
 * Paho ignores Server Keep Alive before 1.3.14, and from then on looks too seldom to keep a short
 * one. It can't be told to ping, but any packet will do, and any account may unsubscribe.
 */
static int64_t next_sign_of_life(const struct connection *connection, int64_t now)
{
    if (connection->server_keep_alive_s >= connection->keep_alive_s)
        return NEVER;
    return now + connection->server_keep_alive_s * SECOND * 3 / 4;
}

/* With the lock held, which it gives up meanwhile. */
static void send_parcel(struct connection *connection)
{
    struct parcel *parcel = mailbox_next_parcel(connection->mailbox);
    pthread_mutex_unlock(&connection->mailbox->lock);
    if (parcel->connection == connection->number && parcel->change.count > 0)
        filters_change(connection, &parcel->change);
    else if (parcel->connection == connection->number)
        outbound_publish(connection, &parcel->publication);
    free(parcel);
    pthread_mutex_lock(&connection->mailbox->lock);
}

/* True if it is left in good order: the client is stopping, and the will would be wrong. */
static bool serve(struct connection *connection)
{
    struct mailbox *mailbox = connection->mailbox;
    int64_t deadline = NEVER;
    struct nudge nudge = nudge_soon();
    struct awaited awaited = {.deadline = NEVER};
    pthread_mutex_lock(&mailbox->lock);
    int64_t sign_of_life = next_sign_of_life(connection, clock_monotonic());
    for (int64_t now; !connection->ended && (now = clock_monotonic()) < deadline;) {
        bool awaiting =
            connection->in_flight > 0 || (connection->subscribing && !mailbox->stopping);
        if (mailbox->stopping && deadline == NEVER)
            deadline = now + FINISH_TIMEOUT;
        if (awaiting && is_overdue(connection, &awaited, now)) {
            connection->unanswered = true;
            break;
        }
        if (now >= sign_of_life) {
            sign_of_life = next_sign_of_life(connection, now);
            pthread_mutex_unlock(&mailbox->lock);
            MQTTAsync_unsubscribe(connection->handle, KEEP_ALIVE_FILTER, NULL);
            pthread_mutex_lock(&mailbox->lock);
        } else if (now >= connection->resubscribe_at) {
            awaited.deadline = NEVER;
            pthread_mutex_unlock(&mailbox->lock);
            subscriptions_make(connection);
            pthread_mutex_lock(&mailbox->lock);
        } else if (mailbox->parcels && connection->in_flight < connection->window) {
            send_parcel(connection);
            nudge = nudge_soon();
        } else if (awaiting) {
            wait_nudging(connection, &nudge, deadline);
        } else if (mailbox->stopping) {
            break;
        } else {
            mailbox_wait(mailbox, earlier(sign_of_life, connection->resubscribe_at));
        }
    }
    bool finished = connection->in_flight == 0 && !mailbox->parcels && !connection->will_stands;
    pthread_mutex_unlock(&mailbox->lock);
    return mailbox->stopping && finished;
}

static void say_goodbye(struct connection *connection)
{
    MQTTAsync_disconnectOptions options = MQTTAsync_disconnectOptions_initializer;
    options.context = connection;
    if (connection->version == MQTT_5)
        options.onSuccess5 = on_left5;
    else
        options.onSuccess = on_left;
    if (MQTTAsync_disconnect(connection->handle, &options) != MQTTASYNC_SUCCESS)
        return;
    int64_t deadline = clock_monotonic() + GOODBYE_TIMEOUT;
    struct nudge nudge = nudge_soon();
    pthread_mutex_lock(&connection->mailbox->lock);
    while (!connection->ended && clock_monotonic() < deadline)
        wait_nudging(connection, &nudge, deadline);
    pthread_mutex_unlock(&connection->mailbox->lock);
}

void connection_run(struct connection *connection)
{
    connection->socket = -1;
    connection->own_socket = -1;
    connection->window = WINDOW_OF_3_1_1;
    connection->max_packet = LARGEST_PACKET;
    connection->server_keep_alive_s = connection->keep_alive_s;
    connection->resubscribe_at = NEVER;
    if (create_handle(connection) && begin(connection) && await_acceptance(connection)) {
        subscriptions_make(connection);
        if (serve(connection))
            say_goodbye(connection);
        else
            paho_cut(connection->own_socket);
    }
    /*
     * This waits for a callback that is running, and none comes after it. Paho 1.3.12 leaks any
     * publication that it had not yet begun to write; the window bounds that for each loss.
     */
    if (connection->handle)
        MQTTAsync_destroy(&connection->handle);
    if (connection->own_socket >= 0)
        close(connection->own_socket);
    free(connection->subscriptions);
}
