/* Makes the fault VFS the default as the library loads, steered as fault_vfs.h describes. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/faultvfs/fault_vfs.h"

static const char *const names[] = {[FAULT_NONE] = "ok",
                                    [FAULT_FULL] = "full",
                                    [FAULT_READ_ONLY] = "read_only",
                                    [FAULT_WRITES] = "fail_writes",
                                    [FAULT_SYNCS] = "fail_syncs",
                                    [FAULT_STALL] = "stall"};

static struct fault_plan read_control_file(void)
{
    char line[64] = "";
    const char *path = getenv("FAULT_VFS_CONTROL");
    FILE *file = path != NULL ? fopen(path, "re") : NULL;
    if (file == NULL)
        return (struct fault_plan){0};
    size_t length = fgets(line, sizeof line, file) != NULL ? strcspn(line, " \r\n") : 0;
    fclose(file);
    int stall_ms = (int)strtol(line + length, NULL, 10);
    line[length] = '\0';
    for (enum fault fault = FAULT_NONE; fault <= FAULT_STALL; fault++) {
        if (length == 0 || strcmp(line, names[fault]) == 0)
            return (struct fault_plan){.fault = fault, .stall_ms = stall_ms};
    }
    /* A misspelt fault would let its test pass without it. */
    fprintf(stderr, "fault_vfs: %s names no fault: %s\n", path, line);
    abort();
}

static struct fault_plan read_plan(void)
{
    struct fault_plan plan = read_control_file();
    plan.copy_synced = getenv("FAULT_VFS_COPY_SYNCED") != NULL;
    return plan;
}

static void write_counts_file(void)
{
    char temporary[PATH_MAX];
    const char *path = getenv("FAULT_VFS_COUNTS");
    if (path == NULL)
        return;
    snprintf(temporary, sizeof temporary, "%s.new", path);
    FILE *file = fopen(temporary, "we");
    if (file == NULL)
        return;
    struct fault_counts counts = fault_vfs_counts();
    fprintf(file, "%" PRId64 " %" PRId64 "\n", counts.syncs, counts.bytes_written);
    fclose(file);
    rename(temporary, path);
}

/* AddressSanitizer otherwise refuses to start behind a preloaded library. */
const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}

__attribute__((constructor)) static void install(void)
{
    fault_vfs_hook(read_plan, write_counts_file);
    fault_vfs_register(true);
}
