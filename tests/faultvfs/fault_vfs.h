/*
 * A SQLite VFS for tests: the real one, with faults and counters. Any thread.
 *
 * Unit tests link fault_vfs_static and use the functions below. Any other program can load it as
 * its default VFS, sanitized or not, and be steered while it runs:
 *
 *     LD_PRELOAD=BUILD/tests/libfault_vfs.so FAULT_VFS_CONTROL=FILE paneld ...
 *
 * FILE is read before each open, write and sync. Replace it by renaming, so that it is never seen
 * half written. It holds one of:
 *
 *     ok            no fault; the same as an empty or missing file
 *     full          writes fail with ENOSPC
 *     read_only     writes fail with EROFS, and files open only for reading
 *     fail_writes   writes fail with EIO
 *     fail_syncs    writes reach the file, but syncs fail with EIO
 *     stall         syncs wait until the file says something else
 *     stall MS      each sync takes MS milliseconds longer
 *
 * If FAULT_VFS_COUNTS names a file, it is replaced after each sync with one line: the syncs and the
 * bytes written so far. If FAULT_VFS_COPY_SYNCED is set, `copy_synced` below is always on.
 */
#ifndef PANELD_TESTS_FAULT_VFS_H
#define PANELD_TESTS_FAULT_VFS_H

#include <stdbool.h>
#include <stdint.h>

#define FAULT_VFS "fault"
#define FAULT_SYNCED_SUFFIX ".synced"

enum fault {
    FAULT_NONE,
    FAULT_FULL,
    FAULT_READ_ONLY,
    FAULT_WRITES,
    FAULT_SYNCS,
    FAULT_STALL
};

struct fault_plan {
    enum fault fault;
    int stall_ms;     /* 0 for as long as the plan stands */
    int64_t capacity; /* unless 0, the files of a directory may not grow past this in all */
    int64_t fail_at;  /* unless 0, this read, write, truncation or sync from now fails */
    bool stay_failed; /* and so does every one after it */
    bool skip_syncs;  /* counted but not done, for speed */
    bool copy_synced; /* each sync copies NAME to NAME.synced: what a power cut would leave */
};

struct fault_counts {
    int64_t syncs;
    int64_t bytes_written;
    int64_t bytes_read;
    int64_t failures;
};

void fault_vfs_register(bool as_default);
void fault_vfs_plan(struct fault_plan plan);
struct fault_counts fault_vfs_counts(void);

/* Calls `steer` before each operation, to replace the plan, and `synced` after each sync. */
void fault_vfs_hook(struct fault_plan (*steer)(void), void (*synced)(void));

bool fault_copy_file(const char *from, const char *to);

#endif
