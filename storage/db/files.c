/* The database at PATH comes with SQLite's PATH-wal, and our own PATH-reserve. */
#include "storage/db/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drivers/base/alloc.h"

#define FILE_MODE 0640 /* SQLite gives its log the same */
#define DIRECTORY_MODE 0750
#define RESERVE_SUFFIX "-reserve"

/*
 * The database is renamed first. If a crash then leaves its log behind, the next start sets that
 * aside too.
 */
static const char *const suffixes[] = {"", "-wal", "-shm", "-journal"};

static void make_parents(const char *path)
{
    char *parent = alloc_string(path);
    for (char *slash = strchr(parent, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(parent, DIRECTORY_MODE);
        *slash = '/';
    }
    free(parent);
}

static int lock_regular_file(int descriptor)
{
    struct stat status;
    if (fstat(descriptor, &status) != 0)
        return errno;
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
    return flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
}

int files_lock(const char *path)
{
    const int flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    int descriptor = open(path, flags);
    if (descriptor < 0 && errno == ENOENT) {
        make_parents(path);
        descriptor = open(path, flags | O_CREAT, FILE_MODE);
    }
    int error = descriptor < 0 ? errno : lock_regular_file(descriptor);
    if (error != 0 && descriptor >= 0)
        close(descriptor);
    errno = error;
    return error == 0 ? descriptor : -1;
}

char *files_resolve(const char *path)
{
    struct stat status;
    char *target =
        lstat(path, &status) == 0 && S_ISLNK(status.st_mode) ? realpath(path, NULL) : NULL;
    if (target == NULL)
        return alloc_string(path);
    /* Release 0.1 kept its reserve beside the link, and a crash left it there. */
    files_reserve(path, 0);
    return target;
}

static int64_t big_endian(const unsigned char *bytes)
{
    return (int64_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

struct file_identity files_identify(int descriptor)
{
    static const char magic[] = "SQLite format 3";
    unsigned char header[100];
    if (pread(descriptor, header, sizeof header, 0) != (ssize_t)sizeof header ||
        memcmp(header, magic, sizeof magic) != 0)
        return (struct file_identity){0};
    return (struct file_identity){.application_id = big_endian(header + 68),
                                  .version = big_endian(header + 60),
                                  .has_tables = big_endian(header + 40) != 0};
}

/* -1 if there is no such file. */
static int64_t size_if_present(const char *path, const char *suffix)
{
    struct stat status;
    char *name = alloc_format("%s%s", path, suffix);
    int64_t size = stat(name, &status) == 0 ? status.st_size : -1;
    free(name);
    return size;
}

int64_t files_size(const char *path, const char *suffix)
{
    int64_t size = size_if_present(path, suffix);
    return size < 0 ? 0 : size;
}

int64_t files_total_size(const char *path)
{
    return files_size(path, "") + files_size(path, "-wal") + files_size(path, RESERVE_SUFFIX);
}

static char *unused_name(const char *path)
{
    for (unsigned number = 1;; number++) {
        char *name = alloc_format("%s.corrupt-%u", path, number);
        bool used = false;
        for (size_t i = 0; i < COUNT_OF(suffixes); i++)
            used = used || size_if_present(name, suffixes[i]) >= 0;
        if (!used)
            return name;
        free(name);
    }
}

char *files_set_aside(const char *path)
{
    char *name = unused_name(path);
    int error = 0;
    for (size_t i = 0; i < COUNT_OF(suffixes) && error == 0; i++) {
        char *from = alloc_format("%s%s", path, suffixes[i]);
        char *to = alloc_format("%s%s", name, suffixes[i]);
        if (rename(from, to) != 0 && errno != ENOENT)
            error = errno;
        free(from);
        free(to);
    }
    if (error == 0)
        return name;
    free(name);
    errno = error;
    return NULL;
}

void files_reserve(const char *path, int64_t size)
{
    if (files_size(path, RESERVE_SUFFIX) == size)
        return;
    char *name = alloc_format("%s" RESERVE_SUFFIX, path);
    unlink(name);
    int descriptor = size > 0 ? open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE) : -1;
    if (descriptor >= 0) {
        if (fallocate(descriptor, 0, 0, size) != 0)
            unlink(name);
        close(descriptor);
    }
    free(name);
}
