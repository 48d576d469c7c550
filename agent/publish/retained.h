/*
 * Keeps the broker's retained topics equal to the site's state. A change only marks its topic. The
 * payload is made when the uplink has room for it, so a slow uplink gets just the newest, and
 * memory stays flat. A topic that the broker refuses is marked again after a wait, and a new
 * connection marks them all. It reads no clock but through the site. Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_RETAINED_H
#define PANELD_AGENT_PUBLISH_RETAINED_H

#include "agent/publish/mqtt_settings.h"
#include "agent/site/site.h"

struct retained;

/* The topics of a display or of the site, as bits, in the order that they are sent. */
enum retained_topic {
    RETAINED_DISCOVERY = 1,
    RETAINED_INFO = 2,
    RETAINED_POLICY = 4,
    RETAINED_HEALTH = 8,
    RETAINED_STATE = 16,
    RETAINED_AVAILABILITY = 32,
};

/* The caller frees both texts. */
struct retained_message {
    char *topic;
    char *payload;
    uint64_t ticket; /* for retained_answered */
};

/* `site` and `settings` must outlast it. `health` makes that topic's payload. */
struct retained *retained_new(const struct site *site, const struct mqtt_settings *settings,
                              cJSON *(*health)(void *context), void *context);
void retained_free(struct retained *retained);

/* Closing a display drops its marks, but leaves its topics on the broker. */
void retained_open_display(struct site_display *display);
void retained_close_display(struct retained *retained, struct site_display *display);

/* Clears the topics of a display that is gone, and then deletes its cache. */
void retained_clear_display(struct retained *retained, const char *name, bool announced);

void retained_mark_site(struct retained *retained, unsigned topics);
void retained_mark_display(struct retained *retained, struct site_display *display,
                           unsigned topics);

/* After a new configuration. A state that hasn't changed isn't sent again. */
void retained_mark_everything(struct retained *retained);

/* The broker may have lost everything. The site's availability is left to the caller. */
void retained_resend_everything(struct retained *retained);

/* Home Assistant has restarted, and needs discovery and then state. */
void retained_resend_discovery(struct retained *retained);

/*
 * If Home Assistant is on, sends every state again though it hasn't changed. Its sensors expire
 * when their topic falls silent, which is its only way to notice a site that died and left no will.
 */
void retained_repeat_states(struct retained *retained);

/* Marks the refused topics whose wait is over. `now` is monotonic. */
void retained_retry(struct retained *retained, int64_t now);

/* The next message to publish. False if there is none. */
bool retained_next(struct retained *retained, struct retained_message *message);

/* `refusal` is static text, or NULL if the broker accepted the message. */
void retained_answered(struct retained *retained, uint64_t ticket, const char *refusal,
                       int64_t now);

/* Why the broker keeps refusing a topic, with that `topic` for the caller to free; or NULL. */
const char *retained_lasting_refusal(const struct retained *retained, char **topic);

#endif
