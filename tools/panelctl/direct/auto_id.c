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

/* It goes on past `expected`, because a display that is left with no ID can't be reached. */
static void number_chain(struct direct_link *link, struct code command, unsigned expected,
                         cJSON *numbered)
{
    progress("Clearing every address on %s.", link->name);
    bool going = broadcast_id(link, command, 0);
    for (unsigned id = 1;
         going && id <= link->framing->max_address && broadcast_id(link, command, (uint8_t)id);
         id++) {
        struct single_request read = {.retries = link->framing->retries};
        frame_request(link->framing, (uint8_t)id, false, command, NULL, 0, &read.request);
        bool answered = direct_link_send(link, &read);
        progress("Address %u: %s", id, answered ? "answers" : "no answer");
        if (answered)
            cJSON_AddItemToArray(numbered, cJSON_CreateNumber(id));
        going = answered || id < expected;
    }
}

int run_auto_id(struct arguments *arguments)
{
    /* The command takes no --dialect, since only one dialect can number its displays. */
    const struct dialect *dialect = dialect_at(0);
    for (size_t i = 1; !dialect->has_auto_id; i++)
        dialect = dialect_at(i);
    struct direct_link link;
    unsigned expected = 0;
    if (!direct_link_read_options(&link, arguments) || !arguments_finish(arguments) ||
        !arguments_number(arguments, OPTION_COUNT, 1, dialect->framing->max_address, &expected))
        return EXIT_USAGE;
    if (!direct_link_open(&link, dialect->framing, 0)) {
        direct_link_close(&link);
        return EXIT_UNKNOWN;
    }
    cJSON *json = cJSON_CreateObject();
    cJSON *numbered = cJSON_AddArrayToObject(json, "addresses");
    number_chain(&link, dialect_row(dialect, PROP_ADDRESS)->write_code, expected, numbered);

    int count = cJSON_GetArraySize(numbered);
    int code = EXIT_PROBLEM;
    char advice[MESSAGE_SIZE];
    text_format(
        advice, sizeof advice,
        "no %s answered; check the cable, and that the displays are on, then run this again",
        dialect->name);
    if (count == 0 || !link.up)
        code = direct_link_explain_silence(&link, advice);
    else if (expected > 0 && count != (int)expected)
        complain("expected %u displays, but %d answered", expected, count);
    else if (cJSON_GetArrayItem(numbered, count - 1)->valueint != count)
        complain("a display in the middle of the chain didn't answer");
    else
        code = EXIT_FINE;

    if (arguments_has(arguments, OPTION_JSON)) {
        print_json(json);
        putchar('\n');
    } else if (code == EXIT_FINE) {
        printf("Numbered %d display%s, from address 1 at the start of the cable.\n", count,
               count == 1 ? "" : "s");
    }
    cJSON_Delete(json);
    direct_link_close(&link);
    return code;
}
