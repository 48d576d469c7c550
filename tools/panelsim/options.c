/* A display's key is tried as a common option, as an option of its model, and last as a value. */
#include "tools/panelsim/options.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "tools/panelsim/parse.h"

/* The longest text value. It is well beyond the manuals' 36 characters, but still fits a frame. */
#define MAX_TEXT 100

static bool is(const char *key, const char *name)
{
    return strcmp(key, name) == 0;
}

/* Parses one of two words, of which `yes` means true. */
static bool set_flag(const char *key, const char *word, const char *no, const char *yes, bool *flag,
                     char *error)
{
    const struct choice choices[] = {{no, 0}, {yes, 1}, {0}};
    int code = 0;
    if (!parse_choice(choices, key, word, &code, error))
        return false;
    *flag = code;
    return true;
}

bool options_is_link_key(const char *key)
{
    static const char *const options[] = {"name",     "baud",  "delay",  "latency",
                                          "interval", "cycle", "retry",  "tolerance",
                                          "strikes",  "idle",  "server", "telnet"};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (is(key, options[i]))
            return true;
    return false;
}

static bool set_baud(struct link *link, const char *word, char *error)
{
    int speed = 0;
    if (!parse_choice(pty_speeds, "baud", word, &speed, error))
        return false;
    link->baud = strtol(choice_by_code(pty_speeds, speed)->name, NULL, 10);
    for (struct display *display = link->chain.first; display; display = display->next)
        display_use_baud(display, (unsigned)link->baud);
    return true;
}

bool options_set_link(struct link *link, const char *key, const char *word, char *error)
{
    struct timing *timing = &link->timing;
    if (is(key, "baud"))
        return set_baud(link, word, error);
    if (is(key, "delay"))
        return set_flag(key, word, "false", "true", &link->delay, error);
    if (is(key, "server"))
        return set_flag(key, word, "false", "true", &link->server, error);
    if (is(key, "telnet"))
        return set_flag(key, word, "false", "true", &link->telnet, error);
    if (is(key, "latency"))
        return parse_duration(key, word, &link->latency, error);
    if (is(key, "idle"))
        return parse_duration(key, word, &link->idle, error);
    timing_reset(timing);
    if (is(key, "interval"))
        return parse_duration(key, word, &timing->interval, error);
    if (is(key, "cycle"))
        return parse_duration(key, word, &timing->cycle, error);
    if (is(key, "retry"))
        return parse_duration(key, word, &timing->retry, error);
    if (is(key, "tolerance"))
        return parse_duration(key, word, &timing->tolerance, error);
    return parse_int(key, word, 1, 1000, &timing->strikes, error);
}

struct property *options_find_property(const struct display *display, const char *key, char *error)
{
    struct property *property = display_property(display, key);
    if (property)
        return property;
    const char **names = alloc_zeroed(display->property_count, sizeof *names);
    for (size_t i = 0; i < display->property_count; i++)
        names[i] = display->properties[i].row->name;
    const char *nearest = text_nearest(key, names, display->property_count);
    fail(error, "%s, a %s, has no %s", display->name, display->model->dialect, key);
    if (nearest)
        text_append(error, MESSAGE_SIZE, ": did you mean %s?", nearest);
    free(names);
    return NULL;
}

static bool set_blob(struct property *property, const char *word, char *error)
{
    const struct row *row = property->row;
    struct bytes bytes;
    if (row->raw && (!bytes_from_hex(word, &bytes) || bytes.length != row->raw->length))
        return fail(error, "%s must be %s", row->name, row->raw->description);
    if (!row->raw && (!bytes_from_escaped(word, &bytes) || bytes.length > MAX_TEXT))
        return fail(error, "%s must be up to %d bytes, with no escapes but \\xNN, \\\\ and \\\"",
                    row->name, MAX_TEXT);
    property_write_blob(property, bytes.at, bytes.length);
    return true;
}

/* A word such as 0x20 is a raw code, which is taken even if the manual doesn't list it. */
static bool parse_value(const struct row *row, const char *word, int *number, char *error)
{
    struct bytes raw;
    if (strncmp(word, "0x", 2) == 0 && bytes_from_hex(word + 2, &raw) &&
        raw.length <= (row->wide ? 2U : 1U)) {
        *number = raw.length == 2 ? raw.at[0] << 8 | raw.at[1] : raw.at[0];
        return true;
    }
    if (row->choices)
        return parse_choice(row->choices, row->name, word, number, error);
    return parse_int(row->name, word, row->min, row->max, number, error);
}

static bool set_value(struct link *link, struct display *display, const char *key, const char *word,
                      char *error)
{
    struct property *property = options_find_property(display, key, error);
    int number = 0;
    if (!property)
        return false;
    if (property->blob)
        return set_blob(property, word, error);
    if (!parse_value(property->row, word, &number, error))
        return false;
    const struct model *model = display->model;
    const char *refusal =
        property == display->address && model->check_address ? model->check_address(number) : NULL;
    if (refusal)
        return fail(error, "%s", refusal);
    const struct choice *alerts = model->framing->alerts;
    const struct choice *signal_loss = alerts ? choice_by_name(alerts, "signal_loss") : NULL;
    if (signal_loss && is(property->row->name, "signal") && !number)
        link_announce(link, display, signal_loss->code);
    display_write(display, property, number);
    return true;
}

static bool set_standby(struct display *display, const char *word, char *error)
{
    static const struct choice modes[] = {{"answer", STANDBY_ANSWER},
                                          {"power", STANDBY_POWER},
                                          {"deaf", STANDBY_DEAF},
                                          {"refuse", STANDBY_REFUSE},
                                          {0}};
    int mode = 0;
    if (!parse_choice(modes, "standby", word, &mode, error))
        return false;
    display->standby = (enum standby)mode;
    return true;
}

static bool set_mac(struct display *display, const char *word, char *error)
{
    struct bytes mac;
    if (!bytes_from_hex(word, &mac) || mac.length != MAC_LENGTH)
        return fail(error, "mac must be like 02:00:00:00:00:01, not \"%s\"", word);
    memcpy(display->mac, mac.at, MAC_LENGTH);
    return true;
}

static bool set_drift(struct display *display, const char *word, char *error)
{
    if (!set_flag("drift", word, "false", "true", &display->drift, error))
        return false;
    for (size_t i = 0; i < display->property_count; i++)
        display->properties[i].pinned = false;
    return true;
}

static bool set_mains(struct display *display, const char *word, char *error)
{
    bool present = true;
    if (!set_flag("mains", word, "false", "true", &present, error))
        return false;
    display_set_mains(display, present);
    return true;
}

static bool set_model_option(const struct model_option *option, const char *word, int64_t *value,
                             char *error)
{
    if (!option->choices && !option->max)
        return parse_duration(option->name, word, value, error);
    int number = 0;
    bool parsed = option->choices
                      ? parse_choice(option->choices, option->name, word, &number, error)
                      : parse_int(option->name, word, 1, option->max, &number, error);
    if (parsed)
        *value = number;
    return parsed;
}

bool options_set_display(struct link *link, struct display *display, const char *key,
                         const char *word, char *error)
{
    if (is(key, "standby"))
        return set_standby(display, word, error);
    if (is(key, "wake"))
        return parse_duration(key, word, &display->wake, error);
    if (is(key, "settle"))
        return parse_duration(key, word, &display->settle, error);
    if (is(key, "mains"))
        return set_mains(display, word, error);
    if (is(key, "cold_start"))
        return parse_choice(choices_power_on_state, key, word, &display->cold_start, error);
    if (is(key, "standby_temperature"))
        return set_flag(key, word, "real", "zero", &display->cold_in_standby, error);
    if (is(key, "act"))
        return parse_duration(key, word, &display->act, error);
    if (is(key, "mac"))
        return set_mac(display, word, error);
    if (is(key, "drift"))
        return set_drift(display, word, error);
    const struct model_option *options = display->model->options;
    for (size_t i = 0; i < MAX_MODEL_OPTIONS; i++)
        if (options[i].name && is(key, options[i].name))
            return set_model_option(&options[i], word, &display->options[i], error);
    return set_value(link, display, key, word, error);
}

/* Makes a JSON string, and frees the text. */
static cJSON *owned_string(char *text)
{
    cJSON *value = cJSON_CreateString(text);
    free(text);
    return value;
}

cJSON *options_property_json(const struct display *display, const struct property *property)
{
    const struct row *row = property->row;
    int number = display_read(display, property);
    if (!display_has(display, property) || (row->action && number == UNSET))
        return cJSON_CreateNull();
    if (row->raw)
        return owned_string(bytes_to_hex(property->blob, property->blob_length, false));
    if (row->text)
        return owned_string(bytes_to_escaped(property->blob, property->blob_length));
    if (!row->choices)
        return cJSON_CreateNumber(number);
    const struct choice *choice = choice_by_code(row->choices, number);
    if (!choice)
        return owned_string(alloc_format("0x%02X", (unsigned)number));
    cJSON *literal = cJSON_ParseWithOpts(choice->name, NULL, true);
    return literal ? literal : cJSON_CreateString(choice->name);
}
