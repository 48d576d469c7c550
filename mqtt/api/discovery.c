/*
 * Home Assistant's discovery: one document for each device, with an entity for each row and alert.
 * The entities come first in this file, and the documents that hold them last.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "mqtt/api/describe.h"

/*
 * Each template puts a member of the payload in `v`, and must give `None` for all that the entity
 * can't show: null, a code such as "0x20", and the empty payload that clears a topic.
 */
#define SHOW_BOOLEAN "'ON' if v is true else 'OFF' if v is false else 'None'"
#define SHOW_NUMBER "v if v is number else 'None'"
#define SHOW_TEXT "v if v is string else 'None'"
#define SHOW_OBJECT "v | tojson if v is mapping else 'None'"

/*
 * A site may die with no will sent. Home Assistant then has only `expire_after`, which only sensors
 * take, and which counts from the last message on the sensor's own topic. No template compares
 * `health.time` with now(), as that would take a site with a wrong clock for dead.
 */
#define SILENT_AFTER_S (3 * HEALTH_INTERVAL / SECOND)

/* The device that entities belong to. */
struct device {
    const char *id;
    const char *site_topic; /* PREFIX/SITE */
    const char *topic;      /* the same, or PREFIX/SITE/displays/NAME */
};

struct builder {
    const struct device *owner;
    cJSON *components;
};

/* Adds nothing for NULL or empty text, because Home Assistant drops a document with a null. */
static void add_text(cJSON *object, const char *key, const char *text)
{
    if (text && *text)
        cJSON_AddStringToObject(object, key, text);
}

static void add_owned(cJSON *object, const char *key, char *text)
{
    cJSON_AddStringToObject(object, key, text);
    free(text);
}

/* Makes it depend on TOPIC/availability, besides any that it depends on already. */
static void depend_on_availability(cJSON *object, const char *topic)
{
    cJSON *list = cJSON_GetObjectItemCaseSensitive(object, "availability");
    if (!list) {
        list = cJSON_AddArrayToObject(object, "availability");
        cJSON_AddStringToObject(object, "availability_mode", "all");
    }
    cJSON *entry = cJSON_CreateObject();
    add_owned(entry, "topic", alloc_format("%s/availability", topic));
    cJSON_AddItemToArray(list, entry);
}

static bool is_sensor(const char *platform)
{
    return strstr(platform, "sensor") != NULL;
}

static cJSON *add_entity(const struct builder *builder, const char *platform, const char *key,
                         const char *name, enum property_tier tier)
{
    cJSON *entity = cJSON_AddObjectToObject(builder->components, key);
    cJSON_AddStringToObject(entity, "platform", platform);
    add_owned(entity, "unique_id", alloc_format("%s.%s", builder->owner->id, key));
    cJSON_AddStringToObject(entity, "name", name);
    cJSON_AddNumberToObject(entity, "qos", 1);
    if (tier != TIER_EVERYDAY) /* Home Assistant refuses `config` on a sensor */
        cJSON_AddStringToObject(entity, "entity_category",
                                is_sensor(platform) ? "diagnostic" : "config");
    if (tier == TIER_OBSCURE)
        cJSON_AddFalseToObject(entity, "enabled_by_default");
    return entity;
}

static char *template_of(const char *member, const char *expression)
{
    return alloc_format("{%% set v = (value_json | default({})).get('%s') %%}{{ %s }}", member,
                        expression);
}

static void add_state_topic(const struct builder *builder, cJSON *entity, const char *subtopic,
                            const char *member, const char *expression)
{
    add_owned(entity, "state_topic", alloc_format("%s/%s", builder->owner->topic, subtopic));
    add_owned(entity, "value_template", template_of(member, expression));
    if (is_sensor(cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entity, "platform"))))
        cJSON_AddNumberToObject(entity, "expire_after", (int)SILENT_AFTER_S);
}

static void add_command_topic(const struct builder *builder, cJSON *entity, const char *name)
{
    add_owned(entity, "command_topic", alloc_format("%s/set/%s", builder->owner->topic, name));
}

static cJSON *add_stateful(const struct builder *builder, const char *platform,
                           const struct property *property, const char *expression)
{
    cJSON *entity = add_entity(builder, platform, property->name, property->label, property->tier);
    add_state_topic(builder, entity, "state", property->name, expression);
    return entity;
}

static cJSON *add_select(const struct builder *builder, const struct dialect_row *row)
{
    cJSON *options = cJSON_CreateArray();
    for (size_t i = 0; i < row->choice_count; i++)
        cJSON_AddItemToArray(options, cJSON_CreateString(row->choices[i].name));
    char *list = cJSON_PrintUnformatted(options); /* valid Jinja too, with any name quoted */
    char *expression = alloc_format("v if v | string in %s else 'None'", list);
    cJSON *entity = add_stateful(builder, "select", property_get(row->property), expression);
    cJSON_AddItemToObject(entity, "options", options);
    free(expression);
    free(list);
    return entity;
}

static cJSON *add_number(const struct builder *builder, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    char *expression = alloc_format("v if v is number and %ld <= v <= %ld else 'None'",
                                    (long)row->min, (long)row->max);
    cJSON *entity = add_stateful(builder, "number", property, expression);
    free(expression);
    cJSON_AddNumberToObject(entity, "min", row->min);
    cJSON_AddNumberToObject(entity, "max", row->max);
    cJSON_AddNumberToObject(entity, "step", 1);
    add_text(entity, "unit_of_measurement", property->unit);
    return entity;
}

static void add_control(const struct builder *builder, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    cJSON *entity;
    if (property->type == TYPE_BOOLEAN)
        entity = add_stateful(builder, "switch", property, SHOW_BOOLEAN);
    else if (row->choice_count > 0)
        entity = add_select(builder, row);
    else
        entity = add_number(builder, row);
    add_command_topic(builder, entity, property->name);
    if (!row->readable) /* the only way to mark a state as assumed: a switch gets two buttons */
        cJSON_AddTrueToObject(entity, "optimistic");
    if (row->property == PROP_POWER) /* a display that is off may be silent */
        depend_on_availability(entity, builder->owner->site_topic);
}

/* The device class follows the unit. The light reading has none, and `illuminance` would mean lux.
 */
static void classify_number(cJSON *entity, const char *unit)
{
    bool is_hours = unit && strcmp(unit, "h") == 0;
    add_text(entity, "unit_of_measurement", unit);
    add_text(entity, "state_class", is_hours ? "total_increasing" : "measurement");
    if (is_hours)
        add_text(entity, "device_class", "duration");
    else if (unit && strcmp(unit, "°C") == 0)
        add_text(entity, "device_class", "temperature");
}

static void add_sensor(const struct builder *builder, const struct property *property)
{
    if (property->type == TYPE_BOOLEAN)
        add_stateful(builder, "binary_sensor", property, SHOW_BOOLEAN);
    else if (property->type == TYPE_INTEGER)
        classify_number(add_stateful(builder, "sensor", property, SHOW_NUMBER), property->unit);
    else
        add_stateful(builder, "sensor", property,
                     property->type == TYPE_SCHEDULE ? SHOW_OBJECT : SHOW_TEXT);
}

/* `value` is NULL for a trigger. */
static void add_button(const struct builder *builder, const struct property *property,
                       const char *value)
{
    char *key = alloc_format(value ? "%s_%s" : "%s", property->name, value);
    char *name = alloc_format(value ? "%s: %s" : "%s", property->label, value);
    for (char *underscore = name; (underscore = strchr(underscore, '_'));)
        *underscore = ' ';
    cJSON *entity = add_entity(builder, "button", key, name, property->tier);
    add_command_topic(builder, entity, property->name);
    cJSON_AddStringToObject(entity, "payload_press", value ? value : "true");
    free(name);
    free(key);
}

static void add_buttons(const struct builder *builder, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    if (property->type == TYPE_TRIGGER) {
        add_button(builder, property, NULL);
    } else if (row->choice_count > 0) {
        for (size_t i = 0; i < row->choice_count; i++)
            add_button(builder, property, row->choices[i].name);
    } else {
        for (long number = row->min; number <= row->max; number++) {
            char text[24];
            snprintf(text, sizeof text, "%ld", number);
            add_button(builder, property, text);
        }
    }
}

static void add_row(const struct builder *builder, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    enum alert alert = ALERT_COUNT;
    /* A reading with an alert's name, such as fan1_failure, is shown by that alert's sensor. */
    if (property->service || alert_find(property->name, &alert))
        return;
    if (property->kind == PROPERTY_ACTION)
        add_buttons(builder, row);
    else if (row->writable && property->type != TYPE_SCHEDULE && property->type != TYPE_TEXT)
        add_control(builder, row);
    else
        add_sensor(builder, property);
}

/*
 * An active alert shows whatever else is known, even while the display is silent. But the lack of
 * one is a sign of health only while the display answers, and gives the reading behind it.
 */
static void add_alert(const struct builder *builder, const struct dialect *dialect,
                      enum alert alert)
{
    const struct alert_type *type = alert_get(alert);
    const struct dialect_row *row = alert_reading(dialect, alert);
    const char *reading = row != NULL ? property_get(row->property)->name : NULL;
    char expression[MESSAGE_SIZE];
    text_format(expression, sizeof expression, "'None' if v is none else 'ON' if '%s' in v",
                type->name);
    if (reading != NULL && strcmp(reading, type->name) == 0)
        text_append(expression, sizeof expression, " or value_json.get('%s') is true", reading);
    if (type->trigger != TRIGGER_AGENT)
        text_append(expression, sizeof expression, " else 'None' if value_json.get('stale')");
    if (reading != NULL) /* to Jinja, a boolean is a number too */
        text_append(expression, sizeof expression, " or value_json.get('%s') is not number",
                    reading);
    text_append(expression, sizeof expression, " else 'OFF'");

    cJSON *entity = add_entity(builder, "binary_sensor", type->name, type->label, TIER_EVERYDAY);
    add_state_topic(builder, entity, "state", "alerts", expression);
    add_text(entity, "device_class", "problem");
    depend_on_availability(entity, builder->owner->site_topic);
}

/* An alert that doesn't latch also ends by itself, so its button starts disabled. */
static void add_clear_button(const struct builder *builder, const struct alert_type *type)
{
    char *key = alloc_format("clear_alert_%s", type->name);
    char *name = alloc_format("Clear alert: %s", type->label);
    cJSON *entity =
        add_entity(builder, "button", key, name, type->latches ? TIER_SETUP : TIER_OBSCURE);
    add_command_topic(builder, entity, "clear_alert");
    cJSON_AddStringToObject(entity, "payload_press", type->name);
    depend_on_availability(entity, builder->owner->site_topic);
    free(name);
    free(key);
}

static cJSON *entities_of_display(const struct device *owner, const struct dialect *dialect)
{
    struct builder builder = {.owner = owner, .components = cJSON_CreateObject()};
    for (enum property_tier tier = TIER_EVERYDAY; tier <= TIER_OBSCURE; tier++)
        for (size_t i = 0; i < dialect->row_count; i++)
            if (property_get(dialect->rows[i].property)->tier == tier)
                add_row(&builder, &dialect->rows[i]);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (alert_applies_to(dialect, alert))
            add_alert(&builder, dialect, alert);
        if ((dialect->announces >> alert & 1) != 0)
            add_clear_button(&builder, alert_get(alert));
    }
    return builder.components;
}

/* Each is a member of `health`. */
static const struct health_entity {
    const char *member;
    const char *name;
    const char *problem;    /* when a problem sensor is on; NULL for a number */
    const char *attributes; /* an object that says more; or NULL */
    const char *device_class;
    const char *unit;
    enum property_tier tier;
} health_entities[] = {
    {.member = "problems",
     .name = "Problems",
     .problem = "v",
     .attributes = "{'problems': v or []} | tojson",
     .device_class = "problem",
     .tier = TIER_EVERYDAY},
    {.member = "storage",
     .name = "Storage",
     .problem = "v.state != 'ok'",
     .device_class = "problem",
     .tier = TIER_SETUP},
    {.member = "links",
     .name = "Links",
     .problem = "v | selectattr('problem') | list",
     .device_class = "problem",
     .tier = TIER_SETUP},
    {.member = "backlog", .name = "Records waiting", .tier = TIER_SETUP},
    {.member = "dropped", .name = "Records dropped", .tier = TIER_SETUP},
    {.member = "uptime_s",
     .name = "Uptime",
     .device_class = "duration",
     .unit = "s",
     .tier = TIER_OBSCURE},
    {.member = "memory_bytes",
     .name = "Memory",
     .device_class = "data_size",
     .unit = "B",
     .tier = TIER_OBSCURE},
};

static void add_health(const struct builder *builder, const struct health_entity *row)
{
    cJSON *entity = add_entity(builder, row->problem ? "binary_sensor" : "sensor", row->member,
                               row->name, row->tier);
    char *expression =
        row->problem ? alloc_format("'None' if v is none else 'ON' if %s else 'OFF'", row->problem)
                     : alloc_string(SHOW_NUMBER);
    add_state_topic(builder, entity, "health", row->member, expression);
    free(expression);
    if (row->attributes != NULL) {
        add_owned(entity, "json_attributes_topic",
                  alloc_format("%s/health", builder->owner->topic));
        add_owned(entity, "json_attributes_template", template_of(row->member, row->attributes));
    }
    add_text(entity, "device_class", row->device_class);
    add_text(entity, "unit_of_measurement", row->unit);
    add_text(entity, "state_class", row->problem ? NULL : "measurement");
    depend_on_availability(entity, builder->owner->site_topic);
}

static cJSON *entities_of_site(const struct device *owner)
{
    struct builder builder = {.owner = owner, .components = cJSON_CreateObject()};
    cJSON *agent = add_entity(&builder, "binary_sensor", "agent", "Agent", TIER_SETUP);
    add_owned(agent, "state_topic", alloc_format("%s/availability", owner->topic));
    add_text(agent, "payload_on", "online");
    add_text(agent, "payload_off", "offline");
    add_text(agent, "device_class", "connectivity");
    for (size_t i = 0; i < COUNT_OF(health_entities); i++)
        add_health(&builder, &health_entities[i]);
    return builder.components;
}

#define PLAIN_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-"

/*
 * An id may hold only letters, digits, '-' and '_', as names do. So that site a_b with display c
 * differs from site a with display b_c, "__" joins the parts and '_' starts a hexadecimal escape.
 */
static char *device_id(const char *prefix, const char *site, const char *display)
{
    const char *const parts[] = {prefix, site, display};
    size_t size = 3 * (strlen(prefix) + strlen(site) + (display ? strlen(display) : 0)) + 5;
    char *id = alloc_zeroed(size, 1);
    for (size_t i = 0; i < COUNT_OF(parts) && parts[i]; i++) {
        if (i > 0)
            text_append(id, size, "__");
        for (const char *byte = parts[i]; *byte; byte++)
            text_append(id, size, strchr(PLAIN_BYTES, *byte) ? "%c" : "_%02x",
                        (unsigned char)*byte);
    }
    return id;
}

char *discovery_topic(const char *prefix, const char *site, const char *display)
{
    char *id = device_id(prefix, site, display);
    char *topic = alloc_format("homeassistant/device/%s/config", id);
    free(id);
    return topic;
}

/* Returns the document's `device`. */
static cJSON *add_origin_and_device(cJSON *document, const char *id, const char *name)
{
    cJSON *origin = cJSON_AddObjectToObject(document, "origin");
    cJSON_AddStringToObject(origin, "name", "paneld");
    cJSON_AddStringToObject(origin, "sw_version", PANELD_VERSION);
    cJSON *device = cJSON_AddObjectToObject(document, "device");
    cJSON_AddItemToObject(device, "identifiers", cJSON_CreateStringArray(&id, 1));
    cJSON_AddStringToObject(device, "name", name);
    return device;
}

static char *print_document(cJSON *document, cJSON *components)
{
    cJSON_AddItemToObject(document, "components", components);
    return json_print(document);
}

char *discovery_of_site(const char *prefix, const char *site)
{
    char *id = device_id(prefix, site, NULL);
    char *topic = alloc_format("%s/%s", prefix, site);
    cJSON *document = cJSON_CreateObject();
    cJSON *device = add_origin_and_device(document, id, site);
    add_text(device, "model", "paneld site agent");
    add_text(device, "sw_version", PANELD_VERSION);
    struct device owner = {.id = id, .site_topic = topic, .topic = topic};
    char *text = print_document(document, entities_of_site(&owner));
    free(topic);
    free(id);
    return text;
}

static void add_display_device(cJSON *document, const char *id,
                               const struct display_description *display)
{
    char *name = alloc_format("%s %s", display->site, display->name);
    char *site_id = device_id(display->prefix, display->site, NULL);
    cJSON *device = add_origin_and_device(document, id, name);
    add_text(device, "manufacturer", display->dialect->manufacturer);
    add_text(device, "model",
             display->model && *display->model ? display->model : display->dialect->name);
    add_text(device, "serial_number", display->serial_number);
    add_text(device, "sw_version", display->firmware);
    add_text(device, "via_device", site_id);
    free(site_id);
    free(name);
}

/* Leaving a component out doesn't remove it; naming it with only its platform does. */
static void add_removals(cJSON *components, const struct device *owner,
                         const struct dialect *former)
{
    cJSON *old = entities_of_display(owner, former);
    for (const cJSON *entity = old->child; entity; entity = entity->next)
        if (!cJSON_GetObjectItemCaseSensitive(components, entity->string))
            add_text(cJSON_AddObjectToObject(components, entity->string), "platform",
                     cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entity, "platform")));
    cJSON_Delete(old);
}

char *discovery_of_display(const struct display_description *display, const struct dialect *former)
{
    char *id = device_id(display->prefix, display->site, display->name);
    char *site_topic = alloc_format("%s/%s", display->prefix, display->site);
    char *topic = alloc_format("%s/displays/%s", site_topic, display->name);
    struct device owner = {.id = id, .site_topic = site_topic, .topic = topic};

    cJSON *document = cJSON_CreateObject();
    add_display_device(document, id, display);
    depend_on_availability(document, site_topic);
    depend_on_availability(document, topic);
    cJSON *components = entities_of_display(&owner, display->dialect);
    if (former)
        add_removals(components, &owner, former);
    char *text = print_document(document, components);
    free(topic);
    free(site_topic);
    free(id);
    return text;
}
