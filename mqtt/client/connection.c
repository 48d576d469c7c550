/*
 * connection_run, at the end of this file, creates a Paho handle, connects and waits for CONNACK.
 * It then subscribes, and serve() hands the mailbox's requests to Paho, watches for overdue answers
 * and keeps the connection alive. It ends with DISCONNECT if the will isn't wanted, and otherwise
 * by breaking the connection.
 *
 * The on_ functions run on Paho's threads. Paho has separate callbacks for MQTT 3.1.1 and 5.
 */
#include "mqtt/client/connection.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/pubsub.h"
#include "mqtt/client/reason_code.h"

#define CONNECT_TIMEOUT (15 * SECOND)
#define FINISH_TIMEOUT (1300 * MILLISECOND)
#define DISCONNECT_TIMEOUT (200 * MILLISECOND)
#define FIRST_WAKEUP (2 * MILLISECOND)

/* MQTT 3.1.1 announces no Receive Maximum; this is the usual default among brokers. */
#define WINDOW_OF_3_1_1 20

/* The wait for an answer is longer for a large publication, and while inbound data delays it. */
#define SLOWEST_BYTES_UP 4000 /* a second */
#define BUSY_BYTES_DOWN 1000  /* a second */
#define LONGEST_EXTENSION (10 * MINUTE)
#define CHECK_PERIOD (250 * MILLISECOND)

/* The client unsubscribes from this filter as a ping. It never subscribes to it. */
#define KEEP_ALIVE_FILTER "keep-alive"

/*
 * The largest packet that the broker may send. It is well above any wanted payload, so that the
 * sender of one that is somewhat too large can still be told so.
 */
#define INBOUND_CAP ((size_t)2 * 1024 * 1024)

/* Negative if the property is absent. Paho's getter would make the largest values negative too. */
static int64_t number_property(MQTTProperties *properties, enum MQTTPropertyCodes code)
{
    const MQTTProperty *found = MQTTProperties_getProperty(properties, code);
    if (!found)
        return -1;
    if (MQTTProperty_getType(code) == MQTTPROPERTY_TYPE_FOUR_BYTE_INTEGER)
        return found->value.integer4;
    return MQTTProperties_getNumericValue(properties, code);
}

static size_t limit_property(MQTTProperties *properties, enum MQTTPropertyCodes code, size_t most)
{
    int64_t stated = number_property(properties, code);
    return stated > 0 && stated < (int64_t)most ? (size_t)stated : most;
}

static void accept_connection(struct connection *connection, bool session_present)
{
    connection->socket = paho_adopt_socket(connection->url->address.port);
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->own_socket = fcntl(connection->socket, F_DUPFD_CLOEXEC, 0);
    connection->accepted = true;
    connection->session_shows_retain =
        connection->version == MQTT_5 && (connection->session_shows_retain || !session_present);
    connection->accepted_at = clock_monotonic();
    pthread_mutex_unlock(&connection->mailbox->lock);

    mailbox_post(connection->mailbox, &(struct client_event){.kind = CLIENT_CONNECTED,
                                                             .connection = connection->number,
                                                             .version = connection->version,
                                                             .session_present = session_present});
    pthread_cond_signal(&connection->mailbox->work);
}

static void on_accepted(void *context, MQTTAsync_successData *data)
{
    accept_connection(context, data->alt.connect.sessionPresent);
}

static void on_accepted5(void *context, MQTTAsync_successData5 *data)
{
    struct connection *connection = context;
    MQTTProperties *properties = &data->properties;
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->window = limit_property(properties, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM, MAX_WINDOW);
    connection->max_packet =
        limit_property(properties, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE, LARGEST_PACKET);
    connection->has_identifiers =
        number_property(properties, MQTTPROPERTY_CODE_SUBSCRIPTION_IDENTIFIERS_AVAILABLE) != 0;
    connection->server_keep_alive_s =
        (int)limit_property(properties, MQTTPROPERTY_CODE_SERVER_KEEP_ALIVE, UINT16_MAX);
    pthread_mutex_unlock(&connection->mailbox->lock);
    accept_connection(connection, data->alt.connect.sessionPresent);

    char granted[DURATION_SIZE];
    char asked[DURATION_SIZE];
    int64_t expiry = number_property(properties, MQTTPROPERTY_CODE_SESSION_EXPIRY_INTERVAL);
    if (expiry >= 0 && expiry < connection->options->session_expiry / SECOND)
        connection_warn(connection, 0,
                        "the broker shortened the session from %s to %s, so commands wait only "
                        "that long while the connection is down",
                        duration_format(connection->options->session_expiry, asked),
                        duration_format(expiry * SECOND, granted));
    if (number_property(properties, MQTTPROPERTY_CODE_MAXIMUM_QOS) == 0)
        connection_warn(connection, 0, "the broker takes only QoS 0, but QoS 1 is needed");
    if (number_property(properties, MQTTPROPERTY_CODE_RETAIN_AVAILABLE) == 0)
        connection_warn(connection, 0, "the broker has no retained messages, which are needed");
    connection_warn_of_details(connection, "the login", properties);
}

/* `code` is the broker's reason only if the message names CONNACK; otherwise it may be an errno. */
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

static void on_broker_disconnect(void *context, MQTTProperties *properties,
                                 enum MQTTReasonCodes code)
{
    struct connection *connection = context;
    pthread_mutex_lock(&connection->mailbox->lock);
    reason_append_details(connection->details, properties);
    pthread_mutex_unlock(&connection->mailbox->lock);
    connection_end(connection, (int)code);
}

static void on_disconnected(void *context, MQTTAsync_successData *data)
{
    (void)data;
    connection_end(context, 0);
}

static void on_disconnected5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    connection_end(context, 0);
}

static bool create_handle(struct connection *connection)
{
    MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
    options.MQTTVersion = connection->version == MQTT_5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    options.maxBufferedMessages = 2 * MAX_WINDOW; /* Paho applies this while connected too */
    /*
     * An IPv6 address goes without brackets, which Paho would take for part of the name to verify.
     * It finds the port at the last colon.
     */
    const struct mqtt_url *url = connection->url;
    char *uri =
        alloc_format("%s://%s:%u", url->tls ? "ssl" : "tcp", url->address.host, url->address.port);
    int result =
        MQTTAsync_createWithOptions(&connection->handle, uri, connection->options->client_id,
                                    MQTTCLIENT_PERSISTENCE_NONE, NULL, &options);
    free(uri);
    return result == MQTTASYNC_SUCCESS &&
           MQTTAsync_setCallbacks(connection->handle, connection, on_lost, pubsub_on_message,
                                  NULL) == MQTTASYNC_SUCCESS &&
           MQTTAsync_setDisconnected(connection->handle, connection, on_broker_disconnect) ==
               MQTTASYNC_SUCCESS;
}

static void add_session_properties(MQTTProperties *properties, const struct mqtt_options *options)
{
    int64_t expiry = earlier((options->session_expiry + SECOND - 1) / SECOND, INT32_MAX);
    size_t cap =
        options->max_payload < LARGEST_PACKET / 2 ? 2 * options->max_payload : LARGEST_PACKET;
    const MQTTProperty wanted[] = {
        {MQTTPROPERTY_CODE_SESSION_EXPIRY_INTERVAL, {.integer4 = (unsigned)expiry}},
        /* Paho reads a packet of any size into memory, so the broker must hold large ones back. */
        {MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE,
         {.integer4 = (unsigned)(cap > INBOUND_CAP ? cap : INBOUND_CAP)}},
        /*
         * When Mosquitto 2.0.11 drops a message for its size, it never frees that message's place
         * in the window, so 20 of them would end all delivery. Ask for the largest window, and let
         * TCP limit the flow.
         */
        {MQTTPROPERTY_CODE_RECEIVE_MAXIMUM, {.integer2 = UINT16_MAX}}};
    for (size_t i = 0; i < COUNT_OF(wanted); i++)
        MQTTProperties_add(properties, &wanted[i]);
}

static bool start_connecting(struct connection *connection)
{
    const struct mqtt_options *options = connection->options;
    MQTTAsync_SSLOptions tls = MQTTAsync_SSLOptions_initializer;
    tls.enableServerCertAuth = 1;
    tls.verify = 1; /* without it, a trusted certificate for any host name passes */
    tls.trustStore = options->broker->ca_file;
    tls.keyStore = options->broker->cert_file;
    tls.privateKey = options->broker->key_file;
    tls.privateKeyPassword = ""; /* never ask at the terminal */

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

/* Paho's sender can miss work, so while it has any it is woken at growing intervals. */
struct wakeup {
    int64_t due;
    int64_t interval;
};

static struct wakeup first_wakeup(void)
{
    return (struct wakeup){.due = clock_monotonic() + FIRST_WAKEUP, .interval = FIRST_WAKEUP};
}

/* With the lock held. Sleeps, or if a wakeup is due, gives up the lock to wake Paho's sender. */
static void wait_and_wake_sender(struct connection *connection, struct wakeup *wakeup,
                                 int64_t deadline)
{
    int64_t now = clock_monotonic();
    if (now < wakeup->due) {
        mailbox_wait(connection->mailbox, earlier(wakeup->due, deadline));
        return;
    }
    wakeup->interval = earlier(4 * wakeup->interval, SECOND / 2);
    wakeup->due = now + wakeup->interval;
    pthread_mutex_unlock(&connection->mailbox->lock);
    paho_wake_sender();
    pthread_mutex_lock(&connection->mailbox->lock);
}

static bool await_acceptance(struct connection *connection)
{
    struct mailbox *mailbox = connection->mailbox;
    int64_t deadline = clock_monotonic() + CONNECT_TIMEOUT;
    struct wakeup wakeup = first_wakeup();
    pthread_mutex_lock(&mailbox->lock);
    while (!connection->accepted && !connection->ended && !mailbox->stopping &&
           clock_monotonic() < deadline)
        wait_and_wake_sender(connection, &wakeup, deadline);
    bool accepted = connection->accepted;
    pthread_mutex_unlock(&mailbox->lock);
    return accepted;
}

/* The wait for the oldest answer that the broker owes. */
struct ack_wait {
    uint64_t order;     /* of the oldest inflight publication; UINT64_MAX for none */
    size_t subscribing; /* how many subscriptions were unanswered */
    int64_t deadline;
    int64_t extension;
    int64_t checked_at;
    uint64_t bytes_received;
};

/*
 * With the lock held. A broker may discard a message and still answer pings, so answers have a
 * timeout. The wait for each begins once those before it have come, so that a slow network isn't
 * taken for a dead one.
 */
static bool is_overdue(struct connection *connection, struct ack_wait *ack_wait, int64_t now)
{
    int64_t elapsed = now - ack_wait->checked_at;
    if (elapsed < CHECK_PERIOD)
        return false;
    const struct inflight *first = pubsub_oldest_inflight(connection, 0);
    uint64_t order = first ? first->order : UINT64_MAX;
    uint64_t bytes = paho_bytes_received(connection->own_socket);
    bool busy = connection->mailbox->holding ||
                (int64_t)(bytes - ack_wait->bytes_received) > elapsed * BUSY_BYTES_DOWN / SECOND;
    ack_wait->checked_at = now;
    ack_wait->bytes_received = bytes;
    if (ack_wait->deadline == NEVER || order != ack_wait->order ||
        connection->subscribing != ack_wait->subscribing) {
        int64_t transit = first ? (int64_t)first->size * SECOND / SLOWEST_BYTES_UP : 0;
        ack_wait->order = order;
        ack_wait->subscribing = connection->subscribing;
        ack_wait->deadline = now + ANSWER_SECONDS * SECOND + transit;
        ack_wait->extension = 0;
    } else if (busy) {
        ack_wait->extension = earlier(ack_wait->extension + elapsed, LONGEST_EXTENSION);
    }
    return now >= ack_wait->deadline + ack_wait->extension;
}

/*
 * When to send a keep-alive of our own. Paho ignores the broker's Server Keep Alive before 1.3.14,
 * and later releases check too seldom for a short one. Paho can't be told to ping, but any packet
 * will do, and any account may unsubscribe.
 */
static int64_t next_keep_alive(const struct connection *connection, int64_t now)
{
    if (connection->server_keep_alive_s >= connection->keep_alive_s)
        return NEVER;
    return now + connection->server_keep_alive_s * SECOND * 3 / 4;
}

/* Returns true if the client is stopping with everything published, so the will is not wanted. */
static bool serve(struct connection *connection)
{
    struct mailbox *mailbox = connection->mailbox;
    int64_t deadline = NEVER;
    struct wakeup wakeup = first_wakeup();
    struct ack_wait ack_wait = {.deadline = NEVER};
    pthread_mutex_lock(&mailbox->lock);
    int64_t keep_alive_at = next_keep_alive(connection, clock_monotonic());
    for (int64_t now; !connection->ended && (now = clock_monotonic()) < deadline;) {
        bool awaiting =
            connection->inflight_count > 0 || (connection->subscribing && !mailbox->stopping);
        if (mailbox->stopping && deadline == NEVER)
            deadline = now + FINISH_TIMEOUT;
        if (awaiting && is_overdue(connection, &ack_wait, now)) {
            connection->unanswered = true;
            break;
        }
        if (now >= keep_alive_at) {
            keep_alive_at = next_keep_alive(connection, now);
            pthread_mutex_unlock(&mailbox->lock);
            MQTTAsync_unsubscribe(connection->handle, KEEP_ALIVE_FILTER, NULL);
            pthread_mutex_lock(&mailbox->lock);
        } else if (now >= connection->resubscribe_at) {
            ack_wait.deadline = NEVER;
            pthread_mutex_unlock(&mailbox->lock);
            pubsub_subscribe(connection);
            pthread_mutex_lock(&mailbox->lock);
        } else if (!STAILQ_EMPTY(&mailbox->requests) &&
                   connection->inflight_count < connection->window) {
            struct client_request *request = mailbox_next_request(mailbox);
            pthread_mutex_unlock(&mailbox->lock);
            if (request->connection == connection->number && request->change.count > 0)
                pubsub_change_filters(connection, &request->change);
            else if (request->connection == connection->number)
                pubsub_publish(connection, &request->publication);
            free(request);
            pthread_mutex_lock(&mailbox->lock);
            wakeup = first_wakeup();
        } else if (awaiting) {
            wait_and_wake_sender(connection, &wakeup, deadline);
        } else if (mailbox->stopping) {
            break;
        } else {
            mailbox_wait(mailbox, earlier(keep_alive_at, connection->resubscribe_at));
        }
    }
    bool finished = connection->inflight_count == 0 && STAILQ_EMPTY(&mailbox->requests) &&
                    !connection->will_needed;
    pthread_mutex_unlock(&mailbox->lock);
    return mailbox->stopping && finished;
}

static void disconnect_cleanly(struct connection *connection)
{
    MQTTAsync_disconnectOptions options = MQTTAsync_disconnectOptions_initializer;
    options.context = connection;
    if (connection->version == MQTT_5)
        options.onSuccess5 = on_disconnected5;
    else
        options.onSuccess = on_disconnected;
    if (MQTTAsync_disconnect(connection->handle, &options) != MQTTASYNC_SUCCESS)
        return;
    int64_t deadline = clock_monotonic() + DISCONNECT_TIMEOUT;
    struct wakeup wakeup = first_wakeup();
    pthread_mutex_lock(&connection->mailbox->lock);
    while (!connection->ended && clock_monotonic() < deadline)
        wait_and_wake_sender(connection, &wakeup, deadline);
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
    if (create_handle(connection) && start_connecting(connection) && await_acceptance(connection)) {
        pubsub_subscribe(connection);
        if (serve(connection))
            disconnect_cleanly(connection);
        else
            paho_shut_down_writes(connection->own_socket);
    }
    /*
     * Destroying the handle waits for any running callback, and none comes after it. Paho 1.3.12
     * leaks each publication that it had not begun to write; the window bounds that for each loss.
     */
    if (connection->handle)
        MQTTAsync_destroy(&connection->handle);
    if (connection->own_socket >= 0)
        close(connection->own_socket);
    free(connection->subscriptions);
}
