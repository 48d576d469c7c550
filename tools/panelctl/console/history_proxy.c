#include "tools/panelctl/console/history_proxy.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/json_get.h"

#define PATIENCE (10 * SECOND)
#define MAX_PAGE_BYTES ((size_t)192 * 1024)

/* So that one site that doesn't answer can't take every place. */
#define MAX_WAITING_FOR_A_SITE 8

static const struct {
    const char *name;
    bool numeric;
} parameters[] = {
    {"kind", false},  {"display", false},  {"since", false},
    {"until", false}, {"after_seq", true}, {"limit", true},
};

/* The site judges the values. NULL, with the request answered, if one can't even be passed on. */
static cJSON *question(struct http_request *request)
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

static struct history_wait *free_place(struct history_proxy *history, const char *site)
{
    struct history_wait *place = NULL;
    size_t for_site = 0;
    for (size_t i = 0; i < HISTORY_WAITING; i++) {
        if (history->waits[i].request == NULL)
            place = &history->waits[i];
        else
            for_site += strcmp(history->waits[i].site, site) == 0;
    }
    return for_site < MAX_WAITING_FOR_A_SITE ? place : NULL;
}

void history_proxy_request(struct history_proxy *history, struct http_request *request,
                           struct fleet_session *session, const char *prefix, const char *site,
                           uint64_t tag)
{
    struct history_wait *wait = free_place(history, site);
    if (wait == NULL) {
        http_refuse(request, 503, "busy", "too many requests are waiting for history");
        return;
    }
    cJSON *json = question(request);
    if (json == NULL)
        return;
    *wait = (struct history_wait){.tag = tag, .deadline = clock_monotonic() + PATIENCE};
    snprintf(wait->site, sizeof wait->site, "%s", site);
    cJSON_AddStringToObject(json, "request_id", make_unique_id(wait->id));
    char *topic = alloc_format("%s/%s/history/get", prefix, site);
    char *payload = cJSON_PrintUnformatted(json);
    if (fleet_session_publish(session, topic, payload, false, tag))
        wait->request = request;
    else
        http_refuse(request, 503, "no_broker", "the console has no connection to the broker");
    free(payload);
    free(topic);
    cJSON_Delete(json);
}

static void deliver(struct history_wait *wait, cJSON *page)
{
    const cJSON *error = json_get(page, "error");
    if (cJSON_IsObject(error)) {
        bool its_fault = strncmp(json_get_text(error, "code"), "invalid", strlen("invalid")) != 0;
        http_refuse(wait->request, its_fault ? 502 : 400, its_fault ? "site_error" : "invalid",
                    "%s", json_get_text(error, "message"));
    } else if (json_get_array(page, "records") == NULL) {
        http_refuse(wait->request, 502, "site_error", "%s sent a malformed page", wait->site);
    } else {
        cJSON *json = cJSON_CreateObject();
        cJSON_AddItemToObject(json, "records",
                              cJSON_DetachItemFromObjectCaseSensitive(page, "records"));
        cJSON_AddBoolToObject(json, "more", json_get_flag(page, "more") == FLAG_YES);
        http_send_json(wait->request, 200, json);
    }
    wait->request = NULL;
}

void history_proxy_take_page(struct history_proxy *history, const char *site, const char *payload,
                             size_t length)
{
    cJSON *page = NULL;
    for (size_t i = 0; i < HISTORY_WAITING && length <= MAX_PAGE_BYTES; i++) {
        struct history_wait *wait = &history->waits[i];
        if (wait->request == NULL || strcmp(wait->site, site) != 0)
            continue;
        if (page == NULL)
            page = json_parse_object(payload, length);
        if (strcmp(json_get_text(page, "request_id"), wait->id) == 0)
            deliver(wait, page);
    }
    cJSON_Delete(page);
}

void history_proxy_refused(struct history_proxy *history, uint64_t tag, const char *refusal)
{
    for (size_t i = 0; i < HISTORY_WAITING; i++) {
        struct history_wait *wait = &history->waits[i];
        if (wait->request != NULL && wait->tag == tag) {
            http_refuse(wait->request, 502, "broker_refused", "the broker refused the request: %s",
                        refusal);
            wait->request = NULL;
        }
    }
}

void history_proxy_expire(struct history_proxy *history, int64_t now)
{
    for (size_t i = 0; i < HISTORY_WAITING; i++) {
        struct history_wait *wait = &history->waits[i];
        if (wait->request != NULL && now >= wait->deadline) {
            http_refuse(wait->request, 504, "unanswered", "no answer came from %s", wait->site);
            wait->request = NULL;
        }
    }
}
