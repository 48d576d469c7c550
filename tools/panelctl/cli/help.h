/* The text that --help prints for each command. Main thread. */
#ifndef PANELCTL_CLI_HELP_H
#define PANELCTL_CLI_HELP_H

#include <stdbool.h>
#include <stdio.h>

struct help {
    const char *summary; /* one line, for the list of commands */
    const char *usage;   /* the forms, what it does, and its own options */
    bool on_link;        /* the link's options are listed too */
    bool through_broker; /* the broker's options are listed too */
    const char *exit_codes;
    const char *examples;
};

extern const struct help help_scan, help_get, help_set, help_raw, help_auto_id, help_status,
    help_watch, help_history, help_policy, help_forget;

void help_print(const struct help *help);

/* Prints the command's line in the list of commands. */
void help_print_summary(FILE *out, const char *name, const struct help *help);

#endif
