/* Looks up hosts, opens sockets with keep-alives, and turns errors into advice. */
#include "drivers/transports/tcp.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "drivers/base/alloc.h"

/* With these, a peer that vanishes without a FIN is noticed within half a minute, busy or idle. */
static const struct {
    int level;
    int name;
    int value;
} options[] = {
    {.level = IPPROTO_TCP, .name = TCP_NODELAY, .value = 1},
    {.level = SOL_SOCKET, .name = SO_KEEPALIVE, .value = 1},
    {.level = IPPROTO_TCP, .name = TCP_KEEPIDLE, .value = 15},
    {.level = IPPROTO_TCP, .name = TCP_KEEPINTVL, .value = 5},
    {.level = IPPROTO_TCP, .name = TCP_KEEPCNT, .value = 3},
    {.level = IPPROTO_TCP, .name = TCP_USER_TIMEOUT, .value = 20000},
};

struct addrinfo *tcp_look_up(const char *host, uint16_t port, int flags, char problem[MESSAGE_SIZE])
{
    char service[sizeof "65535"];
    snprintf(service, sizeof service, "%u", port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = flags | AI_NUMERICSERV};
    struct addrinfo *addresses = NULL;
    int error = getaddrinfo(host, service, &hints, &addresses);
    if (error == 0)
        return addresses;
    text_format(problem, MESSAGE_SIZE,
                "cannot look up %s: %s; check the name, or use an IP address", host,
                error == EAI_SYSTEM ? strerror(errno) : gai_strerror(error));
    return NULL;
}

int tcp_start_connect(const struct addrinfo *address)
{
    int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    for (size_t i = 0; i < COUNT_OF(options); i++)
        setsockopt(descriptor, options[i].level, options[i].name, &options[i].value, sizeof(int));
    if (connect(descriptor, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS)
        return descriptor;
    int error = errno;
    close(descriptor);
    errno = error;
    return -1;
}

const char *tcp_advice(int error)
{
    switch (error) {
    case ECONNREFUSED:
        return "connection refused; check the port, and that the display has power and its network "
               "control is on";
    case ETIMEDOUT:
    case EHOSTUNREACH:
        return "no answer; check the address and the cable, and that the display has power";
    case ENETUNREACH:
        return "the network is unreachable; check this host's own connection";
    case EMFILE:
        return "too many open files; raise the limit (LimitNOFILE, or ulimit -n)";
    default:
        return strerror(error);
    }
}
