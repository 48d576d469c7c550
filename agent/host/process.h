/* Sets up the agent's process (signals, allocation, limits), and measures it. Any thread. */
#ifndef PANELD_AGENT_HOST_PROCESS_H
#define PANELD_AGENT_HOST_PROCESS_H

#include <stdint.h>

/* Call once, before any thread starts. */
void process_prepare(void);

/* In bytes, or -1 if the system won't say. */
int64_t process_resident_memory(void);

#endif
