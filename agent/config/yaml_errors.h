/*
 * Explains bad YAML syntax in words that say what to change, for yaml_tree. No message repeats the
 * file's text, which may hold a password. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_YAML_ERRORS_H
#define PANELD_AGENT_CONFIG_YAML_ERRORS_H

#include <yaml.h>

#include "agent/config/config_file.h"

/* Call this before parsing. It returns false, with a fault, at a line that libyaml mustn't get. */
bool syntax_precheck(struct config_file *file, const char *text);

/* Reports why the parser stopped. `text` is what the parser was given. */
void syntax_report(struct config_file *file, const yaml_parser_t *parser, const char *text);

/* For a line that is known to be wrong: if `text` starts a C-style comment, reports that. */
bool syntax_refuse_comment(struct config_file *file, unsigned line, const char *text);

/* Reports another program's variable, such as {{ name }}, which YAML can't read. */
void syntax_refuse_variable(struct config_file *file, unsigned line, const char *form);

#endif
