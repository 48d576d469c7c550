#include "tools/panelctl/console/access.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"

/* What follows `prefix` in any letter case, or NULL. */
static const char *after(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return text != NULL && strncasecmp(text, prefix, length) == 0 ? text + length : NULL;
}

bool access_set_public_url(struct access *access, const char *url, char problem[MESSAGE_SIZE])
{
    bool secure = after(url, "https://") != NULL;
    const char *scheme = secure ? "https://" : "http://";
    const char *rest = after(url, scheme);
    char authority[ORIGIN_SIZE] = "";
    long port = -1;
    if (rest != NULL && strpbrk(rest, "?# ") == NULL)
        snprintf(authority, sizeof authority, "%.*s", (int)strcspn(rest, "/"), rest);
    if (!listener_split(authority, access->public_host, &port)) {
        text_format(problem, MESSAGE_SIZE,
                    "--public-url takes the address that browsers use, such as "
                    "https://screens.example.net/");
        return false;
    }
    text_format(access->public_origin, ORIGIN_SIZE, "%s%s", scheme, access->public_host);
    if (port >= 0 && port != (secure ? 443 : 80))
        text_append(access->public_origin, ORIGIN_SIZE, ":%ld", port);
    return true;
}

bool access_allows_host(const struct access *access, const char *host)
{
    char name[HOST_SIZE];
    long port = -1;
    if (host == NULL || !listener_split(host, name, &port))
        return false;
    const char *const known[] = {"localhost", "127.0.0.1", "[::1]", access->listener.host,
                                 access->public_host};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (strcasecmp(name, known[i]) == 0)
            return true;
    }
    struct in_addr address;
    return access->listener.everywhere &&
           (name[0] == '[' || inet_pton(AF_INET, name, &address) == 1);
}

bool access_allows_origin(const struct access *access, const char *origin, const char *host)
{
    if (access->public_origin[0] != '\0' && strcasecmp(origin, access->public_origin) == 0)
        return true;
    const char *authority = after(origin, "http://");
    const char *public_authority = after(access->public_origin, "https://");
    if (authority == NULL || strcasecmp(authority, host) != 0)
        return false;
    /* A page that came without TLS from the public name could be anybody's. */
    return public_authority == NULL || strcasecmp(authority, public_authority) != 0;
}

bool access_allows_bearer(const struct access *access, const char *authorization)
{
    const char *offered = after(authorization, "Bearer ");
    return offered != NULL && token_matches(&access->token, offered + strspn(offered, " "));
}

const char *access_cookie_name(const struct access *access, char name[COOKIE_NAME_SIZE])
{
    snprintf(name, COOKIE_NAME_SIZE, "paneld_console_%u", access->listener.port);
    return name;
}

char *access_cookie(const struct access *access, const char *origin, bool signed_in)
{
    char name[COOKIE_NAME_SIZE];
    bool secure = after(origin != NULL ? origin : access->public_origin, "https://") != NULL;
    return alloc_format("%s=%s; Path=/; HttpOnly; SameSite=Strict%s%s",
                        access_cookie_name(access, name), signed_in ? access->token.text : "",
                        secure ? "; Secure" : "", signed_in ? "" : "; Max-Age=0");
}
