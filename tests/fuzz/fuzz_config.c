/* Any bytes as a configuration: either a fault with its line, or one that the agent could run. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "agent/config/config.h"
#include "agent/policy/reconciler.h"
#include "drivers/base/clock.h"

#define PATH "site.yaml"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool holds, const char *promise)
{
    if (holds)
        return;
    fprintf(stderr, "broken: %s\n", promise);
    abort();
}

static void check_message(void *context, bool is_fault, const char *message)
{
    char clean[4 * MESSAGE_SIZE];
    *(size_t *)context += is_fault ? 1 : 0;
    require(strncmp(message, PATH ":", sizeof PATH) == 0 &&
                isdigit((unsigned char)message[sizeof PATH]),
            "a message starts with FILE:LINE");
    require(strcmp(message, text_clean(clean, sizeof clean, message, strlen(message))) == 0,
            "a message is one line of clean text");
}

static void check_canonical_form(const struct config *config)
{
    struct policy_fault fault;
    cJSON *first = policy_to_json(config->policy);
    struct policy *again = policy_read(first, &config->site, &fault);
    require(again != NULL, "the canonical form of a policy is accepted");
    cJSON *second = policy_to_json(again);
    require(cJSON_Compare(first, second, true), "the canonical form of a policy is stable");
    cJSON_Delete(first);
    cJSON_Delete(second);
    policy_free(again);
}

static void check_corrections(const struct config *config, const struct display_config *display)
{
    struct value values[PROP_COUNT] = {0};
    struct row_value corrections[PROP_COUNT];
    struct observed_state observed = {.values = values, .online = true, .online_count = 1};
    struct reconciler *reconciler = reconciler_new();
    reconciler_bind(reconciler, config->policy, display);
    for (int64_t time = 0; time < 2 * DAY; time += 13 * HOUR) {
        struct instant now = {time, time, true};
        int64_t next = 0;
        size_t count = reconciler_corrections(reconciler, &observed, &now, corrections, &next);
        require(next > time, "a reconciler never asks to be called in the past");
        struct property_set applied = {0};
        for (size_t i = 0; i < count; i++) {
            require(corrections[i].row->writable, "a correction can be sent");
            property_set_add(&applied, corrections[i].row->property);
        }
        reconciler_job_done(reconciler, applied, (struct property_set){0}, &now);
    }
    reconciler_free(reconciler);
}

static void check_link(const struct config *config, const struct link_config *link)
{
    require((link->serial != NULL) != (link->host != NULL), "a link has one port");
    require(link->baud > 0 && link->poll_cycle > 0 && link->reply_timeout > 0, "timing is set");
    require(link->framing->pacing != PACING_GRID || link->poll_cycle % link->packet_interval == 0,
            "a cycle fits its grid");
    require(link->display_count > 0 && link_config_same_wiring(link, link), "a link is whole");
    for (size_t i = 0; i < link->display_count; i++) {
        const struct display_config *display = &link->displays[i];
        require(text_is_name(display->name), "a name is safe in a topic");
        require(display->dialect->framing == link->framing, "a link has one framing");
        require(dialect_address_valid(display->dialect, display->address), "an address is valid");
        check_corrections(config, display);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    size_t faults = 0;
    struct config *config = config_parse(PATH, data, size, check_message, &faults);
    require((config == NULL) == (faults > 0), "a file is refused with a fault, and only then");
    if (config == NULL)
        return 0;
    require(text_is_name(config->site.name) && config->site.link_count > 0,
            "a site has a name and links");
    for (size_t i = 0; i < config->site.link_count; i++)
        check_link(config, &config->site.links[i]);
    check_canonical_form(config);
    config_free(config);
    return 0;
}
