/* `raw`: frames a command code and its data, sends that once, and prints the reply. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/direct/direct_commands.h"
#include "tools/panelctl/direct/direct_link.h"

struct bytes {
    uint8_t at[REQUEST_SIZE];
    size_t count;
};

/* "1E", "0x1e", "001E" or "00 1E". */
static bool add_hex(struct bytes *bytes, const char *word)
{
    for (word += strspn(word, " "); *word != '\0'; word += 2 + strspn(word + 2, " ")) {
        if (strncasecmp(word, "0x", 2) == 0)
            word += 2;
        if (!isxdigit((unsigned char)word[0]) || !isxdigit((unsigned char)word[1]))
            return false;
        if (bytes->count < sizeof bytes->at)
            bytes->at[bytes->count++] = (uint8_t)strtoul((char[]){word[0], word[1], 0}, NULL, 16);
    }
    return true;
}

static int read_request(const struct display_config *display, struct arguments *arguments,
                        struct request *request)
{
    const char *verb = arguments->word_count > 0 ? arguments_shift(arguments) : "";
    bool is_write = strcasecmp(verb, "set") == 0;
    struct bytes bytes = {0};
    if (!is_write && strcasecmp(verb, "get") != 0)
        return usage_error(arguments, "expected 'get CODE' or 'set CODE DATA...'");
    for (size_t i = 0; i < arguments->word_count; i++) {
        if (!add_hex(&bytes, arguments->words[i]))
            return usage_error(arguments, "expected two hexadecimal digits for each byte, not '%s'",
                               arguments->words[i]);
    }
    const struct framing *framing = display->dialect->framing;
    if (bytes.count < framing->code_length)
        return usage_error(arguments, "give the command's code in hexadecimal, as in 'get 20'");
    size_t data = bytes.count - framing->code_length;
    if (!frame_request_from_bytes(framing, display->address, is_write, bytes.at, bytes.count,
                                  request))
        return usage_error(arguments, "a %s %s can't carry %zu byte%s of data",
                           display->dialect->name, verb, data, data == 1 ? "" : "s");
    return EXIT_FINE;
}

static void print_result(const struct direct_link *link, const struct single_request *single,
                         const char *status, bool as_json)
{
    const struct request *request = &single->request;
    char sent[FRAME_TEXT_SIZE];
    char data[FRAME_TEXT_SIZE] = "";
    const struct reply *reply = &single->reply; /* all zeros if none came */
    for (size_t i = 0; i < reply->length; i++)
        text_append(data, sizeof data, i > 0 ? " %02X" : "%02X", reply->data[i]);
    if (!as_json) {
        printf("%s%s%s", status, data[0] != '\0' ? " " : "", data);
        if (reply->reason != NULL)
            printf(" (%s)", reply->reason);
        putchar('\n');
        return;
    }
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "status", status);
    json_add_text(json, "sent", frame_format(link->framing, request->bytes, request->length, sent));
    json_add_text(json, "received", link->heard[0] != '\0' ? link->heard : NULL);
    json_add_text(json, "data", single->answered ? data : NULL);
    json_add_text(json, "reason", reply->reason);
    print_json_line(json);
}

int run_raw(struct arguments *arguments)
{
    struct direct_link link;
    struct display_config display;
    struct single_request single = {0};
    if (!direct_link_read_options(&link, arguments) ||
        !direct_read_display(arguments, true, &display) ||
        read_request(&display, arguments, &single.request) != EXIT_FINE)
        return EXIT_USAGE;
    link.trace = true;
    /* The code may be that of any row, so a write gets the longest timeout in the table. */
    for (size_t i = 0; single.request.is_write && i < display.dialect->row_count; i++)
        single.timeout =
            later(single.timeout, later(WRITE_TIMEOUT, display.dialect->rows[i].write_timeout));
    int code = EXIT_UNKNOWN;
    if (direct_link_open(&link, display.dialect->framing, 0)) {
        bool as_json = arguments_has(arguments, OPTION_JSON);
        if (direct_link_send(&link, &single)) {
            bool refused = reply_is_error(&single.reply);
            print_result(&link, &single, refused ? "refused" : "ok", as_json);
            code = refused ? EXIT_PROBLEM : EXIT_FINE;
        } else {
            bool sent = single.request.is_broadcast && link.loss[0] == '\0';
            print_result(&link, &single, sent ? "sent" : "no_reply", as_json);
            code = sent ? EXIT_FINE : direct_link_explain_silence(&link, NULL);
        }
    }
    direct_link_close(&link);
    return code;
}
