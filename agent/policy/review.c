#include "agent/policy/review.h"

#include "agent/policy/rule.h"

/* A serial server keeps listening in standby, and only the port's number tells one apart. */
static bool may_not_wake(const struct link_config *link, const struct display_config *display)
{
    return display->dialect->port_deaf_in_standby && !display->has_mac && link->host != NULL &&
           link->port == link->framing->tcp_port;
}

static bool switches_off(const struct settings *settings)
{
    for (size_t i = 0; i < settings->count; i++) {
        if (settings->items[i].property == PROP_POWER)
            return cJSON_IsFalse(settings->items[i].value);
    }
    return false;
}

static void review_waking(const struct policy *policy, const struct display_config *display,
                          policy_warner *warn, void *context)
{
    for (size_t i = 0; i < policy->count; i++) {
        const struct rule *rule = &policy->rules[i];
        if (!(switches_off(&rule->keep) || switches_off(&rule->otherwise)) ||
            !rule_addresses(rule, display))
            continue;
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message,
                    "rule %zu: it switches %s off, which may not wake again, as a %s's own network "
                    "port is deaf in standby; add the display's mac to the configuration, for "
                    "Wake-on-LAN",
                    i + 1, display->name, display->dialect->name);
        warn(context, i, message);
        return;
    }
}

void policy_review(const struct policy *policy, const struct site_config *site, policy_warner *warn,
                   void *context)
{
    for (size_t i = 0; i < site->link_count; i++) {
        const struct link_config *link = &site->links[i];
        for (size_t d = 0; d < link->display_count; d++) {
            if (may_not_wake(link, &link->displays[d]))
                review_waking(policy, &link->displays[d], warn, context);
        }
    }
}
