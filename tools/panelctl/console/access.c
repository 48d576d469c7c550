/*
 * Opens the console's listening socket, loads its token, and checks the headers of a request
 * against them and against a reverse proxy's URL.
 */
#include "tools/panelctl/console/access.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/console/http.h"

#define COOKIE_NAME_SIZE 32
#define RANDOM_BYTES 24

/* The characters of a bearer token, which a cookie and a URL can also carry unchanged. */
#define TOKEN_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-._~+/="
#define SPACE " \t\r\n"
#define BOM "\xEF\xBB\xBF"

/* Splits HOST[:PORT], keeping any brackets. `port` is -1 if there is none. */
static bool split_authority(const char *authority, char host[HOST_NAME_SIZE], long *port)
{
    struct host_port address;
    const char *rest = authority;
    if (strchr(authority, '%') != NULL || !host_port_take_host(&rest, &address))
        return false;
    snprintf(host, HOST_NAME_SIZE, "%.*s", (int)(rest - authority), authority);
    *port = -1;
    if (*rest != ':')
        return *rest == '\0';
    rest++;
    bool valid = host_port_take_port(&rest, &address) && *rest == '\0';
    *port = address.port;
    return valid;
}

static void describe_binding(struct listener *listener, int family)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } bound;
    socklen_t size = sizeof bound;
    memset(&bound, 0, sizeof bound);
    getsockname(listener->socket, &bound.any, &size);
    if (family == AF_INET6) {
        listener->port = ntohs(bound.v6.sin6_port);
        listener->loopback = IN6_IS_ADDR_LOOPBACK(&bound.v6.sin6_addr);
        listener->everywhere = IN6_IS_ADDR_UNSPECIFIED(&bound.v6.sin6_addr);
    } else {
        listener->port = ntohs(bound.v4.sin_port);
        listener->loopback = ntohl(bound.v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
        listener->everywhere = bound.v4.sin_addr.s_addr == INADDR_ANY;
    }
    if (listener->everywhere)
        snprintf(listener->host, HOST_NAME_SIZE, "%s", family == AF_INET6 ? "[::1]" : "127.0.0.1");
}

/* Returns NULL, or the cause of failure. */
static const char *bind_to(struct listener *listener, const struct addrinfo *address)
{
    const int on = 1;
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return strerror(errno);
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(fd, address->ai_addr, address->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0) {
        const char *cause = strerror(errno);
        close(fd);
        return cause;
    }
    listener->socket = fd;
    describe_binding(listener, address->ai_family);
    return NULL;
}

bool listener_open(struct listener *listener, const char *address, char problem[MESSAGE_SIZE])
{
    long port = -1;
    if (!split_authority(address, listener->host, &port) || port < 0) {
        text_format(problem, MESSAGE_SIZE,
                    "--listen takes HOST:PORT, such as 127.0.0.1:8080 or [::1]:0, not '%s'",
                    address);
        return false;
    }
    char name[HOST_NAME_SIZE];
    int bracket = listener->host[0] == '[';
    snprintf(name, sizeof name, "%.*s", (int)strlen(listener->host) - 2 * bracket,
             listener->host + bracket);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int failure = getaddrinfo(name, strrchr(address, ':') + 1, &hints, &found);
    const char *cause = failure != 0 ? gai_strerror(failure) : bind_to(listener, found);
    if (found != NULL)
        freeaddrinfo(found);
    if (cause != NULL)
        text_format(problem, MESSAGE_SIZE,
                    "can't listen on %s: %s; choose another with --listen (port 0 is any free one)",
                    address, cause);
    return cause == NULL;
}

static bool generate_token(struct token *token, char problem[MESSAGE_SIZE])
{
    unsigned char random[RANDOM_BYTES];
    if (getrandom(random, sizeof random, 0) != sizeof random) {
        text_format(problem, MESSAGE_SIZE, "can't make a token: %s", strerror(errno));
        return false;
    }
    for (size_t i = 0; i < sizeof random; i++)
        snprintf(token->text + 2 * i, 3, "%02x", random[i]);
    token->fresh = true;
    return true;
}

static bool save_token(const struct token *token, const char *path, char problem[MESSAGE_SIZE])
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool saved = fd >= 0 && dprintf(fd, "%s\n", token->text) > 0 && fsync(fd) == 0;
    if (!saved)
        text_format(problem, MESSAGE_SIZE, "can't create the token file %s: %s", path,
                    strerror(errno));
    if (fd >= 0)
        close(fd);
    if (fd >= 0 && !saved)
        unlink(path);
    return saved;
}

static bool parse_token(struct token *token, const char *content, size_t size)
{
    const char *start = content + (strncmp(content, BOM, strlen(BOM)) == 0 ? strlen(BOM) : 0);
    start += strspn(start, SPACE);
    size_t length = strspn(start, TOKEN_CHARACTERS);
    const char *end = start + length + strspn(start + length, SPACE);
    if (length < TOKEN_SHORTEST || length > TOKEN_LONGEST || end != content + size)
        return false;
    memcpy(token->text, start, length);
    return true;
}

bool token_load(struct token *token, const char *path, char problem[MESSAGE_SIZE])
{
    memset(token, 0, sizeof *token);
    if (path == NULL)
        return generate_token(token, problem);
    FILE *file = fopen(path, "re");
    if (file == NULL && errno == ENOENT)
        return generate_token(token, problem) && save_token(token, path, problem);

    char content[4 * TOKEN_LONGEST] = {0};
    size_t size = file != NULL ? fread(content, 1, sizeof content - 1, file) : 0;
    bool loaded = false;
    if (file == NULL || ferror(file))
        text_format(problem, MESSAGE_SIZE, "can't read the token file %s: %s", path,
                    strerror(errno));
    else if (parse_token(token, content, size))
        loaded = true;
    else
        text_format(problem, MESSAGE_SIZE,
                    "%s must hold one token of %d to %d letters, digits and -._~+/= (remove the "
                    "file to have one made)",
                    path, TOKEN_SHORTEST, TOKEN_LONGEST);
    if (file != NULL)
        fclose(file);
    return loaded;
}

bool token_matches(const struct token *token, const char *offered)
{
    char padded[sizeof token->text] = {0};
    if (offered == NULL)
        return false;
    memcpy(padded, offered, strnlen(offered, sizeof padded));
    volatile unsigned difference = 0;
    for (size_t i = 0; i < sizeof padded; i++)
        difference |= (unsigned char)(padded[i] ^ token->text[i]);
    return difference == 0;
}

/* Returns what follows `prefix`, which matches in any letter case; or NULL. */
static const char *skip_prefix(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return text != NULL && strncasecmp(text, prefix, length) == 0 ? text + length : NULL;
}

/* Returns false if the path is too long, or would make a redirect that leads to another host. */
static bool set_public_folder(struct access *access, const char *path)
{
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    if (length >= FOLDER_SIZE || (length > 0 && path[1] == '/'))
        return false;
    text_format(access->public_folder_as_typed, FOLDER_SIZE, "%.*s", (int)length, path);
    memcpy(access->public_folder, access->public_folder_as_typed, FOLDER_SIZE);
    http_unescape(access->public_folder);
    return true;
}

const char *access_strip_folder(const struct access *access, const char *path)
{
    size_t length = strlen(access->public_folder);
    bool inside = strncmp(path, access->public_folder, length) == 0 &&
                  (path[length] == '/' || path[length] == '\0');
    return inside ? path + length : path;
}

bool access_set_public_url(struct access *access, const char *url, char problem[MESSAGE_SIZE])
{
    bool secure = skip_prefix(url, "https://") != NULL;
    const char *scheme = secure ? "https://" : "http://";
    const char *rest = skip_prefix(url, scheme);
    char authority[ORIGIN_SIZE] = "";
    long port = -1;
    if (rest != NULL && strpbrk(rest, "?# ") == NULL)
        snprintf(authority, sizeof authority, "%.*s", (int)strcspn(rest, "/"), rest);
    if (rest == NULL || !split_authority(authority, access->public_host, &port) ||
        !set_public_folder(access, rest + strcspn(rest, "/"))) {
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
    char name[HOST_NAME_SIZE];
    long port = -1;
    if (host == NULL || !split_authority(host, name, &port))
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
    const char *authority = skip_prefix(origin, "http://");
    const char *public_authority = skip_prefix(access->public_origin, "https://");
    if (authority == NULL || strcasecmp(authority, host) != 0)
        return false;
    /* If the public URL has TLS, a page from that host without TLS could have been forged. */
    return public_authority == NULL || strcasecmp(authority, public_authority) != 0;
}

bool access_allows_bearer(const struct access *access, const char *authorization)
{
    const char *offered = skip_prefix(authorization, "Bearer ");
    return offered != NULL && token_matches(&access->token, offered + strspn(offered, " "));
}

/* The name includes the port, because browsers share cookies between a host's ports. */
static const char *cookie_name(const struct access *access, char name[COOKIE_NAME_SIZE])
{
    snprintf(name, COOKIE_NAME_SIZE, "paneld_console_%u", access->listener.port);
    return name;
}

/* A browser sends no ';' inside a cookie, and may send two of one name, set for different paths. */
bool access_allows_cookies(const struct access *access, const char *cookies)
{
    char name[COOKIE_NAME_SIZE];
    size_t name_length = strlen(cookie_name(access, name));
    bool allowed = false;
    for (const char *at = cookies; *at != '\0'; at += strcspn(at, ";")) {
        at += strspn(at, "; \t");
        if (strncmp(at, name, name_length) != 0 || at[name_length] != '=')
            continue;
        const char *value = at + name_length + 1;
        value += *value == '"';
        char *offered = alloc_copy(value, strcspn(value, "\"; \t"));
        allowed |= token_matches(&access->token, offered);
        free(offered);
    }
    return allowed;
}

char *access_cookie(const struct access *access, const char *origin, bool signed_in)
{
    char name[COOKIE_NAME_SIZE];
    bool secure = skip_prefix(origin != NULL ? origin : access->public_origin, "https://") != NULL;
    return alloc_format("%s=%s; Path=/; HttpOnly; SameSite=Strict%s%s", cookie_name(access, name),
                        signed_in ? access->token.text : "", secure ? "; Secure" : "",
                        signed_in ? "" : "; Max-Age=0");
}
