/*
 * In order: the polling of a descriptor, TCP, ptys, and the functions that serve both kinds.
 * A TCP endpoint has one connection at a time, and a new one replaces the old. A pty counts as
 * connected while a controller has its device open.
 */
#include "tools/panelsim/endpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelsim/parse.h"

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct fd_poll *poller = poll->data;
    (void)events;
    if (status < 0) /* libuv stops polling after an error */
        uv_poll_start(poll, UV_READABLE, on_poll);
    poller->ready(poller->context);
}

struct fd_poll *fd_poll_start(uv_loop_t *loop, int fd, void (*ready)(void *context), void *context)
{
    struct fd_poll *poller = alloc_zeroed(1, sizeof *poller);
    *poller = (struct fd_poll){.fd = fd, .ready = ready, .context = context};
    uv_poll_init(loop, &poller->poll, fd);
    poller->poll.data = poller;
    uv_poll_start(&poller->poll, UV_READABLE, on_poll);
    return poller;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void fd_poll_close(struct fd_poll **poller)
{
    if (!*poller)
        return;
    uv_close((uv_handle_t *)&(*poller)->poll, on_closed);
    close((*poller)->fd);
    *poller = NULL;
}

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

static void tcp_hang_up(struct endpoint *endpoint, const char *reason)
{
    fd_poll_close(&endpoint->stream);
    endpoint->events->disconnected(endpoint->context, reason);
}

/*
 * Narrows `time` with the kernel's timestamp of the packet. That is by the wall clock, so it is
 * converted to an age, and the age to monotonic time.
 */
static bool apply_timestamp(struct msghdr *message, struct receive_time *time)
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
    time->latest = before - age;
    time->earliest = earlier(time->earliest, time->latest);
    return true;
}

static void on_tcp_readable(void *context)
{
    struct endpoint *endpoint = context;
    struct received received = {0};
    union {
        struct cmsghdr aligned;
        char space[CMSG_SPACE(sizeof(struct timespec))];
    } control;
    struct iovec buffer = {.iov_base = received.bytes.at, .iov_len = BYTES_CAPACITY / 2};
    struct msghdr message = {
        .msg_iov = &buffer,
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof control,
    };
    ssize_t length = recvmsg(endpoint->stream->fd, &message, 0);
    if (length < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (length <= 0) {
        tcp_hang_up(endpoint, "closed by the controller");
        return;
    }
    received.bytes.length = (size_t)length;
    received.time = receive_time_estimate(&endpoint->set->clock);
    received.kernel_time = apply_timestamp(&message, &received.time);
    endpoint->events->received(endpoint->context, &received);
}

/*
 * The old connection's last request and FIN may still be unread when a new one is accepted. Reading
 * them first keeps a quick reconnection from counting as a second connection.
 */
static void drain_if_closed(struct endpoint *endpoint)
{
    while (endpoint->stream) {
        struct pollfd old = {.fd = endpoint->stream->fd, .events = POLLRDHUP};
        if (poll(&old, 1, 0) <= 0)
            return;
        on_tcp_readable(endpoint);
    }
}

static void on_connection(void *context)
{
    struct endpoint *endpoint = context;
    int fd = accept4(endpoint->listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    drain_if_closed(endpoint);
    if (endpoint->stream)
        endpoint->events->second_connection(endpoint->context);
    tcp_hang_up(endpoint, "replaced");
    enable(fd, IPPROTO_TCP, TCP_NODELAY);
    endpoint->stream = fd_poll_start(endpoint->set->loop, fd, on_tcp_readable, endpoint);
    endpoint->events->connected(endpoint->context);
}

static bool start_listening(struct endpoint *endpoint)
{
    if (endpoint->reserved < 0)
        endpoint->reserved = loopback_socket(SOCK_STREAM, &endpoint->port);
    if (endpoint->reserved < 0 || listen(endpoint->reserved, 16) != 0)
        return false;
    enable(endpoint->reserved, SOL_SOCKET, SO_TIMESTAMPNS); /* connections inherit this option */
    endpoint->listener =
        fd_poll_start(endpoint->set->loop, endpoint->reserved, on_connection, endpoint);
    endpoint->reserved = -1;
    return true;
}

bool endpoint_listen(struct endpoint *endpoint, bool accepting)
{
    if (!accepting && endpoint->listener) {
        fd_poll_close(&endpoint->listener);
        endpoint->reserved = loopback_socket(SOCK_STREAM, &endpoint->port);
    }
    return !accepting || endpoint->listener || start_listening(endpoint);
}

/* Stands for a rate that isn't in the table, and that no display has. */
#define UNKNOWN_BAUD 1

const struct choice pty_speeds[] = {
    {"300", B300},
    {"600", B600},
    {"1200", B1200},
    {"2400", B2400},
    {"4800", B4800},
    {"9600", B9600},
    {"19200", B19200},
    {"38400", B38400},
    {"57600", B57600},
    {"115200", B115200},
    {0},
};

static unsigned controller_baud(const struct endpoint *endpoint)
{
    struct termios terminal;
    if (tcgetattr(endpoint->slave, &terminal) != 0)
        return UNKNOWN_BAUD;
    const struct choice *speed = choice_by_code(pty_speeds, (int)cfgetospeed(&terminal));
    return speed ? (unsigned)strtoul(speed->name, NULL, 10) : UNKNOWN_BAUD;
}

static void handle_inotify_event(struct endpoint_set *set, const struct inotify_event *event)
{
    for (struct endpoint *endpoint = set->ptys; endpoint; endpoint = endpoint->next_pty) {
        if (endpoint->inotify_watch != event->wd)
            continue;
        if (event->mask & IN_OPEN) {
            endpoint->events->connected(endpoint->context);
        } else if (event->mask & IN_CLOSE) {
            /* A real port stops being exclusive when it is closed. */
            ioctl(endpoint->slave, TIOCNXCL);
            endpoint->events->disconnected(endpoint->context, "closed by the controller");
        }
    }
}

/* The master side can't tell when the device is opened or closed, but inotify can. */
static void on_inotify(void *context)
{
    struct endpoint_set *set = context;
    struct inotify_event event;
    while (set->inotify && read(set->inotify->fd, &event, sizeof event) == sizeof event)
        handle_inotify_event(set, &event);
}

static void watch_device(struct endpoint *endpoint)
{
    struct endpoint_set *set = endpoint->set;
    int fd = set->inotify ? set->inotify->fd : inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (fd < 0)
        return;
    if (!set->inotify)
        set->inotify = fd_poll_start(set->loop, fd, on_inotify, set);
    endpoint->inotify_watch = inotify_add_watch(fd, endpoint->device, IN_OPEN | IN_CLOSE);
}

static void on_pty_readable(void *context)
{
    struct endpoint *endpoint = context;
    struct received received = {0};
    ssize_t length = read(endpoint->stream->fd, received.bytes.at, BYTES_CAPACITY / 2);
    if (length <= 0)
        return;
    received.bytes.length = (size_t)length;
    received.time = receive_time_estimate(&endpoint->set->clock);
    on_inotify(endpoint->set); /* the opening must be reported before the first bytes */
    received.baud = controller_baud(endpoint);
    endpoint->events->received(endpoint->context, &received);
}

static int open_master(char *device, size_t size)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (master < 0 || (unlockpt(master) == 0 && ptsname_r(master, device, size) == 0))
        return master;
    close(master);
    return -1;
}

/*
 * Holding the slave side open keeps the master from hanging up between controllers. Only its echo
 * is turned off: the rate, raw mode and flow control are the controller's to get right.
 */
static bool hold_slave(struct endpoint *endpoint)
{
    struct termios terminal;
    endpoint->slave = open(endpoint->device, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (endpoint->slave < 0 || tcgetattr(endpoint->slave, &terminal) != 0)
        return false;
    terminal.c_lflag &= ~(tcflag_t)ECHO;
    return tcsetattr(endpoint->slave, TCSANOW, &terminal) == 0;
}

static bool make_symlink(const struct endpoint *endpoint)
{
    struct stat old;
    if (lstat(endpoint->symlink, &old) == 0 && S_ISLNK(old.st_mode))
        unlink(endpoint->symlink);
    return symlink(endpoint->device, endpoint->symlink) == 0;
}

static bool pty_open(struct endpoint *endpoint, char *error)
{
    char device[sizeof endpoint->device] = "";
    int master = open_master(device, sizeof device);
    /* An adapter that is plugged in again may get a new name, so the pty always does. */
    if (master >= 0 && strcmp(device, endpoint->device) == 0) {
        int same_number = master;
        master = open_master(device, sizeof device);
        close(same_number);
    }
    if (master < 0)
        return fail(error, "can't open a pseudo-terminal: %s", strerror(errno));
    memcpy(endpoint->device, device, sizeof device);
    endpoint->stream = fd_poll_start(endpoint->set->loop, master, on_pty_readable, endpoint);
    if (!hold_slave(endpoint))
        return fail(error, "can't open %s: %s", device, strerror(errno));
    watch_device(endpoint);
    if (endpoint->symlink && !make_symlink(endpoint))
        return fail(error, "can't make the symlink %s: %s", endpoint->symlink, strerror(errno));
    return true;
}

static void remove_own_symlink(const struct endpoint *endpoint)
{
    char target[sizeof endpoint->device] = "";
    if (readlink(endpoint->symlink, target, sizeof target - 1) > 0 &&
        strcmp(target, endpoint->device) == 0)
        unlink(endpoint->symlink);
}

static void pty_close(struct endpoint *endpoint)
{
    if (endpoint->stream && endpoint->symlink)
        remove_own_symlink(endpoint);
    if (endpoint->inotify_watch >= 0)
        inotify_rm_watch(endpoint->set->inotify->fd, endpoint->inotify_watch);
    if (endpoint->slave >= 0)
        close(endpoint->slave);
    endpoint->inotify_watch = endpoint->slave = -1;
    fd_poll_close(&endpoint->stream);
    endpoint->events->disconnected(endpoint->context, "unplugged");
}

void endpoint_set_start(struct endpoint_set *set, uv_loop_t *loop)
{
    *set = (struct endpoint_set){.loop = loop};
    busy_clock_start(&set->clock, loop);
}

void endpoint_set_stop(struct endpoint_set *set)
{
    fd_poll_close(&set->inotify);
    busy_clock_stop(&set->clock);
}

void endpoint_init(struct endpoint *endpoint, struct endpoint_set *set, bool tcp,
                   const struct endpoint_events *events, void *context)
{
    *endpoint = (struct endpoint){
        .set = set,
        .events = events,
        .context = context,
        .tcp = tcp,
        .reserved = -1,
        .slave = -1,
        .inotify_watch = -1,
    };
    if (!tcp) {
        endpoint->next_pty = set->ptys;
        set->ptys = endpoint;
    }
}

bool endpoint_open(struct endpoint *endpoint, char *error)
{
    if (!endpoint->tcp)
        return pty_open(endpoint, error);
    return start_listening(endpoint) ||
           fail(error, "can't listen on 127.0.0.1:%d: %s", endpoint->port, strerror(errno));
}

void endpoint_hang_up(struct endpoint *endpoint, const char *reason)
{
    if (endpoint->tcp)
        tcp_hang_up(endpoint, reason);
    else
        pty_close(endpoint);
}

void endpoint_close(struct endpoint *endpoint)
{
    endpoint_hang_up(endpoint, "stopping");
    fd_poll_close(&endpoint->listener);
    if (endpoint->reserved >= 0)
        close(endpoint->reserved);
    free(endpoint->symlink);
}

const char *endpoint_path(const struct endpoint *endpoint)
{
    return endpoint->symlink ? endpoint->symlink : endpoint->device;
}
