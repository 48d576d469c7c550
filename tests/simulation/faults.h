/* Breaks displays and links at random, mends them, and plays the person with the remote control. */
#ifndef SIMULATION_FAULTS_H
#define SIMULATION_FAULTS_H

#include "tests/simulation/site.h"

void faults_start(struct site *site);
void faults_run(struct site *site);

/* Moves the next fault close to something that is about to happen, to provoke races. */
void faults_schedule_near(struct site *site, int64_t time);

#endif
