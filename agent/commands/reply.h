/* The response topics of MQTT 5. Loop thread. */
#ifndef PANELD_AGENT_REPLY_H
#define PANELD_AGENT_REPLY_H

#include "agent/agent.h"

/* Every result carries a copy, so a waiting command or a large group would multiply a large one. */
#define REPLY_MAX_CORRELATION 1024
#define REPLY_ADDRESS_TOO_LARGE "the correlation data is over the limit of 1 KiB"

bool reply_address_fits(const struct mqtt_message *message);

/*
 * Where a message asks to be answered; it points into the message. A topic that paneld or Home
 * Assistant gives a meaning to is ignored, or a sender could publish there with the site's rights.
 * So is an address that doesn't fit.
 */
struct reply_address reply_address_of(const struct config *config,
                                      const struct mqtt_message *message);

struct reply_address reply_address_copy(const struct reply_address *address);
void reply_address_release(struct reply_address *copy);

#endif
