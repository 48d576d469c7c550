/* Prints docs/properties.md from the dialects' tables. */
#include <stdio.h>

#include "drivers/dialect.h"

static const char introduction[] =
    "# Properties\n"
    "\n"
    "<!-- Generated from drivers/dialects. To update it, build the target property-reference. -->\n"
    "\n"
    "One name means one thing in every dialect, and each dialect offers the values that its\n"
    "manual lists. [The MQTT interface](mqtt.md) says how to read and set them, and\n"
    "[Dialects](dialects.md) how to connect each kind of display.\n"
    "\n"
    "A *setting* has a state and can be changed, a *reading* only has a state, and an *action*\n"
    "has none: it is never retried or merged with another. A code that a table lacks is reported\n"
    "as text, such as `\"0x20\"`, and a number outside its range as null.\n"
    "\n"
    "| Note | Meaning |\n"
    "| --- | --- |\n"
    "| live | Polled every cycle. The other readable properties take turns. |\n"
    "| assumed | It can't be read, so the state holds the last value acknowledged. |\n"
    "| shared | One frame sets it with its neighbours, which are read first and kept. |\n"
    "| N steps | The display has fewer steps than the range, so a value reads back rounded. |\n"
    "| rounds to N | The display may keep only multiples of N. Either nearest one counts as set. "
    "|\n"
    "| some stop at N | Some models refuse more, even when a shared write only repeats it. |\n"
    "| service | It can cut the agent off: it needs `allow_service`, and never goes to a group. |\n"
    "| *inferred* | The manual doesn't state it, or not all of it. |\n"
    "\n"
    "On a display with fewer steps, only 0 gives the step 0, so a volume of 1 can be heard. The "
    "PD's,\n"
    "QX's and QM's manuals stop at 100 °C, but a higher temperature is reported, as it needs an "
    "alert.\n"
    "\n"
    "A number within a millionth of a whole one counts as that one, so a template may send\n"
    "28.999999999999996 for 29. A sign never makes a step: `+5` sets 5, with a warning.\n"
    "\n"
    "A schedule is an object like the one below. A time may be null, and an enabled page needs\n"
    "`input`, and `days` or `once`.\n"
    "\n"
    "```json\n"
    "{\"enabled\":true,\"start\":\"06:30\",\"end\":\"22:00\",\"input\":\"hdmi1\","
    "\"days\":[\"mon\"],\"once\":false}\n"
    "```\n";

static void print_overview_row(enum property_id id)
{
    const struct property *property = property_get(id);
    printf("| `%s` | %s |", property->name, property->label);
    for (size_t i = 0; i < dialect_count(); i++)
        printf(dialect_row(dialect_at(i), id) != NULL ? " yes |" : " |");
    printf("\n");
}

static void print_overview(enum property_kind kind, const char *title)
{
    printf("\n## %s\n\n| Name | Meaning |", title);
    for (size_t i = 0; i < dialect_count(); i++)
        printf(" [%s](#%s) |", dialect_at(i)->name, dialect_at(i)->name);
    printf("\n| --- | --- |");
    for (size_t i = 0; i < dialect_count(); i++)
        printf(" --- |");
    printf("\n");
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        if (property_get(id)->kind == kind)
            print_overview_row(id);
    }
}

static void print_values(const struct dialect_row *row)
{
    static const char *const words[] = {[TYPE_BOOLEAN] = " `true` `false`",
                                        [TYPE_INTEGER] = "",
                                        [TYPE_CHOICE] = "",
                                        [TYPE_TEXT] = " text",
                                        [TYPE_SCHEDULE] = " a schedule, with input",
                                        [TYPE_TRIGGER] = " `true`"};
    const struct property *property = property_get(row->property);
    printf("%s", words[property->type]);
    if (property->type == TYPE_INTEGER && row->choice_count == 0)
        printf(" %ld to %ld", (long)row->min, (long)row->max);
    for (size_t i = 0; i < row->choice_count; i++)
        printf(" `%s`", row->choices[i].name);
    if (property->unit != NULL)
        printf(" %s", property->unit);
}

static void print_code(struct code code)
{
    for (size_t i = 0; i < code.length; i++)
        printf(" %02X", code.bytes[i]);
}

static void print_codes(const struct dialect_row *row)
{
    print_code(row->read_code);
    if ((row->subcommand_use & IN_READS) != 0)
        print_code(row->subcommand);
    printf(" |");
    print_code(row->write_code);
}

static void print_note(bool applies, const char *note, const char **separator)
{
    if (applies) {
        printf("%s%s", *separator, note);
        *separator = ", ";
    }
}

/* It applies unless `number` is 0. */
static void print_numbered_note(const char *before, int number, const char *after,
                                const char **separator)
{
    char note[MESSAGE_SIZE];
    text_format(note, sizeof note, "%s%d%s", before, number, after);
    print_note(number != 0, note, separator);
}

static void print_notes(const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    const char *separator = " ";
    print_note(row->live, "live", &separator);
    print_note(property->kind == PROPERTY_SETTING && !row->readable, "assumed", &separator);
    print_note(row->shared_write, "shared", &separator);
    print_numbered_note("", row->steps > 0 ? row->steps + 1 : 0, " steps", &separator);
    print_numbered_note("rounds to ", row->rounds_to, "", &separator);
    print_numbered_note("some stop at ", row->sure_max, "", &separator);
    print_note(property->service, "service", &separator);
    print_note(row->inferred, "*inferred*", &separator);
}

static void print_dialect(const struct dialect *dialect)
{
    printf("\n## %s\n\n| Name | Values | Get (hex) | Set (hex) | Notes |\n", dialect->name);
    printf("| --- | --- | --- | --- | --- |\n");
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        printf("| `%s` |", property_get(row->property)->name);
        print_values(row);
        printf(" |");
        print_codes(row);
        printf(" |");
        print_notes(row);
        printf(" |\n");
    }
}

int main(void)
{
    printf("%s", introduction);
    print_overview(PROPERTY_SETTING, "Settings");
    print_overview(PROPERTY_READING, "Readings");
    print_overview(PROPERTY_ACTION, "Actions");
    for (size_t i = 0; i < dialect_count(); i++)
        print_dialect(dialect_at(i));
    return fflush(stdout) == 0 ? 0 : 1;
}
