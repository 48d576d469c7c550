/* A client that follows the cursor must end up with the fleet, whatever changes while it reads. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/panelctl/console/fleet_json.h"

#define RUN 7
#define SITES 30
#define DISPLAYS 60
#define ABSENT (-1)

struct client {
    char cursor[256];
    int temperatures[SITES][DISPLAYS];
    int received; /* displays in the last page */
    bool reset;
};

struct world {
    struct fleet *fleet;
    int temperatures[SITES][DISPLAYS];
    struct client client;
};

static void put(struct world *world, int site, int display, int temperature)
{
    struct topic topic = {.kind = TOPIC_STATE};
    char state[64] = "";
    snprintf(topic.site, sizeof topic.site, "s%d", site);
    snprintf(topic.target, sizeof topic.target, "d%d", display);
    if (temperature != ABSENT)
        snprintf(state, sizeof state, "{\"temperature\":%d,\"stale\":false}", temperature);
    fleet_feed(world->fleet, &topic, state, strlen(state), false);
    world->temperatures[site][display] = temperature;
}

static int set_up(void **state)
{
    struct world *world = calloc(1, sizeof *world);
    world->fleet = fleet_new();
    for (int i = 0; i < SITES * DISPLAYS; i++)
        put(world, i / DISPLAYS, i % DISPLAYS, i % 90);
    *state = world;
    return 0;
}

static int tear_down(void **state)
{
    struct world *world = *state;
    fleet_free(world->fleet);
    free(world);
    return 0;
}

static long number_in_name(const cJSON *entry, const char *key)
{
    return strtol(cJSON_GetStringValue(cJSON_GetObjectItem(entry, key)) + 1, NULL, 10);
}

/* Returns whether there is more. */
static bool read_page(struct world *world, uint64_t run)
{
    struct client *client = &world->client;
    cJSON *answer = fleet_changes_json(world->fleet, run, client->cursor);
    char *text = cJSON_PrintUnformatted(answer);
    assert_true(strlen(text) < CHANGES_PAGE_BYTES + 4096);
    cJSON *page = cJSON_Parse(text);
    client->reset = cJSON_IsTrue(cJSON_GetObjectItem(page, "reset"));
    for (int i = 0; client->reset && i < SITES * DISPLAYS; i++)
        client->temperatures[i / DISPLAYS][i % DISPLAYS] = ABSENT;
    const cJSON *displays = cJSON_GetObjectItem(page, "displays");
    client->received = cJSON_GetArraySize(displays);
    for (const cJSON *one = displays->child; one != NULL; one = one->next)
        client->temperatures[number_in_name(one, "site")][number_in_name(one, "display")] =
            cJSON_GetObjectItem(one, "temperature")->valueint;
    snprintf(client->cursor, sizeof client->cursor, "%s",
             cJSON_GetStringValue(cJSON_GetObjectItem(page, "cursor")));
    bool more = cJSON_IsTrue(cJSON_GetObjectItem(page, "more"));
    cJSON_Delete(page);
    free(text);
    cJSON_Delete(answer);
    return more;
}

/* Returns the number of pages. */
static int read_pass(struct world *world)
{
    int pages = 1;
    while (read_page(world, RUN))
        pages++;
    return pages;
}

static void assert_client_agrees(const struct world *world)
{
    assert_memory_equal(world->client.temperatures, world->temperatures,
                        sizeof world->temperatures);
}

static void after_the_first_pass_only_changes_come(void **state)
{
    struct world *world = *state;
    assert_true(read_pass(world) > 1);
    assert_client_agrees(world);

    assert_false(read_page(world, RUN));
    assert_int_equal(world->client.received, 0);

    put(world, 12, 34, 99);
    assert_false(read_page(world, RUN));
    assert_false(world->client.reset);
    assert_int_equal(world->client.received, 1);
    assert_client_agrees(world);
}

static void changes_and_removals_during_a_pass_are_not_lost(void **state)
{
    struct world *world = *state;
    unsigned seed = 1;
    for (int round = 0; round < 20; round++) {
        do {
            int site = rand_r(&seed) % SITES;
            int display = rand_r(&seed) % DISPLAYS;
            put(world, site, display, rand_r(&seed) % 3 == 0 ? ABSENT : 100 + round);
        } while (read_page(world, RUN));
        read_pass(world);
        assert_client_agrees(world);
        if (round % 2 == 0)
            world->client.cursor[0] = '\0';
    }
}

static void a_cursor_from_another_run_starts_again(void **state)
{
    struct world *world = *state;
    read_pass(world);
    read_page(world, RUN + 1);
    assert_true(world->client.reset);
}

static void a_cursor_that_makes_no_sense_starts_again(void **state)
{
    struct world *world = *state;
    static const char *const cursors[] = {"", ".", "7", "7.", "7.x.", "7.ffffffff.", "7.0.1."};
    for (size_t i = 0; i < sizeof cursors / sizeof *cursors; i++) {
        snprintf(world->client.cursor, sizeof world->client.cursor, "%s", cursors[i]);
        read_page(world, RUN);
        assert_true(world->client.reset);
    }
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(after_the_first_pass_only_changes_come),
        TEST(changes_and_removals_during_a_pass_are_not_lost),
        TEST(a_cursor_from_another_run_starts_again),
        TEST(a_cursor_that_makes_no_sense_starts_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
