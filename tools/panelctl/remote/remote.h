/* A session for a command that waits for one thing after another. Main thread. */
#ifndef PANELCTL_REMOTE_REMOTE_H
#define PANELCTL_REMOTE_REMOTE_H

#include "tools/panelctl/cli/arguments.h"
#include "tools/panelctl/fleet/fleet_session.h"

struct remote {
    /* Set these, and leave the rest zero, before remote_open. */
    void (*message)(void *context, const struct topic *topic, const struct mqtt_message *message);
    void *context;
    bool timeout_is_own; /* --timeout is the command's, and mustn't cut connecting short */

    const struct fleet *fleet;
    const char *prefix;
    struct fleet_session *session;
    unsigned loads;             /* one for each connection */
    char gap[MESSAGE_SIZE];     /* what the last load lacked, or "" */
    char loss[MESSAGE_SIZE];    /* why there is no connection, or "" */
    char refusal[MESSAGE_SIZE]; /* why the broker refused a publication, or "" */
    size_t unpublished;         /* publications that the broker hasn't answered */

    struct arguments *arguments;
    struct broker_settings settings;
    uv_loop_t loop;
    uv_timer_t alarm;
};

/*
 * Connects and loads --site, or every site. Returns an exit code, having printed any failure.
 * Call remote_close either way.
 */
int remote_open(struct remote *remote, struct arguments *arguments, unsigned topics);
void remote_close(struct remote *remote);

/* --site; or NULL, having said that the broker doesn't know it, and which site may be meant. */
const struct fleet_site *remote_site(struct remote *remote);

/*
 * For a --site that is unknown: adds "; did you mean SITE?" to `problem`. It asks the broker for
 * the names of the other sites, which are then in the fleet.
 */
void remote_suggest_site(struct remote *remote, char problem[MESSAGE_SIZE]);

/*
 * Whether --site or --display is unknown now, having said so. It may have been there, or may yet
 * come.
 */
bool remote_warn_of_unknown_target(struct remote *remote);

/* Reads retained topics into the fleet, as far as the broker gives them. */
void remote_fetch(struct remote *remote, char *const *topics, size_t count);

/*
 * A site whose clock is behind looks silent to a command that has just connected. So a silent site
 * is asked all the same, and given this long to show that it is alive.
 */
#define SILENT_SITE_WAIT (5 * SECOND)

/* `usual`, or SILENT_SITE_WAIT for a site that is taken for dead. */
int64_t remote_site_timeout(const struct fleet_site *site, int64_t usual);

/* The monotonic time at which --timeout, or else `usual`, will have passed. */
int64_t remote_deadline(const struct remote *remote, int64_t usual);

/* Waits until something happens. False once `deadline` has passed. */
bool remote_wait(struct remote *remote, int64_t deadline);

/* Whether the connection holds and nothing was refused. */
bool remote_is_ok(const struct remote *remote);

/* `topic` is whole; `leaf` is under --site. */
void remote_publish(struct remote *remote, const char *topic, const char *payload, bool retained);
void remote_publish_to_site(struct remote *remote, const char *leaf, const char *payload,
                            bool retained);

/* Waits until the broker has every publication. False, having said why, if it doesn't. */
bool remote_flush(struct remote *remote);

/* Says why `awaited` never came, and returns EXIT_UNKNOWN. */
int remote_fail(const struct remote *remote, const char *awaited);

#endif
