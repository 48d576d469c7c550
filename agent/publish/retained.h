/*
 * Keeps the broker's retained topics true. A change only marks its topic; the payload is made when
 * its turn comes, so a slow uplink gets the newest and memory stays flat.
 *
 * A topic is owed from then until the broker acknowledges its latest publication. One that is
 * refused is marked again after a wait, and a new connection marks them all. Loop thread.
 */
#ifndef PANELD_AGENT_RETAINED_H
#define PANELD_AGENT_RETAINED_H

#include "agent/agent.h"

#define DISCOVERY_DOCUMENT "discovery"

/* In the order that they are sent. */
enum retained_topic {
    RETAINED_DISCOVERY = 1,
    RETAINED_INFO = 2,
    RETAINED_POLICY = 4,
    RETAINED_HEALTH = 8,
    RETAINED_STATE = 16,
    RETAINED_AVAILABILITY = 32,
};

/* A place in the queue: for a panel, a display that is gone, or else the site. */
struct retained_slot {
    struct retained_slot *next;
    bool queued;
    unsigned topics;         /* marked */
    unsigned unacknowledged; /* sent, and not yet accepted */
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

/* Nothing more is owed for this panel. */
void retained_withdraw(struct panel *panel);

/* Clears the topics of a display that is gone, and then its cache. */
void retained_bury(struct agent *agent, const char *display, bool announced);

/* Marks the refused topics whose wait is over. `now` is monotonic. */
void retained_retry(struct agent *agent, int64_t now);

/* Publishes for the next marked topic. False if there is none. */
bool retained_publish_next(struct agent *agent);

/* Publishes one of a slot's topics, and takes `payload`. */
void retained_send(struct agent *agent, struct retained_slot *slot, enum retained_topic kind,
                   char *payload);

/* `refusal` is static text, or NULL if the broker took it. */
void retained_answered(struct agent *agent, uint64_t ticket, const char *refusal, int64_t now);

/* Why the broker keeps refusing a topic, with that `topic` for the caller to free; or NULL. */
const char *retained_lasting_refusal(const struct agent *agent, char **topic);

#endif
