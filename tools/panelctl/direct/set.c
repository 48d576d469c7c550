/* `set` on a link. */
#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/refusal.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/commands.h"
#include "tools/panelctl/direct/panel.h"

#define WAKE_WAIT MINUTE

/* Some displays hear nothing for 3 s after a change, above all of the input. */
#define DEAF_WAIT (4 * SECOND)

/* In the order of sending. */
enum turn {
    TURN_POWER_ON,
    TURN_ORDINARY,
    TURN_LAST, /* power-off or a service action, after which the display may be out of reach */
    TURN_COUNT
};

struct change {
    const struct dialect_row *row;
    struct value value;
    enum turn turn;
};

struct changes {
    struct change list[PROP_COUNT];
    size_t count;
};

static enum turn turn_of(const struct change *change)
{
    if (change->row->property == PROP_POWER)
        return change->value.boolean ? TURN_POWER_ON : TURN_LAST;
    return property_get(change->row->property)->service ? TURN_LAST : TURN_ORDINARY;
}

static bool read_change(const struct panel *panel, const struct arguments *arguments,
                        const cJSON *item, struct change *change)
{
    char problem[MESSAGE_SIZE];
    change->row = panel_find_row(panel, arguments, item->string);
    if (change->row == NULL)
        return false;
    const struct property *property = property_get(change->row->property);
    if (!change->row->writable) {
        text_format(problem, sizeof problem, "%s can be read, but not set", property->name);
    } else if (property->service && !arguments_has(arguments, OPTION_ALLOW_SERVICE)) {
        text_format(problem, sizeof problem,
                    "%s can cut the agent off from the display; add --allow-service to go ahead",
                    property->name);
    } else {
        bool valid = value_parse(change->row, item, &change->value, problem);
        value_warn_of_sign(panel->dialect, change->row, item, problem);
        if (valid) {
            if (problem[0] != '\0')
                complain("%s", problem);
            change->turn = turn_of(change);
            return true;
        }
    }
    usage_error(arguments, "%s", problem);
    return false;
}

static bool read_changes(const struct panel *panel, const struct arguments *arguments,
                         struct changes *changes)
{
    cJSON *settings = arguments_settings(arguments);
    bool fine = settings != NULL;
    size_t last_ones = 0;
    for (const cJSON *item = fine ? settings->child : NULL; fine && item != NULL;
         item = item->next) {
        struct change change = {0};
        fine = read_change(panel, arguments, item, &change);
        if (fine)
            changes->list[changes->count++] = change;
        last_ones += change.turn == TURN_LAST;
    }
    cJSON_Delete(settings);
    if (fine && last_ones > 1)
        usage_error(arguments, "power=off and each service action need a command of their own");
    return fine && last_ones <= 1;
}

/* It asks for a setting that a display in standby wouldn't give, and that is in no poll cycle. */
static void await_waking(struct panel *panel)
{
    const struct dialect_row *row = panel->dialect->rows;
    const struct dialect_row *last = row + panel->dialect->row_count - 1;
    while (row < last && (!row->readable || row->live || row->works_in_standby))
        row++;
    struct request request;
    struct reply reply;
    int64_t deadline = clock_monotonic() + WAKE_WAIT;
    panel->in_standby = false;
    for (unsigned tries = 0; tries == 0 || (panel->silences > 0 && clock_monotonic() < deadline);
         tries++) {
        if (tries == 1)
            progress("Waiting up to a minute for the display to wake.");
        panel_read(panel, row, &request, &reply);
    }
}

/* `said` is the value in the answer to the write, if there was an answer and it had one. */
static void read_back(struct panel *panel, const struct change *change, struct failure failure,
                      struct value said)
{
    struct request request;
    struct reply reply;
    struct value wanted = dialect_settled_value(change->row, &change->value);
    struct value found = {0};
    struct failure reading = {0};
    if (change->row->readable)
        reading = panel_read(panel, change->row, &request, &reply);
    if (change->row->readable && reading.code == NULL)
        found = panel_value(panel, change->row, &request, &reply);
    if (found.type == VALUE_UNKNOWN)
        found = said;

    if (dialect_value_satisfies(change->row, &change->value, &found))
        panel_report(panel, change->row, &found, (struct failure){0}, false);
    else if (found.type != VALUE_UNKNOWN)
        panel_report(panel, change->row, &found, (struct failure){"not_applied", "the display has"},
                     false);
    else if (failure.code != NULL)
        panel_report(panel, change->row, NULL, failure, false);
    else if (panel->silences > 0 && change->turn != TURN_LAST)
        panel_report(
            panel, change->row, NULL,
            (struct failure){reading.code, "acknowledged, but then the display fell silent"},
            false);
    else
        panel_report(panel, change->row, &wanted, failure, true);
}

/* False if the change is settled already, and has been reported. */
static bool prepare(struct panel *panel, const struct change *change, struct reply *fresh,
                    struct request *request)
{
    const struct dialect_row *row = change->row;
    struct failure failure = {0};
    if (row->shared_write || row->read_before_write)
        failure = panel_read(panel, row, request, fresh);
    if (row->read_before_write && failure.code == NULL) {
        struct value present = panel_value(panel, row, request, fresh);
        if (dialect_value_satisfies(row, &change->value, &present)) {
            panel_report(panel, row, &present, failure, false);
            return false;
        }
    }
    if (!row->shared_write || failure.code == NULL) {
        if (dialect_write_request(panel->dialect, row, panel->address, &change->value, fresh,
                                  request))
            return true;
        failure = (struct failure){"unsupported", "this model doesn't report it"};
    }
    panel_report(panel, row, NULL, failure, false);
    return false;
}

static void apply(struct panel *panel, const struct change *change, bool more_follow)
{
    struct request request;
    struct reply reply;
    struct reply fresh = {0};
    struct value said = {0};
    char reason[MESSAGE_SIZE];
    if (panel->values->child != NULL && panel->silences > 0 && !panel->present) {
        panel_report(panel, change->row, NULL, (struct failure){"no_reply", "not sent"}, false);
        return;
    }
    if (!prepare(panel, change, &fresh, &request))
        return;
    struct failure failure = panel_request(panel, change->row, &request, &reply);
    if (failure.code != NULL && strcmp(failure.code, "refused") == 0)
        failure.message =
            refusal_explain(panel->dialect, change->row, &change->value, &fresh, &reply, reason);
    if (failure.code == NULL)
        panel->deaf_until = change->turn == TURN_LAST ? 0 : clock_monotonic() + DEAF_WAIT;
    if (failure.code != NULL && (panel->silences == 0 || !change->row->readable)) {
        panel_report(panel, change->row, NULL, failure, false);
        return;
    }
    if (failure.code == NULL)
        said = panel_value(panel, change->row, &request, &reply);
    if (failure.code == NULL && change->turn == TURN_POWER_ON &&
        (more_follow || change->row->readable))
        await_waking(panel);
    read_back(panel, change, failure, said);
    if (failure.code == NULL && property_get(change->row->property)->service)
        progress("The display's address or baud rate may now differ from paneld's configuration.");
}

int run_direct_set(struct arguments *arguments)
{
    struct panel panel;
    struct changes changes = {0};
    if (!panel_configure(&panel, arguments, false) || !read_changes(&panel, arguments, &changes))
        return EXIT_USAGE;
    bool opened = panel_open(&panel);
    for (unsigned turn = 0; opened && turn < TURN_COUNT; turn++) {
        for (size_t i = 0; i < changes.count; i++) {
            if (changes.list[i].turn == turn)
                apply(&panel, &changes.list[i], changes.count > 1);
        }
    }
    return panel_finish(&panel);
}
