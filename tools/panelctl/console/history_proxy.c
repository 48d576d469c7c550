/*
 * Answers a browser's request for history by asking the site over MQTT. Each waiting HTTP request
 * has a slot, and a site's page is matched with it by request_id.
 */
#include "tools/panelctl/console/history_proxy.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "tools/panelctl/fleet/json_get.h"

#define ANSWER_TIMEOUT (10 * SECOND)
#define MAX_PAGE_BYTES ((size_t)192 * 1024)

/* This keeps a site that doesn't answer from taking every slot. */
#define MAX_SLOTS_PER_SITE 8

static const struct {
    const char *name;
    bool numeric;
} parameters[] = {
    {"kind", false},  {"display", false},  {"since", false},
    {"until", false}, {"after_seq", true}, {"limit", true},
};

/*
 * The site checks the values. If a number is malformed, this refuses the request and returns NULL.
 */
static cJSON *read_query(struct http_request *request)
{
    cJSON *json = cJSON_CreateObject();
    for (size_t i = 0; i < COUNT_OF(parameters); i++) {
        const char *name = parameters[i].name;
        const char *value = http_parameter(request, name);
        char clean[2 * NAME_SIZE];
        if (value == NULL)
            continue;
        size_t digits = strspn(value, "0123456789");
        if (!parameters[i].numeric) {
            cJSON_AddStringToObject(json, name,
                                    text_clean(clean, sizeof clean, value, strlen(value)));
        } else if (digits > 0 && digits <= 15 && value[digits] == '\0') {
            cJSON_AddNumberToObject(json, name, strtod(value, NULL));
        } else {
            http_refuse(request, 400, "invalid", "%s must be a whole number, not '%s'", name,
                        value);
            cJSON_Delete(json);
            return NULL;
        }
    }
    return json;
}

static struct proxied_request *find_free_slot(struct history_proxy *proxy, const char *site)
{
    struct proxied_request *found = NULL;
    size_t for_site = 0;
    for (size_t i = 0; i < HISTORY_PROXY_SLOTS; i++) {
        if (proxy->slots[i].request == NULL)
            found = &proxy->slots[i];
        else
            for_site += strcmp(proxy->slots[i].site, site) == 0;
    }
    return for_site < MAX_SLOTS_PER_SITE ? found : NULL;
}

void history_proxy_request(struct history_proxy *proxy, struct http_request *request,
                           struct fleet_session *session, const char *prefix, const char *site,
                           uint64_t tag)
{
    struct proxied_request *slot = find_free_slot(proxy, site);
    if (slot == NULL) {
        http_refuse(request, 503, "busy", "too many requests are waiting for history");
        return;
    }
    cJSON *json = read_query(request);
    if (json == NULL)
        return;
    *slot = (struct proxied_request){.tag = tag, .deadline = clock_monotonic() + ANSWER_TIMEOUT};
    snprintf(slot->site, sizeof slot->site, "%s", site);
    cJSON_AddStringToObject(json, "request_id", make_unique_id(slot->id));
    char *topic = topic_format(prefix, TOPIC_HISTORY_GET, site, NULL);
    char *payload = json_print(json);
    if (fleet_session_publish(session, topic, payload, false, tag))
        slot->request = request;
    else
        http_refuse(request, 503, "no_broker", "the console has no connection to the broker");
    free(payload);
    free(topic);
}

static void deliver(struct proxied_request *slot, cJSON *page)
{
    const cJSON *error = json_get(page, "error");
    if (cJSON_IsObject(error)) {
        bool site_fault = strncmp(json_get_text(error, "code"), "invalid", strlen("invalid")) != 0;
        http_refuse(slot->request, site_fault ? 502 : 400, site_fault ? "site_error" : "invalid",
                    "%s", json_get_text(error, "message"));
    } else if (json_get_array(page, "records") == NULL) {
        http_refuse(slot->request, 502, "site_error", "%s sent a malformed page", slot->site);
    } else {
        cJSON *json = cJSON_CreateObject();
        cJSON_AddItemToObject(json, "records",
                              cJSON_DetachItemFromObjectCaseSensitive(page, "records"));
        cJSON_AddBoolToObject(json, "more", json_get_flag(page, "more") == FLAG_YES);
        http_send_json(slot->request, 200, json);
    }
    slot->request = NULL;
}

void history_proxy_take_page(struct history_proxy *proxy, const char *site, const char *payload,
                             size_t length)
{
    cJSON *page = NULL;
    for (size_t i = 0; i < HISTORY_PROXY_SLOTS && length <= MAX_PAGE_BYTES; i++) {
        struct proxied_request *slot = &proxy->slots[i];
        if (slot->request == NULL || strcmp(slot->site, site) != 0)
            continue;
        if (page == NULL)
            page = json_parse_object(payload, length);
        if (strcmp(json_get_text(page, "request_id"), slot->id) == 0)
            deliver(slot, page);
    }
    cJSON_Delete(page);
}

void history_proxy_refused(struct history_proxy *proxy, uint64_t tag, const char *refusal)
{
    for (size_t i = 0; i < HISTORY_PROXY_SLOTS; i++) {
        struct proxied_request *slot = &proxy->slots[i];
        if (slot->request != NULL && slot->tag == tag) {
            http_refuse(slot->request, 502, "broker_refused", "the broker refused the request: %s",
                        refusal);
            slot->request = NULL;
        }
    }
}

void history_proxy_expire(struct history_proxy *proxy, int64_t now)
{
    for (size_t i = 0; i < HISTORY_PROXY_SLOTS; i++) {
        struct proxied_request *slot = &proxy->slots[i];
        if (slot->request != NULL && now >= slot->deadline) {
            http_refuse(slot->request, 504, "unanswered", "no answer came from %s", slot->site);
            slot->request = NULL;
        }
    }
}
