/* The fleet in Prometheus's text format. No I/O. */
#ifndef PANELD_CONSOLE_METRICS_H
#define PANELD_CONSOLE_METRICS_H

#include "tools/panelctl/fleet/fleet_status.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* A value that is unknown, or isn't live, has no series. The caller frees the text. */
char *metrics_render(const struct fleet *fleet, bool all_listed);

#endif
