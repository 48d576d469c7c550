/*
 * A fleet session for a one-off command, which connects, waits for one thing after another, and
 * ends. It runs its own loop a step at a time, so that each command reads from top to bottom. A
 * function that prints a failure does so on standard error. Main thread.
 */
#ifndef PANELCTL_REMOTE_REMOTE_H
#define PANELCTL_REMOTE_REMOTE_H

#include "tools/panelctl/cli/arguments.h"
#include "tools/panelctl/fleet/fleet_session.h"

struct remote {
    /* Set these, and leave the rest zero, before remote_open. */
    void (*message)(void *context, const struct topic *topic, const struct mqtt_message *message);
    void *context;
    bool timeout_is_for_command; /* so --timeout doesn't limit connecting */

    const struct fleet *fleet;
    const char *prefix;
    const char *site; /* --site, or NULL for the whole fleet */
    struct fleet_session *session;
    unsigned loads;             /* the number of completed loads, one per connection */
    char missing[MESSAGE_SIZE]; /* what the last load lacked, or "" */
    char loss[MESSAGE_SIZE];    /* why there is no connection, or "" */
    char refusal[MESSAGE_SIZE]; /* why the broker refused a publication, or "" */
    size_t unpublished;         /* publications that the broker hasn't answered */

    struct arguments *arguments;
    struct broker_settings settings;
    uv_loop_t loop;
    uv_timer_t timer;
};

/*
 * Connects, and loads `topics` for --site or for every site. Returns an exit code, having printed
 * any failure. Call remote_close either way.
 */
int remote_open(struct remote *remote, struct arguments *arguments, unsigned topics);
void remote_close(struct remote *remote);

/* Returns the site that --site names; or prints that it is unknown, and returns NULL. */
const struct fleet_site *remote_find_site(struct remote *remote);

/*
 * Appends "; did you mean SITE?" to `problem`, for a --site that is unknown. It asks the broker for
 * the names of the other sites, which adds them to the fleet.
 */
void remote_suggest_site(struct remote *remote, char problem[MESSAGE_SIZE]);

/*
 * Prints a warning and returns true if --site or --display is unknown. The command may still go on,
 * because the target may have existed earlier, or may appear later.
 */
bool remote_warn_of_unknown_target(struct remote *remote);

/* Reads these retained topics into the fleet, as far as the broker gives them. */
void remote_fetch(struct remote *remote, const struct string_list *topics);

/*
 * A site whose clock is behind looks silent to a command that has just connected. So a silent site
 * is asked anyway, and given this long to answer.
 */
#define SILENT_SITE_WAIT (5 * SECOND)

/* Returns SILENT_SITE_WAIT for a site that seems to be dead, and `fallback` for any other. */
int64_t remote_site_timeout(const struct fleet_site *site, int64_t fallback);

/* Returns the monotonic time at which --timeout, or else `fallback`, will have passed. */
int64_t remote_deadline(const struct remote *remote, int64_t fallback);

/* Waits until something happens. Returns false once `deadline` has passed. */
bool remote_wait(struct remote *remote, int64_t deadline);

/* Whether the connection holds and nothing was refused. */
bool remote_is_ok(const struct remote *remote);

/* The first publishes to a whole topic, and the second to one of --site's topics. */
void remote_publish(struct remote *remote, const char *topic, const char *payload, bool retained);
void remote_publish_to_site(struct remote *remote, enum topic_kind kind, const char *payload,
                            bool retained);

/* Waits until the broker has accepted every publication; or prints why not, and returns false. */
bool remote_flush(struct remote *remote);

/* Prints why `awaited` never came, and returns EXIT_UNKNOWN. */
int remote_fail(const struct remote *remote, const char *awaited);

#endif
