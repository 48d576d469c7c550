/* `info` and discovery. The templates are rendered, and the payloads sent, end to end. */
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "mqtt/api/home_assistant.h"
#include "tests/unit/mqtt_api/check.h"

static struct display_description wall(const struct dialect *dialect)
{
    static char *const groups[] = {"menu", "front"};
    return (struct display_description){.prefix = "paneld",
                                        .site = "lobby",
                                        .name = "wall",
                                        .dialect = dialect,
                                        .link = "/dev/\"odd\"",
                                        .address = 3,
                                        .groups = groups,
                                        .group_count = COUNT_OF(groups),
                                        .max_temperature = 70};
}

/* Takes the text. The strict reader also shows that no key is repeated. */
static cJSON *document(char *text)
{
    char problem[MESSAGE_SIZE];
    cJSON *json = NULL;
    if (json_parse(text, strlen(text), SIZE_MAX, 8, &json, problem) != JSON_FINE)
        fail_msg("%s", problem);
    free(text);
    return json;
}

static cJSON *discovery(const struct dialect *dialect, const struct dialect *former)
{
    struct display_description display = wall(dialect);
    return document(discovery_of_display(&display, former));
}

/* By a path such as "device/name"; NULL if there is nothing there. */
static const cJSON *at(const cJSON *json, const char *path)
{
    char *copy = alloc_string(path);
    for (char *rest = copy, *key; (key = strsep(&rest, "/"));)
        json = cJSON_GetObjectItemCaseSensitive(json, key);
    free(copy);
    return json;
}

static void info_is_as_documented(void **state)
{
    struct display_description display = wall(dialect_find("neovo-qx"));
    cJSON *info = document(display_info_payload(&display));
    assert_json(at(info, "properties/power"),
                "{\"label\":\"Power\",\"kind\":\"setting\",\"type\":\"boolean\","
                "\"access\":\"write\",\"tier\":\"everyday\"}");
    assert_json(at(info, "properties/volume/access"), "\"read_write\"");
    assert_json(at(info, "properties/volume/max"), "100");
    assert_json(at(info, "properties/temperature/access"), "\"read\"");
    assert_json(at(info, "properties/temperature/unit"), "\"°C\"");
    assert_json(at(info, "properties/input/live"), "true");
    assert_json(at(info, "alerts/dark"), "{\"label\":\"Dark\",\"severity\":\"critical\"}");
    assert_json(at(info, "alerts/signal_loss/severity"), "\"warning\"");
    assert_null(at(info, "alerts/fan1_failure"));
    cJSON_DeleteItemFromObject(info, "alerts");
    cJSON_DeleteItemFromObject(info, "properties");
    assert_json(info, "{\"name\":\"wall\",\"dialect\":\"neovo-qx\",\"manufacturer\":\"AG Neovo\","
                      "\"link\":\"/dev/\\\"odd\\\"\",\"address\":3,\"groups\":[\"menu\",\"front\"],"
                      "\"allow_service\":false,\"max_temperature\":70}");
    cJSON_Delete(info);
}

static bool is_taken(const struct dialect_row *row, const cJSON *json)
{
    struct value value;
    char problem[MESSAGE_SIZE];
    return row_parse_value(row, json, &value, problem);
}

static void assert_bound(const struct dialect_row *row, const cJSON *bound, int outwards)
{
    cJSON *beyond = cJSON_CreateNumber(cJSON_GetNumberValue(bound) + outwards);
    assert_true(is_taken(row, bound));
    assert_false(is_taken(row, beyond));
    cJSON_Delete(beyond);
}

static void assert_offer_holds(const struct dialect_row *row, const cJSON *entry)
{
    const cJSON *values = at(entry, "values");
    for (const cJSON *value = values ? values->child : NULL; value; value = value->next)
        assert_true(is_taken(row, value));
    if (!values && property_get(row->property)->type == TYPE_INTEGER) {
        assert_bound(row, at(entry, "min"), -1);
        assert_bound(row, at(entry, "max"), 1);
    }
}

static void what_info_offers_is_what_a_command_may_say(void **state)
{
    for (size_t d = 0; d < dialect_count(); d++) {
        struct display_description display = wall(dialect_at(d));
        cJSON *info = document(display_info_payload(&display));
        const cJSON *properties = at(info, "properties");
        assert_int_equal(cJSON_GetArraySize(properties), display.dialect->row_count);
        for (size_t i = 0; i < display.dialect->row_count; i++) {
            const struct dialect_row *row = &display.dialect->rows[i];
            const struct property *property = property_get(row->property);
            const cJSON *entry = at(properties, property->name);
            assert_non_null(entry);
            assert_int_equal(cJSON_IsTrue(at(entry, "service")), property->service);
            if (row->writable && property->type != TYPE_SCHEDULE)
                assert_offer_holds(row, entry);
        }
        cJSON_Delete(info);
    }
}

static void different_names_give_different_topics(void **state)
{
    static const char *const cases[][4] = {
        {"paneld", "lobby", NULL, "paneld__lobby"},
        {"paneld", "lobby", "menu-left", "paneld__lobby__menu-left"},
        {"p", "a_b", "c", "p__a_5fb__c"},
        {"p", "a", "b_c", "p__a__b_5fc"},
        {"p", "a__b", NULL, "p__a_5f_5fb"},
        {"acme/é", "a", "b", "acme_2f_c3_a9__a__b"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *topic = discovery_topic(cases[i][0], cases[i][1], cases[i][2]);
        char *expected = alloc_format("homeassistant/device/%s/config", cases[i][3]);
        assert_string_equal(topic, expected);
        free(expected);
        free(topic);
    }
}

static void a_device_names_only_what_is_known_and_hangs_under_its_site(void **state)
{
    cJSON *site = document(discovery_of_site("paneld", "lobby"));
    assert_json(at(site, "device/identifiers"), "[\"paneld__lobby\"]");
    cJSON *unread = discovery(dialect_find("neovo-qm"), NULL);
    assert_json(at(unread, "device"),
                "{\"identifiers\":[\"paneld__lobby__wall\"],\"name\":\"lobby wall\","
                "\"manufacturer\":\"AG Neovo\",\"model\":\"neovo-qm\","
                "\"via_device\":\"paneld__lobby\"}");

    struct display_description display = wall(dialect_find("neovo-qm"));
    display.model = "QM-\"55\"";
    display.serial_number = "";
    cJSON *read = document(discovery_of_display(&display, NULL));
    assert_json(at(read, "device/model"), "\"QM-\\\"55\\\"\"");
    assert_null(at(read, "device/serial_number"));
    cJSON_Delete(read);
    cJSON_Delete(unread);
    cJSON_Delete(site);
}

static void each_kind_of_property_gets_its_entity(void **state)
{
    static const char *const cases[][3] = {
        {"neovo-qm", "power/platform", "\"switch\""},
        {"neovo-qm", "power/optimistic", "(nothing)"},
        {"neovo-qx", "power/optimistic", "true"},
        {"neovo-qm", "input/platform", "\"select\""},
        {"neovo-qm", "input/entity_category", "(nothing)"},
        {"neovo-qm", "volume/platform", "\"number\""},
        {"neovo-qm", "contrast/entity_category", "\"config\""},
        {"neovo-qm", "operating_hours/entity_category", "\"diagnostic\""},
        {"neovo-qm", "tint/enabled_by_default", "false"},
        {"neovo-po", "temperature/device_class", "\"temperature\""},
        {"neovo-po", "ambient_light/platform", "\"sensor\""},
        {"neovo-po", "ambient_light/device_class", "(nothing)"},
        {"neovo-po", "fan1_failure/device_class", "\"problem\""},
        {"neovo-po", "overheat/device_class", "\"problem\""},
        {"neovo-qx", "key_menu/payload_press", "\"menu\""},
        {"neovo-qm", "dark/device_class", "\"problem\""},
        {"neovo-qm", "dark/expire_after", "180"},
        {"neovo-qm", "power/expire_after", "(nothing)"},
        {"neovo-pd", "clear_alert_backlight_fault/payload_press", "\"backlight_fault\""},
        {"neovo-po", "clear_alert_overheat", "(nothing)"},
        {"neovo-po", "reset", "(nothing)"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cJSON *json = discovery(dialect_find(cases[i][0]), NULL);
        assert_json(at(at(json, "components"), cases[i][1]), cases[i][2]);
        cJSON_Delete(json);
    }
}

static void a_change_of_dialect_names_the_entities_to_remove(void **state)
{
    cJSON *json = discovery(dialect_find("neovo-qm"), dialect_find("neovo-po"));
    assert_json(at(json, "components/ambient_light"), "{\"platform\":\"sensor\"}");
    assert_non_null(at(json, "components/power/command_topic"));
    cJSON_Delete(json);
}

/* One id names one entity, in Home Assistant's registry and in a document of removals. */
static void an_entity_has_one_platform_in_every_dialect(void **state)
{
    cJSON *seen = cJSON_CreateObject();
    for (size_t d = 0; d < dialect_count(); d++) {
        cJSON *json = discovery(dialect_at(d), NULL);
        for (const cJSON *entity = at(json, "components")->child; entity; entity = entity->next) {
            const char *platform = cJSON_GetStringValue(at(entity, "platform"));
            const char *before = cJSON_GetStringValue(at(seen, entity->string));
            if (!before)
                cJSON_AddStringToObject(seen, entity->string, platform);
            else if (strcmp(before, platform) != 0)
                fail_msg("%s is a %s and a %s", entity->string, before, platform);
        }
        cJSON_Delete(json);
    }
    cJSON_Delete(seen);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(info_is_as_documented),
        cmocka_unit_test(what_info_offers_is_what_a_command_may_say),
        cmocka_unit_test(different_names_give_different_topics),
        cmocka_unit_test(a_device_names_only_what_is_known_and_hangs_under_its_site),
        cmocka_unit_test(each_kind_of_property_gets_its_entity),
        cmocka_unit_test(a_change_of_dialect_names_the_entities_to_remove),
        cmocka_unit_test(an_entity_has_one_platform_in_every_dialect),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
