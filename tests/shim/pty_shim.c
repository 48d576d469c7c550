/*
 * For tests only: with LD_PRELOAD, this lets libserialport open a pseudo-terminal, by giving it a
 * sysfs entry and modem lines.
 *
 * If PTY_SHIM_LOG names a file, a line such as "sp_open /dev/pts/3" is added to it for each port
 * that libserialport opens. That proves which path a test took: the termios fallback adds none.
 */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#undef _FORTIFY_SOURCE

#include <asm/ioctls.h>
#include <dlfcn.h>
#include <errno.h>
#include <libserialport.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

#define PTY_ENTRIES "/sys/class/tty/pts/"

/* AddressSanitizer otherwise refuses to start behind a preloaded library. */
const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}

static const char *redirect(const char *path)
{
    return strncmp(path, PTY_ENTRIES, strlen(PTY_ENTRIES)) == 0 ? "/sys/class/tty/ptmx" : path;
}

static int next_lstat(const char *symbol, const char *path, void *status)
{
    int (*next)(const char *, void *) = dlsym(RTLD_NEXT, symbol);
    return next(redirect(path), status);
}

/* Which of these five libserialport calls depends on the glibc that it was built with. */
int lstat(const char *path, void *status)
{
    return next_lstat("lstat", path, status);
}

int lstat64(const char *path, void *status)
{
    return next_lstat("lstat64", path, status);
}

int __lstat64_time64(const char *path, void *status)
{
    return next_lstat("__lstat64_time64", path, status);
}

int __lxstat(int version, const char *path, void *status)
{
    int (*next)(int, const char *, void *) = dlsym(RTLD_NEXT, "__lxstat");
    return next != NULL ? next(version, redirect(path), status) : lstat(path, status);
}

int __lxstat64(int version, const char *path, void *status)
{
    int (*next)(int, const char *, void *) = dlsym(RTLD_NEXT, "__lxstat64");
    return next != NULL ? next(version, redirect(path), status) : lstat64(path, status);
}

ssize_t readlink(const char *path, char *target, size_t size)
{
    ssize_t (*next)(const char *, char *, size_t) = dlsym(RTLD_NEXT, "readlink");
    return next(redirect(path), target, size);
}

int ioctl(int descriptor, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    int (*next)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
    int result = next(descriptor, request, argument);
    int is_modem_line =
        request == TIOCMGET || request == TIOCMSET || request == TIOCMBIS || request == TIOCMBIC;
    if (result == 0 || !is_modem_line || (errno != ENOTTY && errno != EINVAL))
        return result;
    if (request == TIOCMGET)
        *(int *)argument = 0;
    return 0;
}

int __ioctl_time64(int descriptor, unsigned long request, void *argument)
{
    return ioctl(descriptor, request, argument);
}

enum sp_return sp_open(struct sp_port *port, enum sp_mode flags)
{
    enum sp_return (*next)(struct sp_port *, enum sp_mode) = dlsym(RTLD_NEXT, "sp_open");
    char *(*name_of)(const struct sp_port *) = dlsym(RTLD_NEXT, "sp_get_port_name");
    enum sp_return result = next(port, flags);
    const char *path = getenv("PTY_SHIM_LOG");
    FILE *log = result == SP_OK && path != NULL ? fopen(path, "ae") : NULL;
    if (log != NULL) {
        fprintf(log, "sp_open %s\n", name_of(port));
        fclose(log);
    }
    return result;
}
