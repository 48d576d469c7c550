/* Linux and glibc settings that the agent needs. */
#include "agent/host/process.h"

#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "drivers/base/alloc.h"

void process_prepare(void)
{
    alloc_adopt_cjson();
    signal(SIGPIPE, SIG_IGN);
    /* A write past a file size limit should fail like any other. */
    signal(SIGXFSZ, SIG_IGN);
    /* Until the loop takes them over, these mustn't kill the agent. */
    signal(SIGHUP, SIG_IGN);
    signal(SIGUSR1, SIG_IGN);
#ifdef M_ARENA_MAX
    /* Messages are made on one thread and freed on another, so an arena each wastes memory. */
    mallopt(M_ARENA_MAX, 1);
#endif
    /* Each link takes two descriptors, and there may be 1,024 links. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < 4096) {
        files.rlim_cur = files.rlim_max < 4096 ? files.rlim_max : 4096;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

int64_t process_resident_memory(void)
{
    char line[128];
    FILE *file = fopen("/proc/self/statm", "re");
    if (file == NULL)
        return -1;
    char *second = fgets(line, sizeof line, file);
    fclose(file);
    if (second == NULL)
        return -1;
    (void)strtoll(line, &second, 10);
    return strtoll(second, NULL, 10) * sysconf(_SC_PAGESIZE);
}
