/* A session for a command that waits for one thing after another. Main thread. */
#ifndef PANELCTL_REMOTE_REMOTE_H
#define PANELCTL_REMOTE_REMOTE_H

#include "tools/panelctl/cli/arguments.h"
#include "tools/panelctl/fleet/session.h"

struct remote {
    /* Set these, and leave the rest zero, before remote_open. */
    void (*message)(void *context, const struct fleet_topic *topic,
                    const struct mqtt_message *message);
    void *context;
    bool timeout_is_own; /* --timeout is the command's, and mustn't cut connecting short */

    const struct fleet *fleet;
    const char *prefix;
    struct session *session;
    unsigned loads;             /* one for each connection */
    char gap[MESSAGE_SIZE];     /* what the last load lacked, or "" */
    char loss[MESSAGE_SIZE];    /* why there is no connection, or "" */
    char refusal[MESSAGE_SIZE]; /* why the broker refused a publication, or "" */
    size_t unpublished;         /* publications that the broker hasn't answered */

    struct arguments *arguments;
    uv_loop_t loop;
    uv_timer_t alarm;
};

/*
 * Connects and loads --site, or every site. Returns an exit code, having printed any failure.
 * Call remote_close either way.
 */
int remote_open(struct remote *remote, struct arguments *arguments, unsigned topics);
void remote_close(struct remote *remote);

/* --site; or NULL, having said that the broker doesn't know it. */
const struct fleet_site *remote_site(const struct remote *remote);

/* Warns of a --site or --display that is unknown now, but may have been there or may yet come. */
void remote_doubt_target(const struct remote *remote);

/* The monotonic time at which --timeout, or else `usual`, will have passed. */
int64_t remote_deadline(const struct remote *remote, int64_t usual);

/* Waits until something happens. False once `deadline` has passed. */
bool remote_wait(struct remote *remote, int64_t deadline);

/* Whether the connection holds and nothing was refused. */
bool remote_is_well(const struct remote *remote);

/* `topic` is whole; `leaf` is under --site. */
void remote_publish(struct remote *remote, const char *topic, const char *payload, bool retained);
void remote_publish_to_site(struct remote *remote, const char *leaf, const char *payload,
                            bool retained);

/* Waits until the broker has every publication. False, having said why, if it doesn't. */
bool remote_flush(struct remote *remote);

/* Says why `awaited` never came, and returns EXIT_UNKNOWN. */
int remote_give_up(const struct remote *remote, const char *awaited);

#endif
