/*
 * Usage: regenerate [--check] SOURCE_FOLDER
 *
 * Rewrites every list of dialects in the documentation and the packaging from the registry. The
 * results are checked in, so a user's build or a cross build never has to run this program. With
 * --check it writes nothing, and fails if a file is out of date.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/dialect.h"

#define LINE_WIDTH 100

/* Prints the names with `quote` around each and `separator` between them, on indented lines. */
static void print_names(FILE *out, const char *indent, const char *quote, const char *separator)
{
    int column = fprintf(out, "%s", indent);
    for (size_t i = 0; i < dialect_count(); i++) {
        const char *name = dialect_at(i)->name;
        if (column + (int)strlen(name) > LINE_WIDTH - 4)
            column = fprintf(out, "\n%s", indent);
        else if (i > 0)
            column += fprintf(out, " ");
        column +=
            fprintf(out, "%s%s%s%s", quote, name, quote, i + 1 < dialect_count() ? separator : "");
    }
    fprintf(out, "\n");
}

static void print_readme_names(FILE *out)
{
    print_names(out, "  ", "`", ",");
}

static void print_shell_names(FILE *out)
{
    print_names(out, "    ", "", "");
}

static void print_yaml_names(FILE *out)
{
    print_names(out, "# ", "", ",");
}

static void print_manual_names(FILE *out)
{
    for (size_t i = 0; i < dialect_count(); i++) {
        fprintf(out, "%s.BR ", i > 0 && i + 1 == dialect_count() ? "or\n" : "");
        for (const char *at = dialect_at(i)->name; *at != '\0'; at++)
            fprintf(out, "%s%c", *at == '-' ? "\\" : "", *at);
        fprintf(out, "%s\n", i + 2 < dialect_count() ? " ," : i + 1 < dialect_count() ? "" : " .");
    }
}

/* The two tables of docs/dialects.md. */

static void print_connections(FILE *out)
{
    fprintf(out,
            "\n| Dialect | Displays | Framing | Baud (8N1) | TCP port | Addresses | Broadcast |\n"
            "| --- | --- | --- | --- | --- | --- | --- |\n");
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct dialect *dialect = dialect_at(i);
        const struct framing *framing = dialect->framing;
        fprintf(out, "| [`%s`](properties.md#%s) | %s | %s |", dialect->name, dialect->name,
                dialect->displays, framing->name);
        fprintf(out, framing->baud > 0 ? " %u |" : " none |", framing->baud);
        fprintf(out, framing->tcp_port > 0 ? " %u |" : " a serial server's |", framing->tcp_port);
        if (framing_has_addresses(framing))
            fprintf(out, " %u–%u", framing->min_address, framing->max_address);
        else
            fprintf(out, " none");
        for (size_t j = 0; j < framing->reserved_addresses.length; j++)
            fprintf(out, "%s %u", j == 0 ? ", except" : " and",
                    framing->reserved_addresses.bytes[j]);
        fprintf(out, framing->has_broadcast ? " | %u |\n" : " | none |\n",
                framing->broadcast_address);
    }
    fprintf(out, "\n");
}

static void print_timing(FILE *out)
{
    fprintf(out, "\n| Dialect | Between requests | Reply timeout | Retries | Live reads for each "
                 "display |\n| --- | --- | --- | --- | --- |\n");
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct dialect *dialect = dialect_at(i);
        const struct framing *framing = dialect->framing;
        fprintf(out, "| `%s` | ", dialect->name);
        fprintf(out,
                framing->pacing == PACING_GRID ? "a fixed `%s`, start to start"
                : framing->packet_interval > 0 ? "over `%s`, end to start"
                                               : "nothing after a reply",
                DURATION_TEXT(framing->packet_interval));
        fprintf(out, " | `%s` | %u | %zu |\n", DURATION_TEXT(framing->reply_timeout),
                framing->retries, dialect_live_reads(dialect));
    }
    fprintf(out, "\n");
}

/* The tables of docs/properties.md. */

static void print_overview(FILE *out, enum property_kind kind, const char *title)
{
    fprintf(out, "\n## %s\n\n| Name | Meaning |", title);
    for (size_t i = 0; i < dialect_count(); i++)
        fprintf(out, " [%s](#%s) |", dialect_at(i)->name, dialect_at(i)->name);
    fprintf(out, "\n| --- | --- |");
    for (size_t i = 0; i < dialect_count(); i++)
        fprintf(out, " --- |");
    fprintf(out, "\n");
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        const struct property *property = property_get(id);
        if (property->kind != kind)
            continue;
        fprintf(out, "| `%s` | %s |", property->name, property->label);
        for (size_t i = 0; i < dialect_count(); i++)
            fprintf(out, dialect_row(dialect_at(i), id) != NULL ? " yes |" : " |");
        fprintf(out, "\n");
    }
}

static void print_values(FILE *out, const struct dialect_row *row)
{
    static const char *const words[] = {[TYPE_BOOLEAN] = " `true` `false`",
                                        [TYPE_INTEGER] = "",
                                        [TYPE_CHOICE] = "",
                                        [TYPE_TEXT] = " text",
                                        [TYPE_SCHEDULE] = " a schedule, with input",
                                        [TYPE_TRIGGER] = " `true`"};
    const struct property *property = property_get(row->property);
    fprintf(out, "%s", words[property->type]);
    if (property->type == TYPE_INTEGER && row->choice_count == 0)
        fprintf(out, " %ld to %ld", (long)row->min, (long)row->max);
    for (size_t i = 0; i < row->choice_count; i++)
        fprintf(out, " `%s`", row->choices[i].name);
    if (property->unit != NULL)
        fprintf(out, " %s", property->unit);
}

/* Prints the command code, and the sub-command if the request has it. */
static void print_command(FILE *out, const struct dialect_row *row, struct code code,
                          enum subcommand_use use)
{
    for (size_t i = 0; i < code.length; i++)
        fprintf(out, " %02X", code.bytes[i]);
    for (size_t i = 0;
         code.length > 0 && (row->subcommand_use & use) != 0 && i < row->subcommand.length; i++)
        fprintf(out, " %02X", row->subcommand.bytes[i]);
    fprintf(out, " |");
}

static void print_notes(FILE *out, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    /* A note is printed unless its number is 0. */
    const struct {
        int number;
        const char *format;
    } notes[] = {
        {row->live, "live"},
        {property->kind == PROPERTY_SETTING && !row->readable, "assumed"},
        {row->shared_write, "shared"},
        {row->steps > 0 ? row->steps + 1 : 0, "%d steps"},
        {row->rounds_to, "rounds to %d"},
        {row->safe_max, "some stop at %d"},
        {property->service, "service"},
        {row->inferred, "*inferred*"},
    };
    for (size_t i = 0, printed = 0; i < COUNT_OF(notes); i++) {
        if (notes[i].number != 0) {
            fputs(printed++ == 0 ? " " : ", ", out);
            fprintf(out, notes[i].format, notes[i].number);
        }
    }
}

static void print_dialect(FILE *out, const struct dialect *dialect)
{
    fprintf(out, "\n## %s\n\n| Name | Values | Get (hex) | Set (hex) | Notes |\n", dialect->name);
    fprintf(out, "| --- | --- | --- | --- | --- |\n");
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        fprintf(out, "| `%s` |", property_get(row->property)->name);
        print_values(out, row);
        fprintf(out, " |");
        print_command(out, row, row->read_code, IN_READS);
        print_command(out, row, row->write_code, IN_WRITES);
        print_notes(out, row);
        fprintf(out, " |\n");
    }
}

static void print_properties(FILE *out)
{
    print_overview(out, PROPERTY_SETTING, "Settings");
    print_overview(out, PROPERTY_READING, "Readings");
    print_overview(out, PROPERTY_ACTION, "Actions");
    for (size_t i = 0; i < dialect_count(); i++)
        print_dialect(out, dialect_at(i));
    fprintf(out, "\n");
}

/* Each generated part lies between the line that holds `start` and the next that holds `end`. */
static const struct part {
    const char *path;
    const char *start, *end;
    void (*print)(FILE *out);
} parts[] = {
    {"README.md", "generated: dialects", "end generated", print_readme_names},
    {"docs/dialects.md", "generated: connections", "end generated", print_connections},
    {"docs/dialects.md", "generated: timing", "end generated", print_timing},
    {"docs/properties.md", "generated: properties", "end generated", print_properties},
    {"packaging/completion/panelctl", "generated: dialects", "end generated", print_shell_names},
    {"packaging/completion/panelsim", "generated: dialects", "end generated", print_shell_names},
    {"packaging/man/panelctl.1", "generated: dialects", "end generated", print_manual_names},
    {"packaging/man/paneld.yaml.5", "generated: dialects", "end generated", print_manual_names},
    /* This file becomes the user's configuration, so it has no markers. */
    {"packaging/examples/paneld.yaml", "dialect is one of:", "links:", print_yaml_names},
};

_Noreturn static void fail(const char *path)
{
    perror(path);
    exit(2);
}

/* Returns false if the part is out of date and `check` is set. */
static bool regenerate(const char *path, const struct part *part, bool check)
{
    char *old = NULL;
    char *new = NULL;
    size_t size = 0;
    FILE *file = fopen(path, "r");
    if (file == NULL || getdelim(&old, &size, '\0', file) < 0 || fclose(file) != 0)
        fail(path);
    const char *start = strstr(old, part->start);
    start = start != NULL ? strchr(start, '\n') : NULL;
    const char *end = start != NULL ? strstr(start, part->end) : NULL;
    if (end == NULL) {
        fprintf(stderr, "%s needs a line with \"%s\", and then one with \"%s\"\n", path,
                part->start, part->end);
        exit(2);
    }
    while (end[-1] != '\n')
        end--;

    FILE *out = open_memstream(&new, &size);
    if (out == NULL)
        fail(path);
    fwrite(old, 1, (size_t)(start + 1 - old), out);
    part->print(out);
    fputs(end, out);
    fclose(out);

    bool stale = strcmp(old, new) != 0;
    if (stale && check)
        fprintf(stderr, "%s is out of date; run: cmake --build build --target regenerate\n", path);
    else if (stale &&
             ((file = fopen(path, "w")) == NULL || fputs(new, file) < 0 || fclose(file) != 0))
        fail(path);
    free(old);
    free(new);
    return !(stale && check);
}

int main(int argc, char **argv)
{
    bool check = argc == 3 && strcmp(argv[1], "--check") == 0;
    bool fine = true;
    if (argc != (check ? 3 : 2)) {
        fprintf(stderr, "Usage: %s [--check] SOURCE_FOLDER\n", argv[0]);
        return 2;
    }
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        char *path = alloc_format("%s/%s", argv[argc - 1], parts[i].path);
        fine &= regenerate(path, &parts[i], check);
        free(path);
    }
    return fine ? 0 : 1;
}
