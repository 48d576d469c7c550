/*
 * Paho has no options for several things that the agent needs, so this file reaches around its API.
 * It relies on how Paho works inside: check each point when moving to a new release of Paho.
 *
 * - Proxies. Paho tunnels through $http_proxy and $https_proxy, even to localhost, so both are
 *   removed from the environment.
 * - OpenSSL. Paho would start it even without TLS, which costs memory. Paho is told not to, and
 *   OpenSSL starts itself on first use.
 * - Teardown. Destroying the last handle makes Paho tear down its threads and tables, which is slow
 *   and in 1.3.12 leaks. Every attempt has its own handle, so one idle handle is kept for good.
 * - Missed work. The sender can miss the signal that there is work, and then sleeps for a second.
 *   Queueing a dummy message on the idle handle signals it again.
 * - The socket. Paho doesn't reveal it, so it is found among the process's descriptors by its
 *   peer's port. It is then given close-on-exec, and the remaining points use it.
 * - Nagle's algorithm. Paho leaves it on, so a small packet waits 40 ms for the acknowledgement of
 *   the one before. TCP_NODELAY turns it off.
 * - A sleeping receiver. After each idle second the receiver sleeps for 100 ms without watching its
 *   socket, which would delay one command in eleven. A signal ends a sleep, so the kernel is asked
 *   to send SIGURG to that thread when data arrives.
 * - Unwanted packets. Paho always acknowledges a message once its callback returns, and sends
 *   DISCONNECT when a handle is destroyed, which cancels the will. Shutting down the socket's
 *   sending side is the only way to prevent either.
 * - Progress. Paho reports nothing while a large packet is arriving, so the kernel's count of
 *   received bytes tells a slow connection from a dead one.
 */
#include "mqtt/client/paho.h"

#include <MQTTAsync.h>
#include <fcntl.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* This signal is ignored by default, and the program has no other use for it. */
#define WAKE_SIGNAL SIGURG
#define MAX_DESCRIPTOR 65536

static void on_wake_signal(int number)
{
    (void)number;
}

void paho_prepare_process(void)
{
    unsetenv("http_proxy");
    unsetenv("https_proxy");
    sigaction(WAKE_SIGNAL,
              &(struct sigaction){.sa_handler = on_wake_signal, .sa_flags = SA_RESTART}, NULL);
}

/* This is static because Paho's threads and tables belong to the process too. */
static MQTTAsync idle_handle;

static void create_idle_handle(void)
{
    /* Only once: after a second MQTTAsync_global_init, the sender no longer hears of work. */
    MQTTAsync_init_options init = MQTTAsync_init_options_initializer;
    init.do_openssl_init = 0;
    MQTTAsync_global_init(&init);

    MQTTAsync_createOptions options = MQTTAsync_createOptions_initializer;
    options.sendWhileDisconnected = 1;
    options.allowDisconnectedSendAtAnyTime = 1;
    options.maxBufferedMessages = 1;
    options.deleteOldestMessages = 1;
    MQTTAsync_createWithOptions(&idle_handle, "tcp://localhost", "anchor",
                                MQTTCLIENT_PERSISTENCE_NONE, NULL, &options);
}

void paho_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_idle_handle);
}

/* Queueing anything signals the sender. This message is never sent, and replaces the last. */
void paho_wake_sender(void)
{
    MQTTAsync_send(idle_handle, "wake", 1, "", 0, 0, NULL);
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

void paho_signal_on_data(int fd, bool on)
{
    ioctl(fd, FIOASYNC, &(int){on});
}

int paho_adopt_socket(uint16_t port)
{
    /* Unlike the rest of the program, Paho doesn't set close-on-exec, so prefer such a socket. */
    int fd = -1;
    long limit = sysconf(_SC_OPEN_MAX);
    for (int each = 0; each < limit && each < MAX_DESCRIPTOR; each++) {
        if (!is_connected_to(each, port))
            continue;
        fd = each;
        if (!(fcntl(fd, F_GETFD) & FD_CLOEXEC))
            break;
    }
    if (fd < 0)
        return -1;
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    /* Have arriving data wake this thread, which is Paho's receiver. */
    sigset_t wake;
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);
    struct f_owner_ex owner = {.type = F_OWNER_TID, .pid = gettid()};
    if (fcntl(fd, F_SETSIG, WAKE_SIGNAL) == 0 && fcntl(fd, F_SETOWN_EX, &owner) == 0)
        paho_signal_on_data(fd, true);
    return fd;
}

void paho_shut_down_writes(int fd)
{
    shutdown(fd, SHUT_WR);
}

uint64_t paho_bytes_received(int fd)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 ? info.tcpi_bytes_received : 0;
}
