/*
 * Each request passes through check_access once its headers are in, which refuses a wrong Host,
 * Origin or token. Then `serve` finds its web file or its route in the table, and the route's
 * handler answers it. A command is answered at once, and its page then polls for the results.
 */
#include "tools/panelctl/console/routes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "tools/panelctl/console/fleet_json.h"
#include "tools/panelctl/console/metrics.h"
#include "tools/panelctl/console/web_files.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/target.h"

#define MAX_COMMAND_DEPTH 8

/* After a command has expired, a result may still be on its way. */
#define MAX_GRACE (10 * SECOND)

/* What a handler is given. */
struct call {
    struct console *console;
    const struct fleet *fleet;
    struct http_request *request;
    char names[2][NAME_SIZE]; /* what stood for each '*' in the route's path */
};

static void serve_fleet(const struct call *call)
{
    const struct console *console = call->console;
    bool lost = console->broker_error[0] != '\0';
    cJSON *json =
        fleet_changes_json(call->fleet, console->run_id, http_parameter(call->request, "cursor"));
    json_add_text(json, "broker", call->fleet->current ? "live" : (lost ? "lost" : "loading"));
    json_add_text(json, "broker_error", lost ? console->broker_error : NULL);
    json_add_text(json, "missing", fleet_session_listing_problem(console->session));
    cJSON_AddBoolToObject(json, "read_only", console->read_only);
    http_send_json(call->request, 200, json);
}

/* If these two fail, they answer the request with an error. */
static const struct fleet_site *require_site(const struct call *call)
{
    const struct fleet_site *site = fleet_find_site(call->fleet, call->names[0]);
    if (site != NULL)
        return site;
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "no site is named %s", call->names[0]);
    target_suggest_site(call->fleet, call->names[0], problem);
    http_refuse(call->request, 404, "not_found", "%s", problem);
    return NULL;
}

static bool require_broker(const struct call *call)
{
    if (!call->fleet->current)
        http_refuse(call->request, 503, "no_broker", "the console has no connection to the broker");
    return call->fleet->current;
}

static void serve_site(const struct call *call)
{
    const struct fleet_site *site = require_site(call);
    if (site != NULL)
        http_send_json(call->request, 200, site_detail_json(site));
}

static void serve_display(const struct call *call)
{
    const struct fleet_display *display =
        fleet_find_display(call->fleet, call->names[0], call->names[1]);
    if (display != NULL) {
        http_send_json(call->request, 200, display_detail_json(display));
        return;
    }
    char problem[MESSAGE_SIZE];
    const struct target target = {.site = call->names[0], .display = call->names[1]};
    target_explain_unknown(call->fleet, &target, problem);
    http_refuse(call->request, 404, "not_found", "%s", problem);
}

static void serve_history(const struct call *call)
{
    struct console *console = call->console;
    const struct fleet_site *site = require_broker(call) ? require_site(call) : NULL;
    if (site != NULL && !fleet_site_is_online(site))
        http_refuse(call->request, 503, "site_offline", "%s is %s", site->name,
                    fleet_site_is_silent(site) ? "silent" : "offline");
    else if (site != NULL)
        history_proxy_request(&console->history, call->request, console->session, console->prefix,
                              site->name, ++console->last_tag);
}

static void serve_group(const struct call *call)
{
    const struct target target = {.site = http_parameter(call->request, "site"),
                                  .group = call->names[0]};
    if (require_broker(call))
        http_send_json(call->request, 200, group_json(call->fleet, &target));
}

/* This is strict, because a `site` that is misspelt or isn't text would mean the whole fleet. */
static bool validate_command(const cJSON *body, char problem[MESSAGE_SIZE])
{
    static const struct {
        const char *key;
        cJSON_bool (*has_type)(const cJSON *);
    } members[] = {
        {"site", cJSON_IsString}, {"display", cJSON_IsString}, {"group", cJSON_IsString},
        {"set", cJSON_IsObject},  {"get", cJSON_IsTrue},       {"expect", cJSON_IsNumber},
    };
    int valid = 0;
    for (size_t i = 0; i < COUNT_OF(members); i++)
        valid += members[i].has_type(json_get(body, members[i].key)) ? 1 : 0;
    if (valid == cJSON_GetArraySize(body) && !json_get(body, "set") != !json_get(body, "get"))
        return true;
    text_format(problem, MESSAGE_SIZE,
                "a command has site, display or group (text), either set (an object) or get "
                "(true), optionally expect (a number), and nothing else");
    return false;
}

static struct fleet_command *make_command(const struct call *call, const cJSON *body,
                                          char problem[MESSAGE_SIZE])
{
    const struct target target = {.site = cJSON_GetStringValue(json_get(body, "site")),
                                  .display = cJSON_GetStringValue(json_get(body, "display")),
                                  .group = cJSON_GetStringValue(json_get(body, "group"))};
    int64_t expires_at = clock_wall() + call->console->command_timeout;
    if (!validate_command(body, problem))
        return NULL;
    return (json_get(body, "set") != NULL ? fleet_command_set : fleet_command_get)(
        call->fleet, call->console->prefix, &target, json_get(body, "set"), expires_at, problem);
}

static bool publish_command(struct console *console, const struct fleet_command *command)
{
    bool connected = true;
    console->last_tag++;
    for (size_t i = 0; connected && i < command->topics.count; i++)
        connected = fleet_session_publish(console->session, command->topics.items[i],
                                          command->payload, false, console->last_tag);
    return connected;
}

/* Answers the request. Returns true if the command was sent, and the log now owns it. */
static bool send_command(const struct call *call, struct fleet_command *command,
                         const cJSON *expect)
{
    struct console *console = call->console;
    int64_t now = clock_monotonic();
    size_t count = command->result_count;
    if (expect != NULL && expect->valuedouble != (double)count) {
        http_refuse(call->request, 409, "count_changed",
                    "it would now reach %zu displays, not %g, so nothing was sent", count,
                    expect->valuedouble);
    } else if (!command_log_make_room(&console->commands, now)) {
        http_refuse(call->request, 503, "busy", "too many commands are waiting for results");
    } else if (!publish_command(console, command)) {
        http_refuse(call->request, 503, "no_broker", "the console has no connection to the broker");
    } else {
        int64_t grace = earlier(console->command_timeout, MAX_GRACE);
        command_log_add(&console->commands, command, console->last_tag,
                        now + console->command_timeout + grace);
        http_send_json(call->request, 202,
                       command_log_progress(&console->commands, command->id, 0, now));
        return true;
    }
    return false;
}

static void serve_command(const struct call *call)
{
    static const char json_type[] = "application/json";
    const char *type = http_header(call->request, "Content-Type");
    if (call->console->read_only) {
        http_refuse(call->request, 403, "read_only", "this console was started with --read-only");
        return;
    }
    if (type == NULL || strncasecmp(type, json_type, strlen(json_type)) != 0) {
        http_refuse(call->request, 415, "not_json", "send Content-Type: %s", json_type);
        return;
    }
    if (!require_broker(call))
        return;
    char problem[MESSAGE_SIZE];
    size_t length = call->request->body_length;
    cJSON *body = NULL;
    struct fleet_command *command = NULL;
    if (json_parse(call->request->body, length, length, MAX_COMMAND_DEPTH, &body, problem) ==
        JSON_FINE)
        command = make_command(call, body, problem);
    if (command == NULL)
        http_refuse(call->request, 400, "invalid", "%s", problem);
    else if (!send_command(call, command, json_get(body, "expect")))
        fleet_command_free(command);
    cJSON_Delete(body);
}

static void serve_progress(const struct call *call)
{
    const char *offset = http_parameter(call->request, "offset");
    cJSON *json = command_log_progress(&call->console->commands, call->names[0],
                                       offset ? strtoul(offset, NULL, 10) : 0, clock_monotonic());
    if (json != NULL)
        http_send_json(call->request, 200, json);
    else
        http_refuse(call->request, 404, "not_found", "the console no longer has that command");
}

static void serve_metrics(const struct call *call)
{
    bool all_listed = fleet_session_listing_problem(call->console->session) == NULL;
    http_send_text(call->request, 200, METRICS_TYPE, metrics_render(call->fleet, all_listed));
}

static void serve_session(const struct call *call)
{
    bool signed_in = strcmp(call->request->method, "POST") == 0;
    char *cookie =
        access_cookie(&call->console->access, http_header(call->request, "Origin"), signed_in);
    http_add_header(call->request, "Set-Cookie", cookie);
    free(cookie);
    http_send_json(call->request, 200, cJSON_CreateObject());
}

static const struct route {
    const char *methods;
    const char *path;
    void (*serve)(const struct call *call);
} routes[] = {
    {"GET", "/metrics", serve_metrics},
    {"GET", "/api/fleet", serve_fleet},
    {"GET", "/api/sites/*", serve_site},
    {"GET", "/api/sites/*/displays/*", serve_display},
    {"GET", "/api/sites/*/history", serve_history},
    {"GET", "/api/groups/*", serve_group},
    {"POST", "/api/commands", serve_command},
    {"GET", "/api/commands/*", serve_progress},
    {"POST, DELETE", "/api/session", serve_session},
};

static bool takes_method(const struct route *route, const char *method)
{
    char wanted[32];
    char offered[32];
    snprintf(wanted, sizeof wanted, " %s,", method);
    snprintf(offered, sizeof offered, " %s,", route->methods);
    return strstr(offered, wanted) != NULL;
}

static bool matches(const char *pattern, const char *path, char (*names)[NAME_SIZE])
{
    for (; *pattern != '\0'; pattern++) {
        size_t length = *pattern == '*' ? strcspn(path, "/") : 1;
        if (*pattern == '*' && length > 0 && length < NAME_SIZE)
            snprintf(*names++, NAME_SIZE, "%.*s", (int)length, path);
        else if (*pattern != *path)
            return false;
        path += length;
    }
    return *path == '\0';
}

static const struct route *find_route(const char *path, char (*names)[NAME_SIZE])
{
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (matches(routes[i].path, path, names))
            return &routes[i];
    }
    return NULL;
}

static const struct web_file *web_file_at(const char *path)
{
    const struct web_file *file = web_files;
    if (strcmp(path, "/") == 0)
        path = "/index.html";
    while (file->path != NULL && strcmp(file->path, path) != 0)
        file++;
    return file->path != NULL ? file : NULL;
}

/*
 * Some proxies strip the folder of --public-url, and some pass it on. It is stripped here only if
 * the path matches nothing as it is, because the folder may be called /api. The folder itself gives
 * "".
 */
static const char *route_path(const struct access *access, const struct http_request *request)
{
    char names[2][NAME_SIZE];
    const char *path = request->path;
    while (path[0] == '/' && path[1] == '/')
        path++;
    if (web_file_at(path) != NULL || find_route(path, names) != NULL)
        return path;
    return access_strip_folder(access, path);
}

/* Web files need no token, because they hold no data, and must load for the user to sign in. */
static const struct web_file *find_web_file(const struct access *access,
                                            const struct http_request *request)
{
    return strcmp(request->method, "GET") == 0 ? web_file_at(route_path(access, request)) : NULL;
}

static void check_access(void *context, struct http_request *request)
{
    const struct access *access = &((const struct console *)context)->access;
    const char *host = http_header(request, "Host");
    const char *origin = http_header(request, "Origin");
    /* A proxy that asks for a password uses Authorization, so the token has a header of its own. */
    bool by_header = access_allows_bearer(access, http_header(request, "Authorization")) ||
                     token_matches(&access->token, http_header(request, "X-Paneld-Token"));
    char *cookies = http_cookies(request);
    bool by_cookie = access_allows_cookies(access, cookies);
    free(cookies);

    if (!access_allows_host(access, host)) {
        http_refuse(request, 403, "wrong_host",
                    "the console doesn't go by that name; behind a proxy, give it --public-url");
    } else if (origin != NULL && !access_allows_origin(access, origin, host)) {
        http_refuse(request, 403, "wrong_origin",
                    "the request came from another site's page; behind a proxy, give the console "
                    "--public-url");
    } else if (find_web_file(access, request) != NULL) {
        return;
    } else if (access->public_folder[0] != '\0' && route_path(access, request)[0] == '\0') {
        /* The pages' relative links work only if the address ends in a slash. */
        char *location = alloc_format("%s/", access->public_folder_as_typed);
        http_add_header(request, "Location", location);
        free(location);
        http_send_json(request, 307, cJSON_CreateObject());
    } else if (!by_header && !by_cookie) {
        /*
         * A browser that gets a 401 forgets the password that it gave a proxy, and asks for it
         * again. So the console's own pages, which send X-Paneld-Page, get a 403.
         */
        bool from_page = http_header(request, "X-Paneld-Page") != NULL;
        if (!from_page)
            http_add_header(request, "WWW-Authenticate", "Bearer");
        http_refuse(request, from_page ? 403 : 401, "unauthorized",
                    "the token is missing or wrong");
    } else if (!by_header && origin == NULL && strcmp(request->method, "GET") != 0) {
        /* SameSite lets pages on this host's other ports send the cookie. */
        http_refuse(request, 403, "wrong_origin", "with a cookie, this needs an Origin header");
    }
}

static void serve(void *context, struct http_request *request)
{
    struct console *console = context;
    struct call call = {
        .console = console, .fleet = fleet_session_fleet(console->session), .request = request};
    const struct web_file *file = find_web_file(&console->access, request);
    const struct route *route = find_route(route_path(&console->access, request), call.names);

    if (file != NULL) {
        http_send_constant(request, file->type, file->bytes, file->length);
    } else if (route == NULL) {
        http_refuse(request, 404, "not_found", "there is no such route");
    } else if (!takes_method(route, request->method)) {
        http_add_header(request, "Allow", route->methods);
        http_refuse(request, 405, "wrong_method", "this route takes %s", route->methods);
    } else {
        route->serve(&call);
    }
}

const struct http_callbacks routes_callbacks = {.check_access = check_access, .serve = serve};
