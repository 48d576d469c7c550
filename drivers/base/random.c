/* Random bits from the kernel, with a fallback that never waits. */
#include "drivers/base/random.h"

#include <sys/random.h>
#include <unistd.h>

#include "drivers/base/clock.h"
#include "drivers/base/hash.h"

uint64_t random_bits(void)
{
    uint64_t bits = 0;
    if (getrandom(&bits, sizeof bits, GRND_NONBLOCK) == (ssize_t)sizeof bits)
        return bits;
    /* Early in a boot the kernel may have no randomness yet, and waiting would hold up polls. */
    int64_t wall = clock_wall();
    int64_t monotonic = clock_monotonic();
    pid_t process = getpid();
    bits = hash_bytes(HASH_START, &wall, sizeof wall);
    bits = hash_bytes(bits, &monotonic, sizeof monotonic);
    return hash_bytes(bits, &process, sizeof process);
}
