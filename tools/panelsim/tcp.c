#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "drivers/base/clock.h"
#include "tools/panelsim/endpoint.h"
#include "tools/panelsim/journal.h"
#include "tools/panelsim/words.h"

static void enable(int fd, int level, int option)
{
    int on = 1;
    setsockopt(fd, level, option, &on, sizeof on);
}

int loopback_socket(int type, int *port)
{
    int fd = socket(AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (type == SOCK_STREAM)
        enable(fd, SOL_SOCKET, SO_REUSEADDR);
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons((uint16_t)*port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t size = sizeof address;
    if (bind(fd, (struct sockaddr *)&address, size) != 0 ||
        getsockname(fd, (struct sockaddr *)&address, &size) != 0) {
        int cause = errno;
        close(fd);
        errno = cause;
        return -1;
    }
    *port = ntohs(address.sin_port);
    return fd;
}

void tcp_hang_up(struct link *link, const char *reason)
{
    watch_close(&link->line);
    link_disconnected(link, reason);
}

/* The kernel stamps a packet by the wall clock, so only its age can be used. */
static bool apply_stamp(struct msghdr *message, struct arrival *arrival)
{
    struct cmsghdr *header = CMSG_FIRSTHDR(message);
    struct timespec stamp;
    if (!header || header->cmsg_type != SCM_TIMESTAMPNS ||
        header->cmsg_len != CMSG_LEN(sizeof stamp))
        return false;
    memcpy(&stamp, CMSG_DATA(header), sizeof stamp);
    int64_t before = clock_monotonic();
    int64_t age = clock_wall() - (stamp.tv_sec * SECOND + stamp.tv_nsec / 1000);
    if (age < 0 || age > MINUTE || clock_monotonic() - before > 50)
        return false; /* the clock was set, or this process was paused between the readings */
    arrival->latest = before - age;
    arrival->earliest = earlier(arrival->earliest, arrival->latest);
    return true;
}

static void on_readable(void *context)
{
    struct link *link = context;
    struct bytes bytes;
    union {
        struct cmsghdr aligned;
        char space[CMSG_SPACE(sizeof(struct timespec))];
    } control;
    struct iovec buffer = {.iov_base = bytes.at, .iov_len = BYTES_CAPACITY / 2};
    struct msghdr message = {
        .msg_iov = &buffer,
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof control,
    };
    ssize_t length = recvmsg(link->line->fd, &message, 0);
    if (length < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (length <= 0) {
        tcp_hang_up(link, "closed by the controller");
        return;
    }
    bytes.length = (size_t)length;
    struct arrival arrival = arrival_estimate(&link->sim->clock);
    bool stamped = apply_stamp(&message, &arrival);
    link_receive(link, &bytes, arrival, stamped, 0);
}

/* The old connection's last request and FIN may still be unread when a new one is accepted. */
static void drain_if_closed(struct link *link)
{
    while (link->line) {
        struct pollfd old = {.fd = link->line->fd, .events = POLLRDHUP};
        if (poll(&old, 1, 0) <= 0)
            return;
        on_readable(link);
    }
}

static void on_connection(void *context)
{
    struct link *link = context;
    int fd = accept4(link->listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    drain_if_closed(link);
    if (link->line && !link->black_hole)
        journal_violation(link, "second_connection", "a connection came while another was open");
    tcp_hang_up(link, "replaced");
    enable(fd, IPPROTO_TCP, TCP_NODELAY);
    link->line = watch_start(&link->sim->loop, fd, on_readable, link);
    link_connected(link);
    link_service(link);
}

static bool start_listening(struct link *link)
{
    if (link->reserved < 0)
        link->reserved = loopback_socket(SOCK_STREAM, &link->port);
    if (link->reserved < 0 || listen(link->reserved, 16) != 0)
        return false;
    enable(link->reserved, SOL_SOCKET, SO_TIMESTAMPNS); /* connections inherit it */
    link->listener = watch_start(&link->sim->loop, link->reserved, on_connection, link);
    link->reserved = -1;
    return true;
}

bool tcp_open(struct link *link, char *error)
{
    return start_listening(link) ||
           fail(error, "can't listen on 127.0.0.1:%d: %s", link->port, strerror(errno));
}

void tcp_accept_connections(struct link *link, bool accepting)
{
    if (!accepting && link->listener) {
        watch_close(&link->listener);
        link->reserved = loopback_socket(SOCK_STREAM, &link->port);
    } else if (accepting && !link->listener && !start_listening(link)) {
        fprintf(stderr, "panelsim: %s: can't listen again: %s\n", link->name, strerror(errno));
    }
}

void tcp_close(struct link *link)
{
    tcp_hang_up(link, "stopping");
    watch_close(&link->listener);
    if (link->reserved >= 0)
        close(link->reserved);
}
