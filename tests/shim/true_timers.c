/*
 * For tests only: preloaded ahead of libfaketime, this keeps timerfd_settime out of its hands.
 * Version 0.9.10 shifts every absolute deadline by the faked offset, even on the monotonic clock.
 */
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <stddef.h>

typedef int settime_function(int timer, int flags, const void *when, void *before);

settime_function timerfd_settime;

int timerfd_settime(int timer, int flags, const void *when, void *before)
{
    settime_function *real = NULL;
    *(void **)&real = dlsym(dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD), "timerfd_settime");
    return real(timer, flags, when, before);
}
