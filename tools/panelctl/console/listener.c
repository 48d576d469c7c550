/* Resolves --listen, binds to the first address, and asks the socket what it got. */
#include "tools/panelctl/console/listener.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

bool listener_split(const char *authority, char host[HOST_NAME_SIZE], long *port)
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
    if (!listener_split(address, listener->host, &port) || port < 0) {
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
