/* Looks first for causes that libyaml can't know of, and then translates libyaml's own message. */
#include "agent/config/yaml_errors.h"

#include <string.h>

#include "drivers/base/alloc.h"

#define QUOTE_IT "put the value in quotes"

static const struct explanation {
    const char *phrase; /* to look for in libyaml's problem or context */
    bool at_start;      /* the fault is where the construct began, not where libyaml gave up */
    const char *text;
} explanations[] = {
    {"escape", false, "a backslash between double quotes starts an escape; use single quotes"},
    {"quoted scalar", true, "a quote opens here and never closes; end it with a straight quote"},
    {"simple key", true, "this line isn't a key and a value; write key: value, with the space"},
    {"flow sequence", true, "a [ opens here, and a comma or its ] is missing"},
    {"flow mapping", true, "a { opens here, and a comma or its } is missing"},
    {"mapping values are not allowed", false,
     "a key can't start here; line it up with its neighbours, check that the line above has a "
     "colon and a space after its key, and put a value that holds \": \" in quotes"},
    {"sequence entries are not allowed", false,
     "a list can't start here; begin each \"- \" on a line of its own, or " QUOTE_IT},
    {"cannot start any token", false, "a value can't start with @, ` or %; " QUOTE_IT},
    {"tag", false, "a value that starts with ! is a YAML tag; " QUOTE_IT},
    {"anchor", false, "a value that starts with & is a YAML anchor; " QUOTE_IT},
    {"alias", false, "a value that starts with * is a YAML alias; " QUOTE_IT},
    {"block scalar", false, "a value that starts with | or > is a YAML block; " QUOTE_IT},
    {"while parsing a block", false,
     "this line doesn't fit those above; line it up with its neighbours, and put a value that "
     "holds punctuation wholly in quotes"},
};

static const char *find_line(const char *text, unsigned line)
{
    for (; line > 1 && strchr(text, '\n') != NULL; line--)
        text = strchr(text, '\n') + 1;
    return text;
}

/* Reports a tab or a control character, which can't be seen in an editor. */
static bool report_invisible(struct config_file *file, const char *text, unsigned line)
{
    const char *start = find_line(text, line);
    if (memchr(start, '\t', strspn(start, " \t")) == NULL)
        return config_refuse_marks(file, line, start, strcspn(start, "\n"));
    config_fault(file, line,
                 "this line is indented with a tab, whose width is uncertain; indent with spaces");
    return true;
}

bool syntax_refuse_comment(struct config_file *file, unsigned line, const char *text)
{
    text += strspn(text, " ");
    if (strncmp(text, "//", 2) != 0 && strncmp(text, "/*", 2) != 0)
        return false;
    /* The line has a fault already if libyaml took the comment for a value, and failed later. */
    if (!config_file_has_fault(file, line))
        config_fault(file, line, "%.2s doesn't start a comment here; start one with #", text);
    return true;
}

/* libyaml may fail several lines after a C-style comment, so all lines up to `last` are checked. */
static bool report_comment_above(struct config_file *file, const char *text, unsigned last)
{
    for (unsigned line = 1; line <= last && *text != '\0'; line++) {
        if (syntax_refuse_comment(file, line, text))
            return true;
        text += strcspn(text, "\n");
        text += *text == '\n' ? 1 : 0;
    }
    return false;
}

/* Between braces or brackets, libyaml ends a value at the brace of ${NAME}, and fails there. */
static bool report_variable(struct config_file *file, const char *text, const yaml_mark_t *mark)
{
    const char *place = find_line(text, (unsigned)mark->line + 1);
    for (size_t column = 1; column < mark->column && *place != '\0'; column++) {
        do
            place++;
        while ((*place & 0xC0) == 0x80);
    }
    if (strncmp(place, "${", 2) != 0)
        return false;
    syntax_refuse_variable(file, (unsigned)mark->line + 1, "${NAME}");
    return true;
}

void syntax_refuse_variable(struct config_file *file, unsigned line, const char *form)
{
    config_fault(file, line,
                 "this looks like %s, but nothing is expanded in this file; write the value out, "
                 "or keep a password in a file of its own and name that with password_file",
                 form);
}

bool syntax_precheck(struct config_file *file, const char *text)
{
    for (unsigned line = 1; *text != '\0'; line++) {
        /* libyaml's time for %TAG lines grows as the square of their number. */
        bool is_directive = strncmp(text, "%TAG", 4) == 0;
        if (is_directive || strncmp(text, "```", 3) == 0) {
            config_fault(file, line, "%s isn't part of a configuration; remove this line",
                         is_directive ? "a %TAG directive" : "a Markdown fence");
            return false;
        }
        text += strcspn(text, "\n");
        text += *text == '\n' ? 1 : 0;
    }
    return true;
}

void syntax_report(struct config_file *file, const yaml_parser_t *parser, const char *text)
{
    const char *problem = parser->problem != NULL ? parser->problem : "unreadable";
    const char *context = parser->context != NULL ? parser->context : "";
    unsigned line = (unsigned)parser->problem_mark.line + 1;
    const struct explanation *found = NULL;
    for (size_t i = 0; i < COUNT_OF(explanations) && found == NULL; i++) {
        if (strstr(problem, explanations[i].phrase) != NULL ||
            strstr(context, explanations[i].phrase) != NULL)
            found = &explanations[i];
    }
    if (found != NULL && found->at_start)
        line = (unsigned)parser->context_mark.line + 1;
    if (report_invisible(file, text, line) ||
        report_comment_above(file, text, (unsigned)parser->problem_mark.line + 1) ||
        report_variable(file, text, &parser->problem_mark))
        return;
    if (found != NULL)
        config_fault(file, line, "%s", found->text);
    else
        config_fault(file, line,
                     "this isn't valid YAML (%s); check the indentation, brackets and quotes",
                     problem);
}
