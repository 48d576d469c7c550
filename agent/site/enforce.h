/* Turns a keeper's corrections into jobs, and tells it how they ended. Loop thread. */
#ifndef PANELD_AGENT_ENFORCE_H
#define PANELD_AGENT_ENFORCE_H

#include "agent/schedule/job.h"
#include "agent/site/panel.h"

/* Does nothing before the panel's policy_due. */
void enforce_policy(struct panel *panel, const struct instant *now);

void enforce_job_finished(const struct job *job);

/* Lets a command's job override the rules for what it sets. */
void enforce_yield_to(const struct job *job);

#endif
