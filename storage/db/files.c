/*
 * Handles the three files of the database at PATH: itself, SQLite's PATH-wal, and our own
 * PATH-reserve.
 */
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
#include "drivers/base/clock.h"

#define FILE_MODE 0640 /* SQLite gives its log the same */
#define DIRECTORY_MODE 0750
#define RESERVE_SUFFIX "-reserve"

/*
 * The database is renamed first. If a crash then leaves its log behind, the next start sets that
 * aside too.
 */
static const char *const suffixes[] = {"", "-wal", "-shm", "-journal"};

int files_lock(const char *path)
{
    const int flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    int descriptor = open(path, flags);
    if (descriptor < 0 && errno == ENOENT) {
        char *parent = alloc_string(path);
        for (char *slash = strchr(parent, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
            *slash = '\0';
            mkdir(parent, DIRECTORY_MODE);
            *slash = '/';
        }
        free(parent);
        descriptor = open(path, flags | O_CREAT, FILE_MODE);
    }
    if (descriptor < 0)
        return -1;
    struct stat status;
    bool known = fstat(descriptor, &status) == 0;
    if (known && !S_ISREG(status.st_mode))
        errno = S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
    else if (known && flock(descriptor, LOCK_EX | LOCK_NB) == 0)
        return descriptor;
    int error = errno;
    close(descriptor);
    errno = error;
    return -1;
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
    return later(0, size_if_present(path, suffix));
}

int64_t files_total_size(const char *path)
{
    return files_size(path, "") + files_size(path, "-wal") + files_size(path, RESERVE_SUFFIX);
}

char *files_set_aside(const char *path)
{
    char *name = NULL;
    for (unsigned number = 1, used = 1; used > 0; number++) {
        free(name);
        name = alloc_format("%s.corrupt-%u", path, number);
        used = 0;
        for (size_t i = 0; i < COUNT_OF(suffixes); i++)
            used += size_if_present(name, suffixes[i]) >= 0;
    }
    for (size_t i = 0; i < COUNT_OF(suffixes) && name != NULL; i++) {
        char *from = alloc_format("%s%s", path, suffixes[i]);
        char *to = alloc_format("%s%s", name, suffixes[i]);
        if (rename(from, to) != 0 && errno != ENOENT) {
            free(name);
            name = NULL;
        }
        free(from);
        free(to);
    }
    return name;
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
