/*
 * Decides who may use the console: the address that it listens on, the token, and the rules for a
 * request's Host, Origin and cookies, which routes.c applies to every request. No message here
 * shows the token. Only listener_open and token_load do I/O, and may block. Main thread.
 */
#ifndef PANELCTL_CONSOLE_ACCESS_H
#define PANELCTL_CONSOLE_ACCESS_H

#include <stdbool.h>

#include "drivers/base/host_port.h"
#include "drivers/base/text.h"

#define ORIGIN_SIZE (HOST_NAME_SIZE + 16)
#define FOLDER_SIZE 256

#define TOKEN_SHORTEST 16
#define TOKEN_LONGEST 256

struct listener {
    int socket;
    char host[HOST_NAME_SIZE]; /* as a URL spells it: an IPv6 address has its brackets */
    unsigned port;             /* the real one, if 0 was asked for */
    bool loopback;
    bool everywhere; /* every interface; `host` is then the loopback address */
};

/* The secret that admits a browser or a scraper. */
struct token {
    char text[TOKEN_LONGEST + 1]; /* padded with NULs */
    bool fresh;                   /* generated just now, so the user must be told it */
};

struct access {
    struct token token;
    struct listener listener;
    char public_host[HOST_NAME_SIZE]; /* these are empty without a reverse proxy */
    char public_origin[ORIGIN_SIZE];
    char public_folder[FOLDER_SIZE]; /* decoded, such as "/screens"; or "" */
    char public_folder_as_typed[FOLDER_SIZE];
};

/* `address` is HOST:PORT. The caller owns the socket. */
bool listener_open(struct listener *listener, const char *address, char problem[MESSAGE_SIZE]);

/*
 * Reads the token from `path`. If there is no such file, it generates a token and saves it there.
 * If `path` is NULL, it only generates one.
 */
bool token_load(struct token *token, const char *path, char problem[MESSAGE_SIZE]);

/* Compares in constant time, so as to reveal nothing of the token. `offered` may be NULL. */
bool token_matches(const struct token *token, const char *offered);

/* Sets the address at which browsers reach a reverse proxy, such as https://screens.example.net/ */
bool access_set_public_url(struct access *access, const char *url, char problem[MESSAGE_SIZE]);

/*
 * Allows only the console's own names, which prevents DNS rebinding. Any port is allowed, so that
 * tunnels work. `host` is the header, or NULL.
 */
bool access_allows_host(const struct access *access, const char *host);

/* Whether a page from `origin` is the console's own. `host` must have been allowed. */
bool access_allows_origin(const struct access *access, const char *origin, const char *host);

/* `authorization` is the header, or NULL. */
bool access_allows_bearer(const struct access *access, const char *authorization);

/* Whether a Cookie header has the console's cookie with the token, whatever else it holds. */
bool access_allows_cookies(const struct access *access, const char *cookies);

/* Returns what follows the public folder in `path`; or `path`, if it isn't in that folder. */
const char *access_strip_folder(const struct access *access, const char *path);

/* Returns a Set-Cookie value, which the caller frees. `origin` is the page's, or NULL. */
char *access_cookie(const struct access *access, const char *origin, bool signed_in);

#endif
