#include "agent/publish/announce.h"

#include <stdlib.h>
#include <string.h>

#include "agent/publish/payloads.h"
#include "agent/site/cache.h"
#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"

/* Takes `payload`. */
static bool publish(struct panel *panel, enum retained_topic kind, char *payload)
{
    retained_send(panel->agent, &panel->slot, kind, payload);
    return true;
}

static uint64_t identity_digest(const struct display_description *description)
{
    return hash_text(hash_text(hash_text(1, description->model), description->serial_number),
                     description->firmware);
}

void announce_repeat_state(struct panel *panel)
{
    if (!panel->agent->config->home_assistant)
        return;
    panel->state_digest = 0;
    retained_mark_panel(panel, RETAINED_STATE);
}

static bool announce_discovery(struct panel *panel)
{
    struct display_description description = payload_description(panel);
    const struct dialect *dialect = dialect_find(description.dialect->name);
    if (!panel->agent->config->home_assistant)
        return false;
    panel->identity_digest = identity_digest(&description);
    if (panel->announced == NULL) {
        panel->announced = dialect;
        cache_save(panel, true);
    }
    /* A document that has changed leaves the sensors expired until the next state. */
    announce_repeat_state(panel);
    const struct dialect *former = panel->announced != dialect ? panel->announced : NULL;
    return publish(panel, RETAINED_DISCOVERY, discovery_of_display(&description, former));
}

void announce_discovery_accepted(struct panel *panel)
{
    const struct dialect *dialect = dialect_find(panel->display.config->dialect->name);
    if (panel->announced == NULL || panel->announced == dialect)
        return;
    panel->announced = dialect;
    cache_save(panel, true);
    retained_mark_panel(panel, RETAINED_DISCOVERY);
}

static bool announce_state(struct panel *panel)
{
    struct display_description description = payload_description(panel);
    if (panel->agent->config->home_assistant &&
        identity_digest(&description) != panel->identity_digest)
        retained_mark_panel(panel, RETAINED_DISCOVERY);

    char *state = json_print(payload_state(panel));
    uint64_t state_digest = hash_text(1, state);
    bool changed = state_digest != panel->state_digest;
    panel->state_digest = state_digest;
    if (changed) {
        char time[TIMESTAMP_SIZE];
        int64_t updated = panel_updated(panel);
        state[strlen(state) - 1] = '\0';
        publish(panel, RETAINED_STATE,
                updated != 0
                    ? alloc_format("%s,\"updated\":\"%s\"}", state, timestamp_format(updated, time))
                    : alloc_format("%s,\"updated\":null}", state));
    }
    free(state);
    return changed;
}

bool announce_panel(struct panel *panel, enum retained_topic kind)
{
    enum presence presence = panel->display.presence;
    if (kind == RETAINED_STATE)
        return announce_state(panel);
    if (kind == RETAINED_DISCOVERY)
        return announce_discovery(panel);
    if (kind == RETAINED_INFO) {
        struct display_description description = payload_description(panel);
        return publish(panel, kind, describe_display(&description));
    }
    /* Until it has been asked, `offline` would be as much a guess as `online`. */
    return presence != PRESENCE_UNKNOWN &&
           publish(panel, kind, alloc_string(presence == PRESENCE_ONLINE ? "online" : "offline"));
}
