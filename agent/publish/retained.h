/*
 * Keeps the broker's retained topics true. A change only marks its topic; the payload is made when
 * its turn comes, so a slow uplink gets the newest and memory stays flat. Loop thread.
 */
#ifndef PANELD_AGENT_RETAINED_H
#define PANELD_AGENT_RETAINED_H

#include "agent/agent.h"

#define DISCOVERY_DOCUMENT "discovery"

/* In the order that they are sent. */
enum topic_kind {
    TOPIC_DISCOVERY = 1,
    TOPIC_INFO = 2,
    TOPIC_POLICY = 4,
    TOPIC_HEALTH = 8,
    TOPIC_STATE = 16,
    TOPIC_AVAILABILITY = 32,
};

/* A place in the queue: for a panel, a display that is gone, or else the site. */
struct retained_slot {
    struct retained_slot *next;
    bool queued;
    unsigned topics;
    struct panel *panel;
    struct grave *grave;
};

/* `site_announced`: an earlier run told Home Assistant of the site. */
struct retained *retained_new(bool site_announced);
void retained_free(struct retained *retained);

void retained_mark_site(struct agent *agent, unsigned topics);
void retained_mark_panel(struct panel *panel, unsigned topics);

/* After a reload. A state that hasn't changed isn't sent again. */
void retained_mark_everything(struct agent *agent);

/* The broker may have lost everything. The site's availability is left to the caller. */
void retained_resend_everything(struct agent *agent);

/* Home Assistant has restarted: discovery, and then state. */
void retained_resend_discovery(struct agent *agent);

/* Takes a panel out of the queue. */
void retained_withdraw(struct panel *panel);

/* Clears the topics of a display that is gone, and then its cache. */
void retained_bury(struct agent *agent, const char *display, bool announced);

/* Publishes for the next marked topic. False if there is none. */
bool retained_publish_next(struct agent *agent);

/* The broker has taken a publication that had a ticket. */
void retained_accepted(struct agent *agent, uint64_t ticket);

#endif
