/* The loader against a broker that cuts each burst of retained messages short, as Mosquitto does.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "drivers/base/alloc.h"
#include "mqtt/client/topic_syntax.h"
#include "tools/panelctl/fleet/fleet_status.h"
#include "tools/panelctl/fleet/loader.h"
#include "tools/panelctl/fleet/string_map.h"

#define MAX_TOPICS 8000
#define TOPICS (TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) | TOPIC_BIT(TOPIC_STATE))

struct retained {
    char *topic;
    const char *payload;
};

struct broker {
    struct retained messages[MAX_TOPICS];
    size_t count;
    struct string_map by_topic;
    size_t room; /* in the queue, during one step */
    bool ignores_wildcards;
    struct fleet *fleet;
    char missing[MESSAGE_SIZE];
};

static void retain(struct broker *broker, unsigned site, const char *leaf, const char *payload)
{
    struct retained *message = &broker->messages[broker->count++];
    *message = (struct retained){alloc_format("p/s%u/%s", site, leaf), payload};
    string_map_add(&broker->by_topic, message->topic, message);
}

static void add_sites(struct broker *broker, unsigned count)
{
    for (unsigned site = 0; site < count; site++) {
        retain(broker, site, "availability", "online");
        retain(broker, site, "info", "{\"displays\":[\"a\",\"b\"]}");
        retain(broker, site, "displays/a/availability", "online");
        retain(broker, site, "displays/b/availability", "online");
        retain(broker, site, "displays/a/state", "{\"power\":true,\"stale\":false}");
        retain(broker, site, "displays/b/state", "{\"power\":true,\"stale\":false}");
    }
}

static void deliver(struct broker *broker, struct loader *loader, const struct retained *message)
{
    struct topic topic;
    if (message == NULL || message->payload == NULL || broker->room == 0)
        return;
    broker->room--;
    topic_parse_report("p", message->topic, &topic);
    fleet_feed(broker->fleet, &topic, message->payload, strlen(message->payload), true);
    loader_note_retained(loader, &topic);
}

static void subscribe(struct broker *broker, struct loader *loader, const char *filter)
{
    deliver(broker, loader, string_map_get(&broker->by_topic, filter));
    bool replays = !broker->ignores_wildcards && strchr(filter, '+') != NULL;
    for (size_t i = 0; replays && i < broker->count; i++) {
        if (topic_matches(filter, broker->messages[i].topic))
            deliver(broker, loader, &broker->messages[i]);
    }
}

static struct fleet_counts load(struct broker *broker)
{
    struct fleet_counts counts;
    struct loader *loader = loader_new(broker->fleet, "p", NULL, TOPICS, true);
    for (struct load_step step; loader_next(loader, &step);) {
        broker->room = BROKER_QUEUE;
        for (size_t i = 0; i < step.count; i++)
            subscribe(broker, loader, step.filters[i]);
    }
    loader_find_missing(loader, broker->missing);
    loader_free(loader);
    fleet_count(broker->fleet, &counts);
    return counts;
}

static void test_what_overflowed_is_fetched_by_name(void **state)
{
    struct broker *broker = *state;
    add_sites(broker, 900);
    assert_int_equal(load(broker).by_status[STATUS_ON], 1800);
    assert_string_equal(broker->missing, "");
}

static void test_a_list_of_sites_that_never_fits_is_reported(void **state)
{
    struct broker *broker = *state;
    add_sites(broker, 1200);
    load(broker);
    assert_non_null(strstr(broker->missing, "sites may be missing"));
}

static void test_a_broker_that_lists_no_site_is_reported(void **state)
{
    struct broker *broker = *state;
    broker->ignores_wildcards = true;
    add_sites(broker, 3);
    assert_int_equal(load(broker).sites, 0);
    assert_non_null(strstr(broker->missing, "replays no retained message to a wildcard"));
}

static void test_a_second_load_drops_what_went_meanwhile(void **state)
{
    struct broker *broker = *state;
    add_sites(broker, 3);
    assert_int_equal(load(broker).sites, 3);
    for (size_t i = 0; i < 6; i++)
        broker->messages[i].payload = NULL;
    struct fleet_counts counts = load(broker);
    assert_int_equal(counts.sites, 2);
    assert_int_equal(counts.by_status[STATUS_ON], 4);
    assert_null(fleet_find_site(broker->fleet, "s0"));
}

static void test_nothing_is_on_while_the_broker_is_lost(void **state)
{
    struct broker *broker = *state;
    add_sites(broker, 3);
    fleet_set_current(broker->fleet, false);
    struct fleet_counts counts = load(broker);
    assert_int_equal(counts.sites_online, 0);
    assert_int_equal(counts.by_status[STATUS_UNKNOWN], 6);
}

static int start_broker(void **state)
{
    struct broker *broker = alloc_zeroed(1, sizeof *broker);
    broker->fleet = fleet_new();
    *state = broker;
    return 0;
}

static int stop_broker(void **state)
{
    struct broker *broker = *state;
    string_map_release(&broker->by_topic);
    for (size_t i = 0; i < broker->count; i++)
        free(broker->messages[i].topic);
    fleet_free(broker->fleet);
    free(broker);
    return 0;
}

#define WITH_BROKER(test) cmocka_unit_test_setup_teardown(test, start_broker, stop_broker)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_BROKER(test_what_overflowed_is_fetched_by_name),
        WITH_BROKER(test_a_list_of_sites_that_never_fits_is_reported),
        WITH_BROKER(test_a_broker_that_lists_no_site_is_reported),
        WITH_BROKER(test_a_second_load_drops_what_went_meanwhile),
        WITH_BROKER(test_nothing_is_on_while_the_broker_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
