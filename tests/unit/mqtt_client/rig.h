/* A private Mosquitto on loopback, and one client whose callbacks are recorded. */
#ifndef PANELD_TESTS_UNIT_MQTT_CLIENT_RIG_H
#define PANELD_TESTS_UNIT_MQTT_CLIENT_RIG_H

#include <sys/types.h>

#include "mqtt/client/client.h"

struct rig {
    char folder[64];
    char port[8];
    char url[64];
    pid_t broker_process;

    uv_loop_t loop;
    uv_timer_t tick;
    struct mqtt_broker broker;
    struct mqtt_options options; /* subscribed to in/#; change them before rig_start_client */
    struct mqtt_client *client;

    unsigned connections, subscriptions, disconnections, messages, taken, refused, answers, stops;
    enum mqtt_version version;
    bool session_present;
    char reason[MESSAGE_SIZE];
    char refusal[MESSAGE_SIZE];
    uint64_t last_tag;
    bool tags_out_of_order;

    /* The last message. Its pointers say only whether there was one. */
    struct mqtt_message message;
    char payload[64];
    char response_topic[64];
    char correlation[64];
};

/* cmocka fixtures. Each test's state is its rig. */
int rig_setup(void **state);
int rig_teardown(void **state);

/* `settings` are added to the broker's configuration, which names `acl` if that isn't NULL. */
void rig_start_broker(struct rig *rig, const char *settings, const char *acl);
void rig_kill_broker(struct rig *rig);

void rig_start_client(struct rig *rig);
void rig_stop_client(struct rig *rig);

/* Starts the client, and waits for its subscriptions. */
void rig_connect(struct rig *rig);

/* Runs the loop until a count is reached, or fails the test. */
void rig_await(struct rig *rig, const unsigned *counter, unsigned count);
void rig_idle(struct rig *rig, unsigned milliseconds);

/* Runs mosquitto_pub or mosquitto_sub at QoS 1, with arguments up to a NULL; gives its output. */
const char *rig_run(const struct rig *rig, const char *tool, ...) __attribute__((sentinel));

/* Writes a file of `count` copies of `text` in the rig's folder. The path lasts until the next. */
const char *rig_file(const struct rig *rig, const char *name, const char *text, size_t count);

#endif
