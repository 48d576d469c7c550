/*
 * Chooses the kind of entity for each row and alert, and gathers the entities into one discovery
 * document for each display and one for the site.
 */
#include "mqtt/api/home_assistant.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "mqtt/api/topics.h"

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

/* A site or a display, while its document is being made. */
struct device {
    char *id;
    char *site_topic; /* PREFIX/SITE */
    char *topic;      /* the same, or PREFIX/SITE/displays/NAME */
    cJSON *document;
    cJSON *details;    /* the document's `device` */
    cJSON *components; /* its entities, by key */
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

/* Makes an entity or a device depend on TOPIC/availability, in addition to any others. */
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

static const char *platform_of(const cJSON *entity)
{
    return cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entity, "platform"));
}

static bool is_sensor(const char *platform)
{
    return strstr(platform, "sensor") != NULL;
}

static cJSON *add_entity(const struct device *device, const char *platform, const char *key,
                         const char *name, enum property_tier tier)
{
    cJSON *entity = cJSON_AddObjectToObject(device->components, key);
    cJSON_AddStringToObject(entity, "platform", platform);
    add_owned(entity, "unique_id", alloc_format("%s.%s", device->id, key));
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

static void add_state_topic(const struct device *device, cJSON *entity, const char *subtopic,
                            const char *member, const char *expression)
{
    add_owned(entity, "state_topic", alloc_format("%s/%s", device->topic, subtopic));
    add_owned(entity, "value_template", template_of(member, expression));
    if (is_sensor(platform_of(entity)))
        cJSON_AddNumberToObject(entity, "expire_after", (int)SILENT_AFTER_S);
}

static void add_command_topic(const struct device *device, cJSON *entity, const char *name)
{
    add_owned(entity, "command_topic", alloc_format("%s/set/%s", device->topic, name));
}

static cJSON *add_stateful(const struct device *device, const char *platform,
                           const struct property *property, const char *expression)
{
    cJSON *entity = add_entity(device, platform, property->name, property->label, property->tier);
    add_state_topic(device, entity, "state", property->name, expression);
    return entity;
}

static cJSON *add_select(const struct device *device, const struct dialect_row *row)
{
    cJSON *options = cJSON_CreateArray();
    for (size_t i = 0; i < row->choice_count; i++)
        cJSON_AddItemToArray(options, cJSON_CreateString(row->choices[i].name));
    char *list = cJSON_PrintUnformatted(options); /* valid Jinja too, with any name quoted */
    char *expression = alloc_format("v if v | string in %s else 'None'", list);
    cJSON *entity = add_stateful(device, "select", property_get(row->property), expression);
    cJSON_AddItemToObject(entity, "options", options);
    free(expression);
    free(list);
    return entity;
}

static cJSON *add_number(const struct device *device, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    char *expression = alloc_format("v if v is number and %ld <= v <= %ld else 'None'",
                                    (long)row->min, (long)row->max);
    cJSON *entity = add_stateful(device, "number", property, expression);
    free(expression);
    cJSON_AddNumberToObject(entity, "min", row->min);
    cJSON_AddNumberToObject(entity, "max", row->max);
    cJSON_AddNumberToObject(entity, "step", 1);
    add_text(entity, "unit_of_measurement", property->unit);
    return entity;
}

static void add_control(const struct device *device, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    cJSON *entity;
    if (property->type == TYPE_BOOLEAN)
        entity = add_stateful(device, "switch", property, SHOW_BOOLEAN);
    else if (row->choice_count > 0)
        entity = add_select(device, row);
    else
        entity = add_number(device, row);
    add_command_topic(device, entity, property->name);
    if (!row->readable) /* only this marks a state as assumed; a switch gets two buttons */
        cJSON_AddTrueToObject(entity, "optimistic");
    if (row->property == PROP_POWER) /* it must work while the display is off and silent */
        depend_on_availability(entity, device->site_topic);
}

static void add_sensor(const struct device *device, const struct property *property)
{
    static const char *const expressions[] = {
        [TYPE_BOOLEAN] = SHOW_BOOLEAN, [TYPE_INTEGER] = SHOW_NUMBER,  [TYPE_CHOICE] = SHOW_TEXT,
        [TYPE_TEXT] = SHOW_TEXT,       [TYPE_SCHEDULE] = SHOW_OBJECT, [TYPE_TRIGGER] = SHOW_TEXT};
    const char *platform = property->type == TYPE_BOOLEAN ? "binary_sensor" : "sensor";
    cJSON *entity = add_stateful(device, platform, property, expressions[property->type]);
    if (property->type != TYPE_INTEGER)
        return;
    /* The class follows the unit. The light reading has none, and `illuminance` would mean lux. */
    const char *unit = property->unit ? property->unit : "";
    bool is_hours = strcmp(unit, "h") == 0;
    add_text(entity, "unit_of_measurement", unit);
    add_text(entity, "state_class", is_hours ? "total_increasing" : "measurement");
    add_text(entity, "device_class",
             is_hours                  ? "duration"
             : strcmp(unit, "°C") == 0 ? "temperature"
                                       : NULL);
}

/* `value` is NULL for a trigger. */
static void add_button(const struct device *device, const struct property *property,
                       const char *value)
{
    char *key = alloc_format(value ? "%s_%s" : "%s", property->name, value);
    char *name = alloc_format(value ? "%s: %s" : "%s", property->label, value);
    for (char *underscore = name; (underscore = strchr(underscore, '_'));)
        *underscore = ' ';
    cJSON *entity = add_entity(device, "button", key, name, property->tier);
    add_command_topic(device, entity, property->name);
    cJSON_AddStringToObject(entity, "payload_press", value ? value : "true");
    free(name);
    free(key);
}

static void add_buttons(const struct device *device, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    if (property->type == TYPE_TRIGGER) {
        add_button(device, property, NULL);
    } else if (row->choice_count > 0) {
        for (size_t i = 0; i < row->choice_count; i++)
            add_button(device, property, row->choices[i].name);
    } else {
        for (long number = row->min; number <= row->max; number++) {
            char text[24];
            snprintf(text, sizeof text, "%ld", number);
            add_button(device, property, text);
        }
    }
}

static void add_row(const struct device *device, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    enum alert alert = ALERT_COUNT;
    /* A reading with an alert's name, such as fan1_failure, is shown by that alert's sensor. */
    if (property->service || alert_find(property->name, &alert))
        return;
    if (property->kind == PROPERTY_ACTION)
        add_buttons(device, row);
    else if (row->writable && property->type != TYPE_SCHEDULE && property->type != TYPE_TEXT)
        add_control(device, row);
    else
        add_sensor(device, property);
}

/*
 * An active alert shows whatever else is known, even while the display is silent. But the lack of
 * one is a sign of health only while the display answers, and gives the reading behind it.
 */
static void add_alert(const struct device *device, const struct dialect *dialect, enum alert alert)
{
    const struct alert_type *type = alert_get(alert);
    const struct dialect_row *row = dialect_alert_row(dialect, alert);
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

    cJSON *entity = add_entity(device, "binary_sensor", type->name, type->label, TIER_EVERYDAY);
    add_state_topic(device, entity, "state", "alerts", expression);
    add_text(entity, "device_class", "problem");
    depend_on_availability(entity, device->site_topic);
}

/* An alert that doesn't latch also ends by itself, so its button starts disabled. */
static void add_clear_button(const struct device *device, const struct alert_type *type)
{
    char *key = alloc_format("clear_alert_%s", type->name);
    char *name = alloc_format("Clear alert: %s", type->label);
    cJSON *entity =
        add_entity(device, "button", key, name, type->latches ? TIER_SETUP : TIER_OBSCURE);
    add_command_topic(device, entity, "clear_alert");
    cJSON_AddStringToObject(entity, "payload_press", type->name);
    depend_on_availability(entity, device->site_topic);
    free(name);
    free(key);
}

static void add_dialect(const struct device *device, const struct dialect *dialect)
{
    for (enum property_tier tier = TIER_EVERYDAY; tier <= TIER_OBSCURE; tier++)
        for (size_t i = 0; i < dialect->row_count; i++)
            if (property_get(dialect->rows[i].property)->tier == tier)
                add_row(device, &dialect->rows[i]);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (dialect_has_alert(dialect, alert))
            add_alert(device, dialect, alert);
        if ((dialect->announces >> alert & 1) != 0)
            add_clear_button(device, alert_get(alert));
    }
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
     .tier = TIER_EVERYDAY},
    {.member = "storage", .name = "Storage", .problem = "v.state != 'ok'", .tier = TIER_SETUP},
    {.member = "links",
     .name = "Links",
     .problem = "v | selectattr('problem') | list",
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

static void add_health(const struct device *device, const struct health_entity *row)
{
    cJSON *entity = add_entity(device, row->problem ? "binary_sensor" : "sensor", row->member,
                               row->name, row->tier);
    char *expression =
        row->problem ? alloc_format("'None' if v is none else 'ON' if %s else 'OFF'", row->problem)
                     : alloc_string(SHOW_NUMBER);
    add_state_topic(device, entity, "health", row->member, expression);
    free(expression);
    if (row->attributes != NULL) {
        add_owned(entity, "json_attributes_topic", alloc_format("%s/health", device->topic));
        add_owned(entity, "json_attributes_template", template_of(row->member, row->attributes));
    }
    add_text(entity, "device_class", row->problem ? "problem" : row->device_class);
    add_text(entity, "unit_of_measurement", row->unit);
    add_text(entity, "state_class", row->problem ? NULL : "measurement");
    depend_on_availability(entity, device->site_topic);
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

/* `display` is NULL for the site's own device. */
static struct device begin_device(const char *prefix, const char *site, const char *display)
{
    struct device device = {
        .id = device_id(prefix, site, display),
        .site_topic = alloc_format("%s/%s", prefix, site),
        .topic = alloc_format(display ? "%s/%s/displays/%s" : "%s/%s", prefix, site, display),
        .document = cJSON_CreateObject(),
        .components = cJSON_CreateObject()};
    cJSON *origin = cJSON_AddObjectToObject(device.document, "origin");
    add_text(origin, "name", "paneld");
    add_text(origin, "sw_version", PANELD_VERSION);
    device.details = cJSON_AddObjectToObject(device.document, "device");
    cJSON_AddItemToArray(cJSON_AddArrayToObject(device.details, "identifiers"),
                         cJSON_CreateString(device.id));
    add_owned(device.details, "name", alloc_format(display ? "%s %s" : "%s", site, display));
    return device;
}

static char *finish_device(struct device *device)
{
    free(device->id);
    free(device->site_topic);
    free(device->topic);
    cJSON_AddItemToObject(device->document, "components", device->components);
    return json_print(device->document);
}

char *discovery_of_site(const char *prefix, const char *site)
{
    struct device device = begin_device(prefix, site, NULL);
    add_text(device.details, "model", "paneld site agent");
    add_text(device.details, "sw_version", PANELD_VERSION);
    cJSON *agent = add_entity(&device, "binary_sensor", "agent", "Agent", TIER_SETUP);
    add_owned(agent, "state_topic", alloc_format("%s/availability", device.topic));
    add_text(agent, "payload_on", "online");
    add_text(agent, "payload_off", "offline");
    add_text(agent, "device_class", "connectivity");
    for (size_t i = 0; i < COUNT_OF(health_entities); i++)
        add_health(&device, &health_entities[i]);
    return finish_device(&device);
}

char *discovery_of_display(const struct display_description *display, const struct dialect *former)
{
    struct device device = begin_device(display->prefix, display->site, display->name);
    add_text(device.details, "manufacturer", display->dialect->manufacturer);
    add_text(device.details, "model",
             display->model && *display->model ? display->model : display->dialect->name);
    add_text(device.details, "serial_number", display->serial_number);
    add_text(device.details, "sw_version", display->firmware);
    add_owned(device.details, "via_device", device_id(display->prefix, display->site, NULL));
    depend_on_availability(device.document, device.site_topic);
    depend_on_availability(device.document, device.topic);
    add_dialect(&device, display->dialect);
    if (former) {
        /* Leaving an entity out doesn't remove it; naming it with only its platform does. */
        struct device old = device;
        old.components = cJSON_CreateObject();
        add_dialect(&old, former);
        for (const cJSON *entity = old.components->child; entity; entity = entity->next)
            if (!cJSON_GetObjectItemCaseSensitive(device.components, entity->string))
                add_text(cJSON_AddObjectToObject(device.components, entity->string), "platform",
                         platform_of(entity));
        cJSON_Delete(old.components);
    }
    return finish_device(&device);
}
