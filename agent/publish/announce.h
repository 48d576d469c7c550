/* Publishes one of a display's retained topics, unless the broker has it already. Loop thread. */
#ifndef PANELD_AGENT_ANNOUNCE_H
#define PANELD_AGENT_ANNOUNCE_H

#include "agent/site/panel.h"

/* False if there was nothing to send. */
bool announce_panel(struct panel *panel, enum retained_topic kind);

/*
 * After a change of dialect, the discovery document also removes the former one's entities. Once
 * the broker has accepted that, the plain document follows.
 */
void announce_discovery_accepted(struct panel *panel);

/*
 * Marks the state to be sent though it hasn't changed, if Home Assistant is on: its sensors expire
 * when their own topic falls silent, and it has no other way to notice a site that left no will.
 */
void announce_repeat_state(struct panel *panel);

#endif
