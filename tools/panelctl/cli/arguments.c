/* Parses options with getopt_long, and checks their values and the words that follow them. */
#include "tools/panelctl/cli/arguments.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "mqtt/api/command.h"
#include "tools/panelctl/cli/output.h"

#define FIRST_CODE BROKER_OPTION_END
#define PASSWORD_CODE (FIRST_CODE + OPTION_BROKER)
#define LONGEST_WAIT (365 * DAY)
#define FLAG(id, name) [id] = {name, no_argument, NULL, FIRST_CODE + (id)}
#define VALUE(id, name) [id] = {name, required_argument, NULL, FIRST_CODE + (id)}

static const struct option options[] = {
    FLAG(OPTION_HELP, "help"),
    FLAG(OPTION_JSON, "json"),
    VALUE(OPTION_TIMEOUT, "timeout"),
    VALUE(OPTION_SITE, "site"),
    VALUE(OPTION_DISPLAY, "display"),
    VALUE(OPTION_GROUP, "group"),
    VALUE(OPTION_EXPIRES, "expires"),
    FLAG(OPTION_PROBLEMS, "problems"),
    FLAG(OPTION_TELEMETRY, "telemetry"),
    FLAG(OPTION_STATE, "state"),
    VALUE(OPTION_COUNT, "count"),
    VALUE(OPTION_KIND, "kind"),
    VALUE(OPTION_SINCE, "since"),
    VALUE(OPTION_UNTIL, "until"),
    VALUE(OPTION_LIMIT, "limit"),
    FLAG(OPTION_CSV, "csv"),
    FLAG(OPTION_FORCE, "force"),
    VALUE(OPTION_SERIAL, "serial"),
    VALUE(OPTION_TCP, "tcp"),
    VALUE(OPTION_BAUD, "baud"),
    VALUE(OPTION_DIALECT, "dialect"),
    VALUE(OPTION_ADDRESS, "address"),
    VALUE(OPTION_ADDRESSES, "addresses"),
    FLAG(OPTION_TRACE, "trace"),
    FLAG(OPTION_ALLOW_SERVICE, "allow-service"),
    BROKER_LONG_OPTIONS,
    /* This is refused. Otherwise it would pass for --password-file, and a message would show it. */
    {"password", optional_argument, NULL, PASSWORD_CODE},
    {0},
};

/*
 * These switch off a safety check. getopt accepts abbreviations, but `--all` must not pass for one.
 */
#define UNABBREVIATED_OPTIONS (OPTION_BIT(OPTION_FORCE) | OPTION_BIT(OPTION_ALLOW_SERVICE))

int usage_error(const struct arguments *arguments, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    complain("%s", message);
    fprintf(stderr, "Try 'panelctl %s --help'.\n", arguments->command);
    return EXIT_USAGE;
}

bool arguments_has(const struct arguments *arguments, enum option_id id)
{
    return (arguments->given & OPTION_BIT(id)) != 0;
}

/* The message shows only the option's name, because its value might be a password. */
static void refuse_unknown(const struct arguments *arguments, const char *word)
{
    const char *names[COUNT_OF(options) - 1];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        names[i] = options[i].name;
    char *name = alloc_copy(word, strcspn(word, "="));
    const char *nearest = text_nearest(name + strspn(name, "-"), names, COUNT_OF(names));
    if (nearest != NULL)
        usage_error(arguments, "can't read the option %s; did you mean --%s?", name, nearest);
    else
        usage_error(arguments, "there is no option %s", name);
    free(name);
}

static bool take_option(struct arguments *arguments, int code, const char *word)
{
    if (broker_options_take(&arguments->broker, code, optarg)) {
        arguments->given |= OPTION_BIT(OPTION_BROKER);
        return true;
    }
    if (code == PASSWORD_CODE) {
        usage_error(arguments, "others can see a password on a command line; use --password-file "
                               "or PANELCTL_PASSWORD");
        return false;
    }
    if (code == ':') {
        usage_error(arguments, "%s needs a value", word);
        return false;
    }
    if (code == '?') {
        char letter[] = {'-', (char)optopt, '\0'};
        refuse_unknown(arguments, optopt > 0 && optopt < BROKER_URL ? letter : word);
        return false;
    }
    enum option_id id = code == 'h' ? OPTION_HELP : (enum option_id)(code - FIRST_CODE);
    if ((OPTION_BIT(id) & UNABBREVIATED_OPTIONS) != 0 && strcmp(word + 2, options[id].name) != 0) {
        usage_error(arguments,
                    "there is no option %s; --%s lifts a guard, so it is never abbreviated", word,
                    options[id].name);
        return false;
    }
    if (arguments->values[id] != NULL) {
        usage_error(arguments, "--%s may be given only once", options[id].name);
        return false;
    }
    arguments->given |= OPTION_BIT(id);
    arguments->values[id] = optarg;
    return true;
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv)
{
    *arguments = (struct arguments){.command = argv[0]};
    for (int code; (code = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (!take_option(arguments, code, argv[optind - 1]))
            return false;
    }
    arguments->words = argv + optind;
    arguments->word_count = (size_t)(argc - optind);
    return arguments_duration(arguments, OPTION_TIMEOUT, &arguments->timeout);
}

bool arguments_allow(const struct arguments *arguments, uint32_t allowed, const char *form)
{
    for (unsigned id = 0; id <= OPTION_BROKER; id++) {
        if (!(arguments->given & ~allowed & OPTION_BIT(id)))
            continue;
        if (id == OPTION_BROKER)
            usage_error(arguments, "the broker's options don't go with %s", form);
        else
            usage_error(arguments, "--%s doesn't go with %s", options[id].name, form);
        return false;
    }
    return true;
}

bool parse_number(const char *text, unsigned least, unsigned most, unsigned *number)
{
    size_t digits = strspn(text, "0123456789");
    if (digits == 0 || text[digits] != '\0')
        return false;
    unsigned long long value = strtoull(text, NULL, 10);
    if (value < least || value > most)
        return false;
    *number = (unsigned)value;
    return true;
}

bool arguments_number(const struct arguments *arguments, enum option_id id, unsigned least,
                      unsigned most, unsigned *number)
{
    const char *text = arguments->values[id];
    if (text == NULL || parse_number(text, least, most, number))
        return true;
    usage_error(arguments, "--%s must be %u to %u, not '%s'", options[id].name, least, most, text);
    return false;
}

bool arguments_duration(const struct arguments *arguments, enum option_id id, int64_t *duration)
{
    const char *text = arguments->values[id];
    unsigned seconds = 0;
    if (text == NULL)
        return true;
    if (parse_number(text, 1, (unsigned)(LONGEST_WAIT / SECOND), &seconds)) {
        *duration = seconds * SECOND;
        return true;
    }
    if (duration_parse(text, duration) && *duration > 0 && *duration <= LONGEST_WAIT)
        return true;
    usage_error(arguments, "--%s must be a duration such as 500ms, 30s or 5m, not '%s'",
                options[id].name, text);
    return false;
}

char *arguments_shift(struct arguments *arguments)
{
    if (arguments->word_count == 0)
        return NULL;
    arguments->word_count--;
    return *arguments->words++;
}

bool arguments_finish(const struct arguments *arguments)
{
    if (arguments->word_count > 0)
        usage_error(arguments, "didn't expect '%s'", arguments->words[0]);
    return arguments->word_count == 0;
}

bool arguments_take_target(struct arguments *arguments)
{
    const char **values = arguments->values;
    if (values[OPTION_SITE] == NULL && arguments->word_count > 0 &&
        strchr(arguments->words[0], '=') == NULL) {
        char *site = arguments_shift(arguments);
        char *slash = values[OPTION_DISPLAY] == NULL ? strchr(site, '/') : NULL;
        values[OPTION_SITE] = site;
        if (slash != NULL) {
            *slash = '\0';
            values[OPTION_DISPLAY] = slash + 1;
        }
    }
    for (unsigned id = OPTION_SITE; id <= OPTION_GROUP; id++) {
        if (values[id] != NULL && !text_is_name(values[id])) {
            usage_error(arguments, "'%s' isn't a %s name: use 1 to 64 letters, digits, '-' and '_'",
                        values[id], options[id].name);
            return false;
        }
        if (values[id] != NULL && id != OPTION_GROUP && strcasecmp(values[id], "all") == 0) {
            usage_error(arguments, "no %s can be named 'all': it is the group of every display%s",
                        options[id].name,
                        strcmp(arguments->command, "set") == 0 ? "; write --group all" : "");
            return false;
        }
    }
    return true;
}

/* A value stays text, which the agent reads as people type it. Only a schedule needs JSON. */
static bool add_setting(const struct arguments *arguments, cJSON *settings, const char *name,
                        const char *text)
{
    char problem[MESSAGE_SIZE];
    cJSON *value = NULL;
    for (const cJSON *item = settings->child; item != NULL; item = item->next) {
        if (text_same_word(item->string, name)) {
            usage_error(arguments, "%s is given twice", name);
            return false;
        }
    }
    if (text[0] != '{') {
        value = cJSON_CreateString(text);
    } else if (json_parse(text, strlen(text), COMMAND_MAX_SIZE, COMMAND_MAX_DEPTH - 1, &value,
                          problem) != JSON_FINE) {
        usage_error(arguments, "%s: %s", name, problem);
        return false;
    }
    return cJSON_AddItemToObject(settings, name, value);
}

cJSON *arguments_settings(const struct arguments *arguments)
{
    cJSON *settings = cJSON_CreateObject();
    bool ok = arguments->word_count > 0;
    if (!ok)
        usage_error(arguments, "say what to set, such as power=on");
    for (size_t i = 0; ok && i < arguments->word_count; i++) {
        const char *word = arguments->words[i];
        size_t length = strcspn(word, "=");
        char *name = alloc_copy(word, length);
        ok = length > 0 && word[length] == '=' && text_is_valid(word, strlen(word));
        if (!ok)
            usage_error(arguments, "expected PROPERTY=VALUE, such as power=on, not '%s'", word);
        ok = ok && add_setting(arguments, settings, name, word + length + 1);
        free(name);
    }
    if (ok)
        return settings;
    cJSON_Delete(settings);
    return NULL;
}
