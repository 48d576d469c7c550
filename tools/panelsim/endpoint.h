/*
 * The simulator's end of a link: a loopback TCP port, or a pseudo-terminal. An endpoint knows
 * nothing of displays or frames, and reports to its link through callbacks on the loop.
 */
#ifndef PANELSIM_ENDPOINT_H
#define PANELSIM_ENDPOINT_H

#include <uv.h>

#include "tools/panelsim/parse.h"

/* Owns a descriptor, and calls `ready` when it has input, or an error for the next read to name. */
struct fd_poll {
    uv_poll_t poll;
    int fd;
    void (*ready)(void *context);
    void *context;
};

struct fd_poll *fd_poll_start(uv_loop_t *loop, int fd, void (*ready)(void *context), void *context);

/* Closes the descriptor and clears the pointer, which may be NULL already. */
void fd_poll_close(struct fd_poll **poller);

/* A socket bound to that port of 127.0.0.1, or -1 with errno set. Port 0 becomes a free one. */
int loopback_socket(int type, int *port);

/* What all endpoints share. */
struct endpoint_set {
    uv_loop_t *loop;
    uv_prepare_t on_turn;
    int schedstat;
    int64_t busy[2];         /* the loop's total busy time as its last two turns began */
    struct fd_poll *inotify; /* one for all ptys, since a user may have only a few instances */
    struct endpoint *ptys;
};

void endpoint_set_start(struct endpoint_set *set, uv_loop_t *loop);
void endpoint_set_stop(struct endpoint_set *set);

/*
 * When bytes arrived. A busy simulator may read them much later, and must not blame the controller
 * for that, so the timing rules use whichever end of this window favours the controller.
 */
struct receive_time {
    int64_t earliest, latest;
};

/* The result of one read, or one request that was cut from such reads. */
struct received {
    struct bytes bytes;
    struct receive_time time;
    bool kernel_time; /* time.latest is the kernel's timestamp of the last packet */
    unsigned baud;    /* the rate that the controller set on a pty, or 0 on TCP */
};

struct endpoint_events {
    void (*received)(void *context, const struct received *received);
    void (*connected)(void *context);
    void (*disconnected)(void *context, const char *reason); /* even if it wasn't connected */
    void (*second_connection)(void *context); /* before a new connection replaces an open one */
};

struct endpoint {
    struct endpoint_set *set;
    const struct endpoint_events *events;
    void *context;
    bool tcp;
    struct fd_poll *stream; /* the connection or the pty's master side, or NULL */

    /* TCP */
    int port; /* set before opening; 0 picks a free one */
    struct fd_poll *listener;
    int reserved; /* a socket that holds the port while connections are refused, or -1 */

    /* Pty */
    struct endpoint *next_pty;
    char *symlink; /* set before opening, or NULL; the endpoint frees it */
    char device[32];
    const char *path; /* where a controller opens it: the symlink, or else the device */
    int slave, inotify_watch;
};

/* The rates that a pty can be set to, with their termios codes. */
extern const struct choice pty_speeds[];

void endpoint_init(struct endpoint *endpoint, struct endpoint_set *set, bool tcp,
                   const struct endpoint_events *events, void *context);

/* Starts listening, or makes a pty. A pty that is opened again gets a different device. */
bool endpoint_open(struct endpoint *endpoint, char *error);

/* Closes the TCP connection, or removes the pty and its symlink. */
void endpoint_hang_up(struct endpoint *endpoint, const char *reason);

/* Makes a TCP endpoint accept or refuse new connections. False, with errno set, on failure. */
bool endpoint_listen(struct endpoint *endpoint, bool accepting);

void endpoint_close(struct endpoint *endpoint);

#endif
