/* Home Assistant's discovery: one document for each device. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "mqtt/api/describe.h"
#include "mqtt/api/entities.h"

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
static cJSON *add_heading(cJSON *document, const char *id, const char *name)
{
    cJSON *origin = cJSON_AddObjectToObject(document, "origin");
    cJSON_AddStringToObject(origin, "name", "paneld");
    cJSON_AddStringToObject(origin, "sw_version", PANELD_VERSION);
    cJSON *device = cJSON_AddObjectToObject(document, "device");
    cJSON_AddItemToObject(device, "identifiers", cJSON_CreateStringArray(&id, 1));
    cJSON_AddStringToObject(device, "name", name);
    return device;
}

static char *finish(cJSON *document, cJSON *components)
{
    cJSON_AddItemToObject(document, "components", components);
    char *text = cJSON_PrintUnformatted(document);
    cJSON_Delete(document);
    return text;
}

char *discovery_of_site(const char *prefix, const char *site)
{
    char *id = device_id(prefix, site, NULL);
    char *topic = alloc_format("%s/%s", prefix, site);
    cJSON *document = cJSON_CreateObject();
    cJSON *device = add_heading(document, id, site);
    entity_add_text(device, "model", "paneld site agent");
    entity_add_text(device, "sw_version", PANELD_VERSION);
    struct entity_owner owner = {.id = id, .site_topic = topic, .topic = topic};
    char *text = finish(document, entities_of_site(&owner));
    free(topic);
    free(id);
    return text;
}

static void add_display_device(cJSON *document, const char *id,
                               const struct display_description *display)
{
    char *name = alloc_format("%s %s", display->site, display->name);
    char *site_id = device_id(display->prefix, display->site, NULL);
    cJSON *device = add_heading(document, id, name);
    entity_add_text(device, "manufacturer", display->dialect->manufacturer);
    entity_add_text(device, "model",
                    display->model && *display->model ? display->model : display->dialect->name);
    entity_add_text(device, "serial_number", display->serial_number);
    entity_add_text(device, "sw_version", display->firmware);
    entity_add_text(device, "via_device", site_id);
    free(site_id);
    free(name);
}

/* Leaving a component out doesn't remove it; naming it with only its platform does. */
static void add_removals(cJSON *components, const struct entity_owner *owner,
                         const struct dialect *former)
{
    cJSON *old = entities_of_display(owner, former);
    for (const cJSON *entity = old->child; entity; entity = entity->next)
        if (!cJSON_GetObjectItemCaseSensitive(components, entity->string))
            entity_add_text(
                cJSON_AddObjectToObject(components, entity->string), "platform",
                cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entity, "platform")));
    cJSON_Delete(old);
}

char *discovery_of_display(const struct display_description *display, const struct dialect *former)
{
    char *id = device_id(display->prefix, display->site, display->name);
    char *site_topic = alloc_format("%s/%s", display->prefix, display->site);
    char *topic = alloc_format("%s/displays/%s", site_topic, display->name);
    struct entity_owner owner = {.id = id, .site_topic = site_topic, .topic = topic};

    cJSON *document = cJSON_CreateObject();
    add_display_device(document, id, display);
    entity_depend_on(document, site_topic);
    entity_depend_on(document, topic);
    cJSON *components = entities_of_display(&owner, display->dialect);
    if (former)
        add_removals(components, &owner, former);
    char *text = finish(document, components);
    free(topic);
    free(site_topic);
    free(id);
    return text;
}
