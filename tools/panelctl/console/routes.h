/*
 * The console's HTTP routes, and the state that they work on, which console.c owns and keeps up to
 * date. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_ROUTES_H
#define PANELCTL_CONSOLE_ROUTES_H

#include "tools/panelctl/console/access.h"
#include "tools/panelctl/console/command_log.h"
#include "tools/panelctl/console/history_proxy.h"
#include "tools/panelctl/console/http.h"

struct console {
    struct access access;
    bool read_only;
    int64_t command_timeout;
    const char *prefix;
    uint64_t run_id; /* differs each time that the console starts */

    struct fleet_session *session;
    char broker_error[MESSAGE_SIZE]; /* empty unless the broker is lost */
    uint64_t last_tag;               /* of the last publication */
    struct command_log commands;
    struct history_proxy history;
};

/* For http_start, with a struct console as the context. */
extern const struct http_callbacks routes_callbacks;

#endif
