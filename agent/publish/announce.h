/* Publishes one of a display's retained topics, unless the broker has it already. Loop thread. */
#ifndef PANELD_AGENT_ANNOUNCE_H
#define PANELD_AGENT_ANNOUNCE_H

#include "agent/site/panel.h"

/* False if there was nothing to send. */
bool announce_panel(struct panel *panel, enum topic_kind kind);

#endif
