/*
 * The session's callbacks only record what happened in `struct remote`. The waiting functions run
 * the loop until that shows what they wait for, a failure, or the deadline.
 */
#include "tools/panelctl/remote/remote.h"

#include <stdlib.h>

#include "drivers/base/clock.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/cli/wait.h"
#include "tools/panelctl/fleet/fleet_status.h"
#include "tools/panelctl/fleet/target.h"

#define DEFAULT_TIMEOUT (30 * SECOND)

static void on_loaded(void *context, const char *missing)
{
    struct remote *remote = context;
    remote->loads++;
    remote->loss[0] = '\0';
    text_format(remote->missing, sizeof remote->missing, "%s", missing != NULL ? missing : "");
}

static void on_lost(void *context, const char *reason)
{
    struct remote *remote = context;
    remote->unpublished = 0;
    text_format(remote->loss, sizeof remote->loss, "%s", reason);
}

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct remote *remote = context;
    if (remote->message != NULL)
        remote->message(remote->context, topic, message);
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct remote *remote = context;
    (void)tag;
    remote->unpublished--;
    if (refusal != NULL)
        text_format(remote->refusal, sizeof remote->refusal, "%s", refusal);
}

int remote_open(struct remote *remote, struct arguments *arguments, unsigned topics)
{
    static const struct fleet_session_callbacks callbacks = {
        .loaded = on_loaded, .lost = on_lost, .message = on_message, .published = on_published};
    char problem[MESSAGE_SIZE];
    remote->arguments = arguments;
    remote->site = arguments->values[OPTION_SITE];
    if (!broker_options_resolve(&arguments->broker, &remote->settings, problem))
        return usage_error(arguments, "%s", problem);
    if (!wait_open(&remote->loop, &remote->timer))
        return EXIT_UNKNOWN;

    struct fleet_session_scope scope = {.site = remote->site, .topics = topics};
    remote->prefix = remote->settings.prefix;
    remote->session = fleet_session_start(&remote->loop, &remote->settings.broker, remote->prefix,
                                          &scope, &callbacks, remote);
    remote->fleet = fleet_session_fleet(remote->session);
    int64_t deadline = remote->timeout_is_for_command ? clock_monotonic() + DEFAULT_TIMEOUT
                                                      : remote_deadline(remote, DEFAULT_TIMEOUT);
    while (remote->loads == 0 && remote_is_ok(remote) && remote_wait(remote, deadline))
        continue;
    if (remote->loads > 0 && remote_is_ok(remote))
        return EXIT_FINE;
    complain("can't read from %s: %s", remote->settings.broker.url,
             remote->loss[0] != '\0' ? remote->loss : "it didn't answer in time");
    return EXIT_UNKNOWN;
}

void remote_close(struct remote *remote)
{
    if (remote->session != NULL) {
        fflush(stdout);
        fleet_session_stop(remote->session);
        wait_close(&remote->timer);
    }
    broker_settings_release(&remote->settings);
}

void remote_fetch(struct remote *remote, const struct string_list *topics)
{
    int64_t deadline = clock_monotonic() + DEFAULT_TIMEOUT;
    if (topics->count == 0 || !fleet_session_fetch(remote->session, topics, true))
        return;
    while (fleet_session_is_busy(remote->session) && remote_wait(remote, deadline))
        continue;
}

void remote_suggest_site(struct remote *remote, char problem[MESSAGE_SIZE])
{
    char *every_site = topic_format(remote->prefix, TOPIC_SITE_AVAILABILITY, "+", NULL);
    remote_fetch(remote, &(struct string_list){.items = &every_site, .count = 1});
    free(every_site);
    target_suggest_site(remote->fleet, remote->site, problem);
}

const struct fleet_site *remote_find_site(struct remote *remote)
{
    char problem[MESSAGE_SIZE];
    const struct fleet_site *site = fleet_find_site(remote->fleet, remote->site);
    if (site != NULL)
        return site;
    text_format(problem, sizeof problem,
                "the broker knows no site named %s under %s/, or this account may not read it",
                remote->site, remote->prefix);
    remote_suggest_site(remote, problem);
    complain("%s", problem);
    return NULL;
}

bool remote_warn_of_unknown_target(struct remote *remote)
{
    char problem[MESSAGE_SIZE];
    struct target target = {.site = remote->site,
                            .display = remote->arguments->values[OPTION_DISPLAY]};
    if (target.site != NULL && remote_find_site(remote) == NULL)
        return true;
    if (target.site == NULL || target.display == NULL ||
        target_find_display(remote->fleet, target.site, target.display) != NULL)
        return false;
    target_explain_unknown(remote->fleet, &target, problem);
    complain("%s", problem);
    return true;
}

int64_t remote_site_timeout(const struct fleet_site *site, int64_t fallback)
{
    return fleet_site_may_be_alive(site) ? fallback : SILENT_SITE_WAIT;
}

int64_t remote_deadline(const struct remote *remote, int64_t fallback)
{
    int64_t timeout = remote->arguments->timeout;
    return clock_monotonic() + (timeout > 0 ? timeout : fallback);
}

bool remote_wait(struct remote *remote, int64_t deadline)
{
    return wait_once(&remote->timer, deadline);
}

bool remote_is_ok(const struct remote *remote)
{
    return remote->loss[0] == '\0' && remote->refusal[0] == '\0';
}

void remote_publish(struct remote *remote, const char *topic, const char *payload, bool retained)
{
    if (fleet_session_publish(remote->session, topic, payload, retained, 0))
        remote->unpublished++;
    else if (remote->loss[0] == '\0')
        on_lost(remote, "the connection closed");
}

void remote_publish_to_site(struct remote *remote, enum topic_kind kind, const char *payload,
                            bool retained)
{
    char *topic = topic_format(remote->prefix, kind, remote->site, NULL);
    remote_publish(remote, topic, payload, retained);
    free(topic);
}

bool remote_flush(struct remote *remote)
{
    int64_t deadline = remote_deadline(remote, DEFAULT_TIMEOUT);
    while (remote->unpublished > 0 && remote_is_ok(remote) && remote_wait(remote, deadline))
        continue;
    if (remote->unpublished == 0 && remote_is_ok(remote))
        return true;
    remote_fail(remote, "the broker's acknowledgement");
    return false;
}

int remote_fail(const struct remote *remote, const char *awaited)
{
    char why[MESSAGE_SIZE];
    const struct fleet_site *site =
        remote->site != NULL ? fleet_find_site(remote->fleet, remote->site) : NULL;
    if (remote->refusal[0] != '\0')
        complain("the broker refused the message: %s", remote->refusal);
    else if (remote->loss[0] != '\0')
        complain("lost the broker while waiting for %s: %s", awaited, remote->loss);
    else if (site != NULL && fleet_site_is_silent(site) && fleet_site_problem(site, why))
        complain("timed out waiting for %s: %s", awaited, why);
    else
        complain("timed out waiting for %s; check that this account may publish, or raise "
                 "--timeout",
                 awaited);
    return EXIT_UNKNOWN;
}
