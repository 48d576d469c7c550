#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "tools/panelsim/endpoint.h"
#include "tools/panelsim/words.h"

/* Stands for a rate that isn't in the table, and that no display has. */
#define ODD_BAUD 1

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

static unsigned controller_baud(const struct link *link)
{
    struct termios settings;
    if (tcgetattr(link->slave, &settings) != 0)
        return ODD_BAUD;
    const struct choice *speed = choice_by_code(pty_speeds, (int)cfgetospeed(&settings));
    return speed ? (unsigned)strtoul(speed->name, NULL, 10) : ODD_BAUD;
}

static void note_opening(struct sim *sim, const struct inotify_event *event)
{
    for (struct link *link = sim->links; link; link = link->next) {
        if (link->open_watch != event->wd)
            continue;
        if (event->mask & IN_OPEN) {
            link_connected(link);
        } else if (event->mask & IN_CLOSE) {
            /* A real port stops being exclusive when it is closed. */
            ioctl(link->slave, TIOCNXCL);
            link_disconnected(link, "closed by the controller");
        }
    }
}

/* The master side can't tell when the device is opened or closed, but inotify can. */
static void on_openings(void *context)
{
    struct sim *sim = context;
    struct inotify_event event;
    while (sim->openings && read(sim->openings->fd, &event, sizeof event) == sizeof event)
        note_opening(sim, &event);
}

static void watch_openings(struct link *link)
{
    struct sim *sim = link->sim;
    int fd = sim->openings ? sim->openings->fd : inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (fd < 0)
        return;
    if (!sim->openings)
        sim->openings = watch_start(&sim->loop, fd, on_openings, sim);
    link->open_watch = inotify_add_watch(fd, link->device, IN_OPEN | IN_CLOSE);
}

static void on_readable(void *context)
{
    struct link *link = context;
    struct bytes bytes;
    ssize_t length = read(link->line->fd, bytes.at, BYTES_CAPACITY / 2);
    if (length <= 0)
        return;
    bytes.length = (size_t)length;
    struct arrival arrival = arrival_estimate(&link->sim->clock);
    on_openings(link->sim);
    link_receive(link, &bytes, arrival, false, controller_baud(link));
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
static bool hold_slave(struct link *link)
{
    struct termios settings;
    link->slave = open(link->device, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (link->slave < 0 || tcgetattr(link->slave, &settings) != 0)
        return false;
    settings.c_lflag &= ~(tcflag_t)ECHO;
    return tcsetattr(link->slave, TCSANOW, &settings) == 0;
}

static bool make_symlink(const struct link *link)
{
    struct stat old;
    if (lstat(link->symlink, &old) == 0 && S_ISLNK(old.st_mode))
        unlink(link->symlink);
    return symlink(link->device, link->symlink) == 0;
}

bool pty_open(struct link *link, char *error)
{
    char device[sizeof link->device] = "";
    int master = open_master(device, sizeof device);
    if (master >= 0 && strcmp(device, link->device) == 0) {
        int same_number = master;
        master = open_master(device, sizeof device);
        close(same_number);
    }
    if (master < 0)
        return fail(error, "can't open a pseudo-terminal: %s", strerror(errno));
    memcpy(link->device, device, sizeof device);
    link->line = watch_start(&link->sim->loop, master, on_readable, link);
    if (!hold_slave(link))
        return fail(error, "can't open %s: %s", device, strerror(errno));
    watch_openings(link);
    if (link->symlink && !make_symlink(link))
        return fail(error, "can't make the symlink %s: %s", link->symlink, strerror(errno));
    return true;
}

static void remove_own_symlink(const struct link *link)
{
    char target[sizeof link->device] = "";
    if (readlink(link->symlink, target, sizeof target - 1) > 0 && strcmp(target, link->device) == 0)
        unlink(link->symlink);
}

void pty_close(struct link *link)
{
    if (link->line && link->symlink)
        remove_own_symlink(link);
    if (link->open_watch >= 0)
        inotify_rm_watch(link->sim->openings->fd, link->open_watch);
    if (link->slave >= 0)
        close(link->slave);
    link->open_watch = link->slave = -1;
    watch_close(&link->line);
    link_disconnected(link, "unplugged");
}
