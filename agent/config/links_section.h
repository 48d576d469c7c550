/* Reads the `links` section: each link's port and timing, and the displays on it. Any thread. */
#ifndef PANELD_AGENT_CONFIG_LINKS_SECTION_H
#define PANELD_AGENT_CONFIG_LINKS_SECTION_H

#include "agent/config/field.h"
#include "agent/model/site_config.h"

/*
 * Fills in the site's links. After a fault they can be freed, but a display may lack its dialect.
 * Returns false if some display has no name either, so that rules can't be checked against them.
 */
bool links_section_read(struct field links, struct site_config *site);

#endif
