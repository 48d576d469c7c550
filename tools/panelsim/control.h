/* The commands of docs/panelsim.md. */
#ifndef PANELSIM_CONTROL_H
#define PANELSIM_CONTROL_H

#include "tools/panelsim/sim.h"

/* Runs one line, which it may change, and prints the answer. A blank line gets none. */
void control_run(struct sim *sim, char *line);

void control_refuse(const struct sim *sim, const char *error);
void control_print_help(FILE *file);

#endif
