/* Records one display's result for an order. The last one frees the order. Loop thread. */
#ifndef PANELD_AGENT_RESULT_H
#define PANELD_AGENT_RESULT_H

#include "agent/commands/order.h"

void result_of_job(struct agent *agent, struct order *order, const struct job *job);

/* For a command that never became a job. `panel` is NULL if it addresses no display. */
void result_refusal(struct agent *agent, struct order *order, const struct panel *panel,
                    const char *status, const char *code, const char *message);

#endif
