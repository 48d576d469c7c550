/* `get` on a link. */
#include "tools/panelctl/commands.h"
#include "tools/panelctl/direct/panel.h"

#define MOST_SILENCES 3

struct wanted {
    const struct dialect_row *rows[PROP_COUNT];
    size_t count;
};

static void want(struct wanted *wanted, const struct dialect_row *row)
{
    for (size_t i = 0; i < wanted->count; i++) {
        if (wanted->rows[i] == row)
            return;
    }
    wanted->rows[wanted->count++] = row;
}

static bool choose_rows(const struct panel *panel, const struct arguments *arguments,
                        struct wanted *wanted)
{
    const struct dialect *dialect = panel->dialect;
    for (size_t i = 0; arguments->word_count == 0 && i < dialect->row_count; i++) {
        if (dialect->rows[i].readable)
            want(wanted, &dialect->rows[i]);
    }
    for (size_t i = 0; i < arguments->word_count; i++) {
        const struct dialect_row *row = panel_find_row(panel, arguments, arguments->words[i]);
        if (row == NULL)
            return false;
        if (!row->readable) {
            usage_error(arguments, "a %s's %s can be set, but not read", dialect->name,
                        property_get(row->property)->name);
            return false;
        }
        want(wanted, row);
    }
    return true;
}

/* One request may give several rows, which are then struck off. */
static void read_from(struct panel *panel, struct wanted *wanted, size_t first)
{
    struct request request;
    struct reply reply;
    const struct dialect_row *asked = wanted->rows[first];
    struct failure failure = panel_read(panel, asked, &request, &reply);
    for (size_t i = first; i < wanted->count; i++) {
        const struct dialect_row *row = wanted->rows[i];
        if (row == NULL || !dialect_same_read(asked, row))
            continue;
        struct value value = {0};
        if (failure.code == NULL)
            value = panel_value(panel, row, &request, &reply);
        panel_report(panel, row, &value, failure, false);
        wanted->rows[i] = NULL;
    }
}

static bool is_hopeless(const struct panel *panel)
{
    return panel->values->child != NULL && panel->silences >= (panel->present ? MOST_SILENCES : 1);
}

int run_direct_get(struct arguments *arguments)
{
    struct panel panel;
    struct wanted wanted = {0};
    if (!panel_configure(&panel, arguments, false) || !choose_rows(&panel, arguments, &wanted))
        return EXIT_USAGE;
    bool opened = panel_open(&panel);
    for (size_t i = 0; opened && i < wanted.count && !is_hopeless(&panel); i++) {
        if (wanted.rows[i] != NULL)
            read_from(&panel, &wanted, i);
    }
    return panel_finish(&panel);
}
