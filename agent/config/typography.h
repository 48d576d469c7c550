/* Undoes what word processors, mail and web pages do to pasted YAML, before parsing. Any thread. */
#ifndef PANELD_AGENT_CONFIG_TYPOGRAPHY_H
#define PANELD_AGENT_CONFIG_TYPOGRAPHY_H

#include "agent/config/config_file.h"

/*
 * Drops comments, and straightens curly quotes, odd spaces and the tabs that aren't indentation. It
 * works in place, and keeps the line numbers. In a password such characters might be meant, so
 * there they are a fault.
 */
void typography_straighten(struct config_file *file, char *text);

#endif
