/* When a display's alerts are raised and cleared. No I/O; `now` is monotonic. Loop thread. */
#ifndef PANELD_AGENT_ALERTS_H
#define PANELD_AGENT_ALERTS_H

#include "agent/schedule/display.h"

#define ANNOUNCEMENT_LIFE (10 * MINUTE)
#define OVERHEAT_MARGIN 3

/* Call it when the display's state changes, and now and then for announcements to lapse. */
void alerts_review(struct display *display, int64_t now);

void alerts_announce(struct display *display, enum alert alert, int64_t now);

/* An alert that was active before a restart: it holds, with no event, until shown to be over. */
void alerts_restore(struct display *display, enum alert alert, bool announced, int64_t now);

#endif
