/*
 * `auto-id` numbers a chain: a broadcast of ID 0 clears every address, and each later broadcast
 * numbers the next display. A broadcast gets no reply, so each new ID is then read, which also
 * finds the end of the chain.
 */
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/direct/direct_commands.h"
#include "tools/panelctl/direct/direct_link.h"

/* False if the link is lost. */
static bool broadcast_id(struct direct_link *link, struct code command, uint8_t id)
{
    struct single_request write = {0};
    frame_request(link->framing, link->framing->broadcast_address, true, command, &id, 1,
                  &write.request);
    direct_link_send(link, &write);
    return link->up;
}

static bool answers(struct direct_link *link, struct code command, uint8_t id)
{
    struct single_request read = {.retries = link->framing->retries};
    frame_request(link->framing, id, false, command, NULL, 0, &read.request);
    return direct_link_send(link, &read);
}

/* It goes on past `expected`, because a display that is left with no ID can't be reached. */
static void number_chain(struct direct_link *link, struct code command, unsigned expected,
                         cJSON *numbered)
{
    progress("Clearing every address on %s.", link->name);
    bool going = broadcast_id(link, command, 0);
    for (unsigned id = 1;
         going && id <= link->framing->max_address && broadcast_id(link, command, (uint8_t)id);
         id++) {
        bool answered = answers(link, command, (uint8_t)id);
        progress("Address %u: %s", id, answered ? "answers" : "no answer");
        if (answered)
            cJSON_AddItemToArray(numbered, cJSON_CreateNumber(id));
        going = answered || id < expected;
    }
}

/* Explains a result that isn't the expected one, and returns the exit code. */
static int check_result(struct direct_link *link, const struct dialect *dialect, unsigned expected,
                        const cJSON *numbered)
{
    int count = cJSON_GetArraySize(numbered);
    char advice[MESSAGE_SIZE];
    text_format(
        advice, sizeof advice,
        "no %s answered; check the cable, and that the displays are on, then run this again",
        dialect->name);
    if (count == 0 || !link->up)
        return direct_link_explain_silence(link, advice);
    if (expected > 0 && count != (int)expected)
        complain("expected %u displays, but %d answered", expected, count);
    else if (cJSON_GetArrayItem(numbered, count - 1)->valueint != count)
        complain("a display in the middle of the chain didn't answer");
    else
        return EXIT_FINE;
    return EXIT_PROBLEM;
}

/* The command takes no --dialect, since only one dialect can number its displays. */
static const struct dialect *auto_id_dialect(void)
{
    size_t index = 0;
    while (!dialect_at(index)->has_auto_id)
        index++;
    return dialect_at(index);
}

int run_auto_id(struct arguments *arguments)
{
    const struct dialect *dialect = auto_id_dialect();
    const struct framing *framing = dialect->framing;
    struct direct_link link;
    unsigned expected = 0;
    if (!direct_link_read_options(&link, arguments) || !arguments_finish(arguments) ||
        !arguments_number(arguments, OPTION_COUNT, 1, framing->max_address, &expected))
        return EXIT_USAGE;
    int code = EXIT_UNKNOWN;
    if (direct_link_open(&link, framing, 0)) {
        cJSON *json = cJSON_CreateObject();
        cJSON *numbered = cJSON_AddArrayToObject(json, "addresses");
        number_chain(&link, dialect_row(dialect, PROP_ADDRESS)->write_code, expected, numbered);
        int count = cJSON_GetArraySize(numbered);
        code = check_result(&link, dialect, expected, numbered);
        if (arguments_has(arguments, OPTION_JSON)) {
            print_json(json);
            putchar('\n');
        } else if (code == EXIT_FINE) {
            printf("Numbered %d display%s, from address 1 at the start of the cable.\n", count,
                   count == 1 ? "" : "s");
        }
        cJSON_Delete(json);
    }
    direct_link_close(&link);
    return code;
}
