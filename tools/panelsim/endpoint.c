/*
 * In order: polling a descriptor, timing what is read, TCP, ptys, and what serves both kinds.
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
#include <time.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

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

/* Time spent running, plus time spent waiting for a processor where the kernel counts that. */
static int64_t busy_time(const struct endpoint_set *set)
{
    struct timespec running = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &running);
    char text[96] = "";
    const char *second_field = NULL;
    if (set->schedstat >= 0 && pread(set->schedstat, text, sizeof text - 1, 0) > 0)
        second_field = strchr(text, ' ');
    int64_t waiting = second_field ? strtoll(second_field, NULL, 10) : 0;
    return running.tv_sec * SECOND + (running.tv_nsec + waiting) / 1000;
}

static void on_turn(uv_prepare_t *prepare)
{
    struct endpoint_set *set = prepare->data;
    set->busy[0] = set->busy[1];
    set->busy[1] = busy_time(set);
}

/*
 * Unread bytes wake the loop, so it can't have slept since they came, and they came after its
 * previous turn began. They are therefore no older than the busy time since then.
 */
static struct receive_time estimate_time(const struct endpoint_set *set)
{
    int64_t now = clock_monotonic();
    return (struct receive_time){.earliest = now - (busy_time(set) - set->busy[0]), .latest = now};
}

int loopback_socket(int type, int *port)
{
    int fd = socket(AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (type == SOCK_STREAM)
        setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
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
        endpoint_hang_up(endpoint, "closed by the controller");
        return;
    }
    received.bytes.length = (size_t)length;
    received.time = estimate_time(endpoint->set);
    received.kernel_time = apply_timestamp(&message, &received.time);
    endpoint->events->received(endpoint->context, &received);
}

static void on_connection(void *context)
{
    struct endpoint *endpoint = context;
    int fd = accept4(endpoint->listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    /* The old connection's last request and FIN may be unread, and then it isn't really open. */
    while (endpoint->stream &&
           poll(&(struct pollfd){.fd = endpoint->stream->fd, .events = POLLRDHUP}, 1, 0) > 0)
        on_tcp_readable(endpoint);
    if (endpoint->stream)
        endpoint->events->second_connection(endpoint->context);
    endpoint_hang_up(endpoint, "replaced");
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    endpoint->stream = fd_poll_start(endpoint->set->loop, fd, on_tcp_readable, endpoint);
    endpoint->events->connected(endpoint->context);
}

bool endpoint_listen(struct endpoint *endpoint, bool accepting)
{
    if (!accepting && endpoint->listener) {
        fd_poll_close(&endpoint->listener);
        endpoint->reserved = loopback_socket(SOCK_STREAM, &endpoint->port);
    }
    if (!accepting || endpoint->listener)
        return true;
    if (endpoint->reserved < 0)
        endpoint->reserved = loopback_socket(SOCK_STREAM, &endpoint->port);
    int fd = endpoint->reserved;
    if (fd < 0 || listen(fd, 16) != 0)
        return false;
    setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int)); /* for its connections */
    endpoint->listener = fd_poll_start(endpoint->set->loop, fd, on_connection, endpoint);
    endpoint->reserved = -1;
    return true;
}

const struct choice pty_speeds[] = {{"300", B300},
                                    {"600", B600},
                                    {"1200", B1200},
                                    {"2400", B2400},
                                    {"4800", B4800},
                                    {"9600", B9600},
                                    {"19200", B19200},
                                    {"38400", B38400},
                                    {"57600", B57600},
                                    {"115200", B115200},
                                    {0}};

/* The master side can't tell when the device is opened or closed, but inotify can. */
static void on_inotify(void *context)
{
    struct endpoint_set *set = context;
    struct inotify_event event;
    while (set->inotify && read(set->inotify->fd, &event, sizeof event) == sizeof event) {
        for (struct endpoint *pty = set->ptys; pty; pty = pty->next_pty) {
            if (pty->inotify_watch == event.wd && event.mask & IN_OPEN) {
                pty->events->connected(pty->context);
            } else if (pty->inotify_watch == event.wd && event.mask & IN_CLOSE) {
                ioctl(pty->slave, TIOCNXCL); /* a real port stops being exclusive when closed */
                pty->events->disconnected(pty->context, "closed by the controller");
            }
        }
    }
}

static void on_pty_readable(void *context)
{
    struct endpoint *endpoint = context;
    struct received received = {0};
    ssize_t length = read(endpoint->stream->fd, received.bytes.at, BYTES_CAPACITY / 2);
    if (length <= 0)
        return;
    received.bytes.length = (size_t)length;
    received.time = estimate_time(endpoint->set);
    on_inotify(endpoint->set); /* the opening must be reported before the first bytes */
    struct termios terminal = {0};
    tcgetattr(endpoint->slave, &terminal);
    const struct choice *speed = choice_by_code(pty_speeds, (int)cfgetospeed(&terminal));
    received.baud = speed ? (unsigned)strtoul(speed->name, NULL, 10) : 1; /* no display has 1 */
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
    endpoint->path = endpoint->symlink ? endpoint->symlink : endpoint->device;

    /*
     * Holding the slave side open keeps the master from hanging up between controllers. Only its
     * echo is turned off: the rate, raw mode and flow control are the controller's to get right.
     */
    struct termios terminal = {0};
    endpoint->slave = open(device, O_RDWR | O_NOCTTY | O_CLOEXEC);
    bool opened = endpoint->slave >= 0 && tcgetattr(endpoint->slave, &terminal) == 0;
    terminal.c_lflag &= ~(tcflag_t)ECHO;
    if (!opened || tcsetattr(endpoint->slave, TCSANOW, &terminal) != 0)
        return fail(error, "can't open %s: %s", device, strerror(errno));

    struct endpoint_set *set = endpoint->set;
    int inotify = set->inotify ? set->inotify->fd : inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (inotify >= 0 && !set->inotify)
        set->inotify = fd_poll_start(set->loop, inotify, on_inotify, set);
    endpoint->inotify_watch = inotify_add_watch(inotify, device, IN_OPEN | IN_CLOSE);

    struct stat old;
    if (endpoint->symlink && lstat(endpoint->symlink, &old) == 0 && S_ISLNK(old.st_mode))
        unlink(endpoint->symlink);
    if (endpoint->symlink && symlink(device, endpoint->symlink) != 0)
        return fail(error, "can't make the symlink %s: %s", endpoint->symlink, strerror(errno));
    return true;
}

void endpoint_set_start(struct endpoint_set *set, uv_loop_t *loop)
{
    *set = (struct endpoint_set){.loop = loop};
    set->schedstat = open("/proc/self/schedstat", O_RDONLY | O_CLOEXEC);
    set->busy[0] = set->busy[1] = busy_time(set);
    uv_prepare_init(loop, &set->on_turn);
    set->on_turn.data = set;
    uv_prepare_start(&set->on_turn, on_turn);
}

void endpoint_set_stop(struct endpoint_set *set)
{
    fd_poll_close(&set->inotify);
    if (set->schedstat >= 0)
        close(set->schedstat);
    uv_close((uv_handle_t *)&set->on_turn, NULL);
}

void endpoint_init(struct endpoint *endpoint, struct endpoint_set *set, bool tcp,
                   const struct endpoint_events *events, void *context)
{
    *endpoint = (struct endpoint){.set = set, .events = events, .context = context, .tcp = tcp};
    endpoint->reserved = endpoint->slave = endpoint->inotify_watch = -1;
    if (!tcp) {
        endpoint->next_pty = set->ptys;
        set->ptys = endpoint;
    }
}

bool endpoint_open(struct endpoint *endpoint, char *error)
{
    if (!endpoint->tcp)
        return pty_open(endpoint, error);
    return endpoint_listen(endpoint, true) ||
           fail(error, "can't listen on 127.0.0.1:%d: %s", endpoint->port, strerror(errno));
}

void endpoint_hang_up(struct endpoint *endpoint, const char *reason)
{
    /* A symlink that points elsewhere by now belongs to another simulator. */
    char target[sizeof endpoint->device] = "";
    if (endpoint->stream && endpoint->symlink &&
        readlink(endpoint->symlink, target, sizeof target - 1) > 0 &&
        strcmp(target, endpoint->device) == 0)
        unlink(endpoint->symlink);
    if (endpoint->inotify_watch >= 0)
        inotify_rm_watch(endpoint->set->inotify->fd, endpoint->inotify_watch);
    if (endpoint->slave >= 0)
        close(endpoint->slave);
    endpoint->inotify_watch = endpoint->slave = -1;
    fd_poll_close(&endpoint->stream);
    endpoint->events->disconnected(endpoint->context, endpoint->tcp ? reason : "unplugged");
}

void endpoint_close(struct endpoint *endpoint)
{
    endpoint_hang_up(endpoint, "stopping");
    fd_poll_close(&endpoint->listener);
    if (endpoint->reserved >= 0)
        close(endpoint->reserved);
    free(endpoint->symlink);
}
