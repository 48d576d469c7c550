/* Puts libyaml's errors in words that say what to change. */
#ifndef PANELD_CONFIG_SYNTAX_H
#define PANELD_CONFIG_SYNTAX_H

#include <yaml.h>

#include "agent/config/reader.h"

/* `text` is what the parser was given. None of it is repeated, as it may hold a password. */
void syntax_report(struct reader *reader, const yaml_parser_t *parser, const char *text);

#endif
