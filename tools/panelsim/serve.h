/* Passes a request down the chain, and queues the replies with whatever faults apply. */
#ifndef PANELSIM_SERVE_H
#define PANELSIM_SERVE_H

#include "tools/panelsim/link.h"

struct heard {
    const struct request *request;
    struct bytes frame;
    struct arrival arrival;
    unsigned baud; /* the controller's, or 0 on TCP */
};

void serve_request(struct link *link, const struct heard *heard);

/* Bytes that were no request, to which only a Type B display has anything to say. */
void serve_noise(struct link *link, unsigned baud);

#endif
