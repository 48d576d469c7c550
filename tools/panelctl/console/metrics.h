/*
 * The fleet in Prometheus's text format, for the console's /metrics. No I/O. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_METRICS_H
#define PANELCTL_CONSOLE_METRICS_H

#include "tools/panelctl/fleet/fleet_status.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/*
 * A value that is unknown, or isn't live, has no series. `all_listed` is whether the broker gave
 * its whole list of sites. The caller frees the text.
 */
char *metrics_render(const struct fleet *fleet, bool all_listed);

#endif
