/* Feeds the lines of standard input to the commands. Its end is no reason to stop. */
#ifndef PANELSIM_INPUT_H
#define PANELSIM_INPUT_H

#include "tools/panelsim/sim.h"

struct input {
    struct sim *sim;
    union uv_any_handle stream;
    bool streaming;
    char buffer[4096];
    char line[4096];
    size_t length; /* of the line so far, which may be more than fits */
};

void input_start(struct input *input, struct sim *sim);
void input_stop(struct input *input);

#endif
