/*
 * Reads the commands of docs/panelsim.md from standard input, runs them, and prints one answer for
 * each. The simulator keeps running when standard input ends.
 */
#ifndef PANELSIM_CONTROL_H
#define PANELSIM_CONTROL_H

#include "tools/panelsim/sim.h"

/* Starts as zeros. The caller owns it, and keeps it until the loop has ended. */
struct control {
    struct sim *sim;
    union uv_any_handle stream;
    bool streaming;
    char buffer[4096];
    char line[4096];
    size_t length; /* of the line so far; it equals the size of `line` if the line is too long */
};

void control_start(struct control *control, struct sim *sim);
void control_stop(struct control *control);

void control_print_help(FILE *file);

#endif
