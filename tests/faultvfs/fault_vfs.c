/*
 * Wraps each file of the real VFS. Reads, writes and syncs are counted, and fail as the plan says.
 */
#include "tests/faultvfs/fault_vfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define STALL_POLL_US 2000

/* A VFS is global to the process, so its state is too. */
static struct {
    pthread_mutex_t mutex;
    struct fault_plan plan;
    int64_t operations;
    struct fault_counts counts;
    struct fault_plan (*steer)(void);
    void (*synced)(void);
    sqlite3_vfs vfs;
    sqlite3_vfs *real;
} state = {.mutex = PTHREAD_MUTEX_INITIALIZER};

/* The real VFS's file follows this struct in memory. */
struct file {
    sqlite3_file base;
    const char *name;
};

void fault_vfs_plan(struct fault_plan plan)
{
    pthread_mutex_lock(&state.mutex);
    state.plan = plan;
    state.operations = 0;
    pthread_mutex_unlock(&state.mutex);
}

struct fault_counts fault_vfs_counts(void)
{
    pthread_mutex_lock(&state.mutex);
    struct fault_counts counts = state.counts;
    pthread_mutex_unlock(&state.mutex);
    return counts;
}

void fault_vfs_hook(struct fault_plan (*steer)(void), void (*synced)(void))
{
    state.steer = steer;
    state.synced = synced;
}

static struct fault_plan current_plan(void)
{
    if (state.steer != NULL)
        return state.steer();
    pthread_mutex_lock(&state.mutex);
    struct fault_plan plan = state.plan;
    pthread_mutex_unlock(&state.mutex);
    return plan;
}

static int64_t count(int64_t *counter, int64_t amount)
{
    pthread_mutex_lock(&state.mutex);
    int64_t total = *counter += amount;
    pthread_mutex_unlock(&state.mutex);
    return total;
}

static bool turn_to_fail(const struct fault_plan *plan)
{
    int64_t number = count(&state.operations, 1);
    return plan->fail_at != 0 &&
           (number == plan->fail_at || (plan->stay_failed && number > plan->fail_at));
}

static int fail(int result, int system_error)
{
    count(&state.counts.failures, 1);
    errno = system_error;
    return result;
}

static sqlite3_file *real(sqlite3_file *file)
{
    return (sqlite3_file *)((struct file *)file + 1);
}

bool fault_copy_file(const char *from, const char *to)
{
    char block[16384];
    FILE *source = fopen(from, "rbe");
    FILE *target = source != NULL ? fopen(to, "wbe") : NULL;
    bool copied = target != NULL;
    for (size_t length = 0; copied && (length = fread(block, 1, sizeof block, source)) > 0;)
        copied = fwrite(block, 1, length, target) == length;
    if (source != NULL)
        fclose(source);
    return target != NULL && fclose(target) == 0 && copied;
}

static int64_t directory_size(const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", name);
    DIR *directory = opendir(dirname(path));
    if (directory == NULL)
        return 0;
    int64_t size = 0;
    struct stat status;
    for (struct dirent *entry = NULL; (entry = readdir(directory)) != NULL;) {
        if (fstatat(dirfd(directory), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            size += status.st_size;
    }
    closedir(directory);
    return size;
}

static bool has_room(sqlite3_file *file, int64_t end, int64_t capacity)
{
    const char *name = ((struct file *)file)->name;
    sqlite3_int64 size = 0;
    if (capacity == 0 || name == NULL)
        return true;
    real(file)->pMethods->xFileSize(real(file), &size);
    return end <= size || directory_size(name) + end - size <= capacity;
}

static int file_read(sqlite3_file *file, void *bytes, int length, sqlite3_int64 offset)
{
    struct fault_plan plan = state.steer == NULL ? current_plan() : (struct fault_plan){0};
    if (turn_to_fail(&plan))
        return fail(SQLITE_IOERR_READ, EIO);
    count(&state.counts.bytes_read, length);
    return real(file)->pMethods->xRead(real(file), bytes, length, offset);
}

static int check_change(const struct fault_plan *plan, int failure)
{
    if (turn_to_fail(plan) || plan->fault == FAULT_WRITES)
        return fail(failure, EIO);
    return plan->fault == FAULT_READ_ONLY ? fail(failure, EROFS) : SQLITE_OK;
}

static int file_write(sqlite3_file *file, const void *bytes, int length, sqlite3_int64 offset)
{
    struct fault_plan plan = current_plan();
    int result = check_change(&plan, SQLITE_IOERR_WRITE);
    if (result != SQLITE_OK)
        return result;
    if (plan.fault == FAULT_FULL || !has_room(file, offset + length, plan.capacity))
        return fail(SQLITE_FULL, ENOSPC);
    count(&state.counts.bytes_written, length);
    return real(file)->pMethods->xWrite(real(file), bytes, length, offset);
}

static int file_truncate(sqlite3_file *file, sqlite3_int64 size)
{
    struct fault_plan plan = current_plan();
    int result = check_change(&plan, SQLITE_IOERR_TRUNCATE);
    return result != SQLITE_OK ? result : real(file)->pMethods->xTruncate(real(file), size);
}

static struct fault_plan wait_out_stall(void)
{
    struct fault_plan plan = current_plan();
    for (; plan.fault == FAULT_STALL && plan.stall_ms == 0; plan = current_plan())
        usleep(STALL_POLL_US);
    if (plan.fault == FAULT_STALL)
        sqlite3_sleep(plan.stall_ms);
    return plan;
}

static const char *synced_name(const char *name, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s" FAULT_SYNCED_SUFFIX, name);
    return path;
}

/* The process may be killed at any point, so the copy is renamed into place when it is whole. */
static bool copy_synced(const char *name)
{
    char draft[PATH_MAX];
    char path[PATH_MAX];
    snprintf(draft, sizeof draft, "%s.copying", name);
    return fault_copy_file(name, draft) && rename(draft, synced_name(name, path)) == 0;
}

static int file_sync(sqlite3_file *file, int flags)
{
    const char *name = ((struct file *)file)->name;
    struct fault_plan plan = wait_out_stall();
    if (turn_to_fail(&plan) || plan.fault == FAULT_SYNCS)
        return fail(SQLITE_IOERR_FSYNC, EIO);
    int result = plan.skip_syncs ? SQLITE_OK : real(file)->pMethods->xSync(real(file), flags);
    if (plan.copy_synced && name != NULL && !copy_synced(name))
        return SQLITE_IOERR_FSYNC;
    count(&state.counts.syncs, 1);
    if (state.synced != NULL)
        state.synced();
    return result;
}

#define FORWARD(type, name, method, parameters, ...)                                               \
    static type name parameters                                                                    \
    {                                                                                              \
        return real(file)->pMethods->method(__VA_ARGS__);                                          \
    }

/* clang-format off */
FORWARD(int, file_close, xClose, (sqlite3_file *file), real(file))
FORWARD(int, file_size, xFileSize, (sqlite3_file *file, sqlite3_int64 *size), real(file), size)
FORWARD(int, file_lock, xLock, (sqlite3_file *file, int level), real(file), level)
FORWARD(int, file_unlock, xUnlock, (sqlite3_file *file, int level), real(file), level)
FORWARD(int, file_reserved, xCheckReservedLock, (sqlite3_file *file, int *out), real(file), out)
FORWARD(int, file_control, xFileControl, (sqlite3_file *file, int op, void *argument),
        real(file), op, argument)
FORWARD(int, file_sector_size, xSectorSize, (sqlite3_file *file), real(file))
FORWARD(int, file_traits, xDeviceCharacteristics, (sqlite3_file *file), real(file))
FORWARD(int, shared_map, xShmMap,
        (sqlite3_file *file, int region, int size, int extend, void volatile **out),
        real(file), region, size, extend, out)
FORWARD(int, shared_lock, xShmLock, (sqlite3_file *file, int offset, int length, int flags),
        real(file), offset, length, flags)
FORWARD(int, shared_unmap, xShmUnmap, (sqlite3_file *file, int remove), real(file), remove)
/* clang-format on */

static void shared_barrier(sqlite3_file *file)
{
    real(file)->pMethods->xShmBarrier(real(file));
}

static const sqlite3_io_methods methods = {.iVersion = 2,
                                           .xClose = file_close,
                                           .xRead = file_read,
                                           .xWrite = file_write,
                                           .xTruncate = file_truncate,
                                           .xSync = file_sync,
                                           .xFileSize = file_size,
                                           .xLock = file_lock,
                                           .xUnlock = file_unlock,
                                           .xCheckReservedLock = file_reserved,
                                           .xFileControl = file_control,
                                           .xSectorSize = file_sector_size,
                                           .xDeviceCharacteristics = file_traits,
                                           .xShmMap = shared_map,
                                           .xShmLock = shared_lock,
                                           .xShmBarrier = shared_barrier,
                                           .xShmUnmap = shared_unmap};

static int vfs_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *out)
{
    (void)vfs;
    if (current_plan().fault == FAULT_READ_ONLY)
        flags = (flags & ~(SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE)) | SQLITE_OPEN_READONLY;
    int result = state.real->xOpen(state.real, name, real(file), flags, out);
    ((struct file *)file)->name = name;
    file->pMethods = real(file)->pMethods != NULL ? &methods : NULL;
    return result;
}

static int vfs_delete(sqlite3_vfs *vfs, const char *name, int sync_directory)
{
    (void)vfs;
    char path[PATH_MAX];
    struct fault_plan plan = current_plan();
    int result = check_change(&plan, SQLITE_IOERR_DELETE);
    if (result != SQLITE_OK)
        return result;
    if (plan.copy_synced)
        unlink(synced_name(name, path));
    return state.real->xDelete(state.real, name, sync_directory);
}

void fault_vfs_register(bool as_default)
{
    state.real = sqlite3_vfs_find("unix");
    state.vfs = *state.real;
    state.vfs.zName = FAULT_VFS;
    state.vfs.szOsFile += (int)sizeof(struct file);
    state.vfs.xOpen = vfs_open;
    state.vfs.xDelete = vfs_delete;
    sqlite3_vfs_register(&state.vfs, as_default);
}
