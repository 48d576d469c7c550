/*
 * A port is opened and configured with libserialport, or with termios where that library can't, as
 * on a pseudo-terminal. The first part of this file turns each failure into advice.
 */
#include "drivers/transports/serial.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <libserialport.h>
#include <linux/major.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/transports/background_task.h"

#define FIRST_PTY_MAJOR 136
#define LAST_PTY_MAJOR 143

static const struct {
    unsigned baud;
    speed_t speed;
} speeds[] = {{300, B300},     {600, B600},       {1200, B1200},    {2400, B2400},
              {4800, B4800},   {9600, B9600},     {19200, B19200},  {38400, B38400},
              {57600, B57600}, {115200, B115200}, {230400, B230400}};

static const char *cause_of(int error)
{
    switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return "no such port; check the path, and that the adapter is plugged in";
    case EBUSY:
    case EWOULDBLOCK:
        return "the port is in use by another program, such as paneld; stop that first";
    case ENOTTY:
        return "it is not a serial port; look in /dev/serial/by-id for the right path";
    case EINVAL:
        return "the port refuses these settings; check the baud rate";
    default:
        return strerror(error);
    }
}

static void explain_permissions(const char *path, char problem[MESSAGE_SIZE])
{
    const mode_t shared = S_IRGRP | S_IWGRP;
    struct stat status;
    struct group entry;
    struct group *group = NULL;
    char names[4096];
    if (stat(path, &status) != 0)
        text_append(problem, MESSAGE_SIZE,
                    "this user may not enter a folder on the way to it; the service can't see "
                    "/home");
    else if (faccessat(AT_FDCWD, path, R_OK | W_OK, AT_EACCESS) == 0)
        text_append(problem, MESSAGE_SIZE,
                    "its owner and mode allow this user, so look for a security policy such as "
                    "AppArmor, or a nodev mount");
    else if ((status.st_mode & shared) == shared && status.st_gid != 0 &&
             getgrgid_r(status.st_gid, &entry, names, sizeof names, &group) == 0 && group != NULL)
        text_append(problem, MESSAGE_SIZE,
                    "add this user to the %s group, then log in again or restart the service",
                    group->gr_name);
    else
        text_append(problem, MESSAGE_SIZE,
                    "it has mode %04o, owner %u and group %u; give it a group of this user's and "
                    "mode 0660, with a udev rule, and check that no login shell holds it",
                    status.st_mode & 07777U, status.st_uid, status.st_gid);
}

void serial_explain(const char *path, int error, char problem[MESSAGE_SIZE])
{
    text_format(problem, MESSAGE_SIZE, "cannot open %s: ", path);
    if (error == EACCES) {
        text_append(problem, MESSAGE_SIZE, "permission denied; ");
        explain_permissions(path, problem);
    } else if (error == EPERM) {
        /* A file's mode would give EACCES. EPERM comes from a control group's list of devices. */
        text_append(problem, MESSAGE_SIZE,
                    "not permitted, which is how a sandbox refuses a device; under systemd, add "
                    "DeviceAllow=%s rw to the service, and in a container, pass the device in",
                    path);
    } else {
        text_append(problem, MESSAGE_SIZE, "%s", cause_of(error));
    }
}

/* The functions below that return an int return 0, or an errno value. */
static int lock(int descriptor)
{
    return flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
}

static int library_error(enum sp_return result)
{
    if (result == SP_OK)
        return 0;
    return result == SP_ERR_FAIL && errno != 0 ? errno : EINVAL;
}

/* libserialport learns of a port from sysfs, and asks for its modem lines: a pty has neither. */
static bool is_pseudo_terminal(const struct stat *device)
{
    return major(device->st_rdev) >= FIRST_PTY_MAJOR && major(device->st_rdev) <= LAST_PTY_MAJOR;
}

/* ENODEV if sysfs lacks the device's name, as when a container or udev has renamed the port. */
static int open_with_library(struct serial_port *port, const char *device)
{
    struct sp_port *opened = NULL;
    int error = library_error(sp_get_port_by_name(device, &opened));
    if (error != 0)
        return error == ENOMEM ? error : ENODEV;
    error = library_error(sp_open(opened, SP_MODE_READ_WRITE));
    if (error != 0) {
        sp_free_port(opened);
        return error;
    }
    port->library_port = opened;
    sp_get_port_handle(opened, &port->descriptor);
    /* The library opens without close-on-exec, so a child process would keep the lock. */
    fcntl(port->descriptor, F_SETFD, FD_CLOEXEC);
    return 0;
}

static int configure_with_library(struct sp_port *port, unsigned baud)
{
    struct sp_port_config *config = NULL;
    if (sp_new_config(&config) != SP_OK)
        return ENOMEM;
    sp_set_config_baudrate(config, (int)baud);
    sp_set_config_bits(config, 8);
    sp_set_config_parity(config, SP_PARITY_NONE);
    sp_set_config_stopbits(config, 1);
    /* sp_open leaves XON/XOFF on, which swallows the bytes 11 and 13. */
    sp_set_config_flowcontrol(config, SP_FLOWCONTROL_NONE);
    int error = library_error(sp_set_config(port, config));
    sp_free_config(config);
    return error;
}

static int configure_with_termios(int descriptor, unsigned baud)
{
    struct termios settings;
    if (tcgetattr(descriptor, &settings) != 0)
        return errno;
    cfmakeraw(&settings);
    settings.c_iflag &= ~(tcflag_t)(IXOFF | IXANY);
    settings.c_cflag = (settings.c_cflag & ~(tcflag_t)CSTOPB) | CLOCAL | CREAD;
    size_t rate = 0;
    while (rate < COUNT_OF(speeds) && speeds[rate].baud != baud)
        rate++;
    /* A pty has no real rate, so it may have any. A standard one is set for the far end to read. */
    struct stat status;
    if (rate < COUNT_OF(speeds))
        cfsetspeed(&settings, speeds[rate].speed);
    else if (fstat(descriptor, &status) != 0 || !is_pseudo_terminal(&status))
        return EINVAL;
    return tcsetattr(descriptor, TCSANOW, &settings) == 0 ? 0 : errno;
}

/*
 * libserialport can leave CRTSCTS on, which stalls a three-wire cable. It also sets VMIN to 0, with
 * which an empty read looks like a hang-up.
 */
static int finish_settings(int descriptor)
{
    struct termios settings;
    if (tcgetattr(descriptor, &settings) != 0)
        return errno;
    settings.c_cflag &= ~(tcflag_t)CRTSCTS;
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    if (tcsetattr(descriptor, TCSANOW, &settings) != 0)
        return errno;
    /* Bytes that arrived before the port was opened can't be replies to our requests. */
    tcflush(descriptor, TCIFLUSH);
    return 0;
}

static int open_device(struct serial_port *port, const char *device)
{
    struct stat status;
    if (stat(device, &status) != 0)
        return errno;
    if (!S_ISCHR(status.st_mode))
        return ENOTTY;
    int descriptor = open(device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0)
        return errno;
    /* /dev/tty is whatever terminal this process was started from. */
    bool is_port = status.st_rdev != makedev(TTYAUX_MAJOR, 0) && isatty(descriptor);
    /*
     * sp_open changes the port's settings, which would disturb another user of the port. So the
     * lock is tried first, on our own descriptor. It is then released, because libserialport 0.1.2
     * takes the same lock itself; 0.1.1 takes none, so serial_open locks again afterwards.
     */
    int error = is_port ? lock(descriptor) : ENOTTY;
    if (error == 0) {
        flock(descriptor, LOCK_UN);
        error = open_with_library(port, device);
        if (error == ENODEV || (error != 0 && is_pseudo_terminal(&status))) {
            port->descriptor = descriptor;
            return 0;
        }
    }
    close(descriptor);
    return error;
}

static void *close_port(void *argument)
{
    struct serial_port *port = argument;
    if (port->library_port != NULL) {
        sp_close(port->library_port);
        sp_free_port(port->library_port);
    } else if (port->descriptor >= 0) {
        close(port->descriptor);
    }
    free(port);
    return NULL;
}

struct serial_port *serial_open(const char *path, unsigned baud, char problem[MESSAGE_SIZE])
{
    struct serial_port *port = alloc_zeroed(1, sizeof *port);
    port->descriptor = -1;
    /* libserialport doesn't follow symbolic links, and a by-id link may change at each replug. */
    char *device = realpath(path, NULL);
    int error = device != NULL ? open_device(port, device) : errno;
    free(device);
    if (error == 0)
        error = lock(port->descriptor);
    if (error == 0)
        error = port->library_port != NULL ? configure_with_library(port->library_port, baud)
                                           : configure_with_termios(port->descriptor, baud);
    if (error == 0)
        error = finish_settings(port->descriptor);
    if (error == 0)
        return port;
    serial_explain(path, error, problem);
    close_port(port);
    return NULL;
}

void serial_close(struct serial_port *port)
{
    /* A reload may reopen the port at once, so also clear the TIOCEXCL of libserialport 0.1.2. */
    ioctl(port->descriptor, TIOCNXCL);
    flock(port->descriptor, LOCK_UN);
    if (!background_task_detach(close_port, port))
        close_port(port);
}
