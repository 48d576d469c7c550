/* Facts and limits of this process. Any thread. */
#ifndef PANELD_AGENT_PROCESS_H
#define PANELD_AGENT_PROCESS_H

#include <stdint.h>

/* Call once, before any thread starts. */
void process_prepare(void);

/* In bytes, or -1 if the system won't say. */
int64_t process_resident_memory(void);

/* Above 0, and unlikely ever to repeat. */
int64_t process_random_id(void);

#endif
