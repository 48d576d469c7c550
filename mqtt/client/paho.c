#include "mqtt/client/paho.h"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* Ignored by default, and otherwise unused. */
#define WAKE_SIGNAL SIGURG
#define MAX_DESCRIPTOR 65536

/* Paho would tunnel through these, even to localhost, and has no option against it. */
static void forget_web_proxies(void)
{
    unsetenv("http_proxy");
    unsetenv("https_proxy");
}

/*
 * OpenSSL starts itself on first use, so a client without TLS needn't pay for it in memory. Once
 * only: after a second call, Paho's sender no longer hears that there is work.
 */
static void leave_openssl_unstarted(void)
{
    MQTTAsync_init_options options = MQTTAsync_init_options_initializer;
    options.do_openssl_init = 0;
    MQTTAsync_global_init(&options);
}

static void on_wake_signal(int number)
{
    (void)number;
}

void paho_prepare_process(void)
{
    forget_web_proxies();
    sigaction(WAKE_SIGNAL,
              &(struct sigaction){.sa_handler = on_wake_signal, .sa_flags = SA_RESTART}, NULL);
}

static MQTTAsync create_anchor(void)
{
    leave_openssl_unstarted();
    MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
    options.sendWhileDisconnected = 1;
    options.allowDisconnectedSendAtAnyTime = 1;
    options.maxBufferedMessages = 1;
    options.deleteOldestMessages = 1;
    MQTTAsync anchor = NULL;
    MQTTAsync_createWithOptions(&anchor, "tcp://localhost", "anchor", MQTTCLIENT_PERSISTENCE_NONE,
                                NULL, &options);
    return anchor;
}

/* Static, because the state that it holds in place belongs to the process too. */
MQTTAsync paho_anchor(void)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static MQTTAsync anchor;
    pthread_mutex_lock(&lock);
    if (!anchor)
        anchor = create_anchor();
    MQTTAsync result = anchor;
    pthread_mutex_unlock(&lock);
    return result;
}

/* Queueing anything signals the sender. This is never sent, and replaces the one before it. */
void paho_wake_sender(MQTTAsync anchor)
{
    MQTTAsync_send(anchor, "wake", 1, "", 0, 0, NULL);
}

static bool is_connected_to(int fd, uint16_t port)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } peer = {.v6 = {0}};
    socklen_t size = sizeof peer;
    if (getpeername(fd, &peer.any, &size) != 0)
        return false;
    return (peer.any.sa_family == AF_INET && ntohs(peer.v4.sin_port) == port) ||
           (peer.any.sa_family == AF_INET6 && ntohs(peer.v6.sin6_port) == port);
}

/* Paho doesn't reveal its socket. Unlike the rest of the program, it sets no close-on-exec. */
static int find_socket(uint16_t port)
{
    int second_best = -1;
    long limit = sysconf(_SC_OPEN_MAX);
    for (int fd = 0; fd < limit && fd < MAX_DESCRIPTOR; fd++) {
        if (!is_connected_to(fd, port))
            continue;
        if (!(fcntl(fd, F_GETFD) & FD_CLOEXEC))
            return fd;
        second_best = fd;
    }
    return second_best;
}

/*
 * After each idle second the receiver sleeps for 100 ms, deaf to its socket, which would delay one
 * command in eleven. A signal ends a sleep, so have the kernel send it one when data comes.
 */
static void wake_this_thread_on_data(int fd)
{
    sigset_t wake;
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);
    struct f_owner_ex owner = {.type = F_OWNER_TID, .pid = gettid()};
    if (fcntl(fd, F_SETSIG, WAKE_SIGNAL) == 0 && fcntl(fd, F_SETOWN_EX, &owner) == 0)
        paho_signal_on_data(fd, true);
}

void paho_signal_on_data(int fd, bool on)
{
    ioctl(fd, FIOASYNC, &(int){on});
}

int paho_adopt_socket(uint16_t port)
{
    int fd = find_socket(port);
    if (fd < 0)
        return -1;
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    /* Without this, a small packet waits 40 ms for the acknowledgement of the one before. */
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    wake_this_thread_on_data(fd);
    return fd;
}

void paho_cut(int fd)
{
    shutdown(fd, SHUT_WR);
}

uint64_t paho_bytes_received(int fd)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 ? info.tcpi_bytes_received : 0;
}
