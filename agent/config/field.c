/*
 * Matches a YAML mapping's keys with those that its section allows, and converts each value to its
 * type. Whatever is wrong is reported to the file, with its place.
 */
#include "agent/config/field.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define DIGITS "0123456789"
#define CAPITALS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define LETTERS CAPITALS "abcdefghijklmnopqrstuvwxyz"
#define LONGEST_TEXT 4095
#define MEGABYTE 1e6

static const struct section_spec {
    const char *name;
    const char *place;
    const char *example;
    const char *keys[SECTION_MAX_KEYS + 1];
} specs[SECTION_COUNT] = {
    [SECTION_TOP] = {.name = "the file",
                     .place = "at the top level",
                     .example = "site: lobby",
                     .keys = {"site", "mqtt", "storage", "telemetry_interval", "home_assistant",
                              "links", "policy"}},
    [SECTION_MQTT] = {.name = "mqtt",
                      .place = "under mqtt",
                      .example = "url: mqtt://localhost",
                      .keys = {"url", "version", "prefix", "session_expiry", "username", "password",
                               "password_file", "ca_file", "cert_file", "key_file"}},
    [SECTION_STORAGE] = {.name = "storage",
                         .place = "under storage",
                         .example = "path: /var/lib/paneld/paneld.db",
                         .keys = {"path", "keep", "max_size"}},
    [SECTION_LINK] = {.name = "a link",
                      .place = "in a link",
                      .example = "serial: /dev/ttyUSB0",
                      .keys = {"serial", "tcp", "baud", "poll_cycle", "packet_interval",
                               "reply_timeout", "broadcast", "displays"}},
    [SECTION_DISPLAY] = {.name = "a display",
                         .place = "in a display",
                         .example = "name: menu-left",
                         .keys = {"name", "dialect", "address", "groups", "max_temperature",
                                  "allow_service", "mac", "wake_address", "inputs"}},
    [SECTION_RULE] = {.place = "in a rule under policy",
                      .keys = {"display", "group", "days", "from", "to", "keep", "otherwise"}},
};

/* Other tools use these words, which are too unlike our keys to be found as misspellings. */
static const struct synonym {
    enum section_id section;
    const char *word;
    const char *key;
} synonyms[] = {
    {SECTION_TOP, "broker", "mqtt"},       {SECTION_TOP, "rules", "policy"},
    {SECTION_MQTT, "host", "url"},         {SECTION_MQTT, "broker", "url"},
    {SECTION_MQTT, "server", "url"},       {SECTION_MQTT, "user", "username"},
    {SECTION_MQTT, "pass", "password"},    {SECTION_LINK, "host", "tcp"},
    {SECTION_LINK, "ip", "tcp"},           {SECTION_LINK, "device", "serial"},
    {SECTION_LINK, "baud_rate", "baud"},   {SECTION_LINK, "timeout", "reply_timeout"},
    {SECTION_DISPLAY, "id", "address"},    {SECTION_DISPLAY, "protocol", "dialect"},
    {SECTION_DISPLAY, "model", "dialect"}, {SECTION_DISPLAY, "mac_address", "mac"},
};

/* Returns SECTION_MAX_KEYS if the section has no such key. */
static size_t find_key(const struct section_spec *spec, const char *word)
{
    for (size_t i = 0; spec->keys[i] != NULL; i++) {
        if (text_same_word(spec->keys[i], word))
            return i;
    }
    return SECTION_MAX_KEYS;
}

/* Returns the first section that has this key, or NULL. */
static const struct section_spec *section_with_key(const char *word)
{
    for (const struct section_spec *spec = specs; spec < specs + SECTION_COUNT; spec++) {
        if (find_key(spec, word) < SECTION_MAX_KEYS)
            return spec;
    }
    return NULL;
}

static const char *guess_key(enum section_id id, const char *word)
{
    for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
        if (synonyms[i].section == id && text_same_word(synonyms[i].word, word))
            return synonyms[i].key;
    }
    size_t count = 0;
    while (specs[id].keys[count] != NULL)
        count++;
    return text_nearest(word, specs[id].keys, count);
}

static void refuse_unknown_key(struct section *section, const struct node *node)
{
    const struct section_spec *spec = &specs[section->id];
    const char *guess = guess_key(section->id, node->key);
    const struct section_spec *home = section_with_key(node->key);
    /* `group` in a display is `groups` mistyped, and not a rule's key out of place. */
    size_t length = strlen(node->key);
    bool lacks_plural = guess != NULL && strncasecmp(node->key, guess, length) == 0 &&
                        strcmp(guess + length, "s") == 0;
    if (home != NULL && !lacks_plural) {
        config_fault(section->file, node->line, "%s belongs %s, not %s; check its indentation",
                     home->keys[find_key(home, node->key)], home->place, spec->place);
        return;
    }
    char message[MESSAGE_SIZE] = "unknown key";
    if (node_key_is_public(node))
        text_append(message, sizeof message, " \"%.64s\"", node->key);
    text_append(message, sizeof message, " %s; ", spec->place);
    if (strchr(node->key, ':') != NULL) {
        text_append(message, sizeof message, "put a space after the colon");
    } else if (guess != NULL) {
        text_append(message, sizeof message, "did you mean %s?", guess);
        /* Fill the slot, so that the key that was meant isn't also reported as missing. */
        const struct node **slot = &section->nodes[find_key(spec, guess)];
        static const struct node stand_in = {.text = "", .kind = NODE_REFUSED};
        if (*slot == NULL)
            *slot = &stand_in;
    } else {
        for (size_t i = 0; spec->keys[i] != NULL; i++)
            text_append(message, sizeof message, "%s%s", i == 0 ? "the keys there are " : ", ",
                        spec->keys[i]);
    }
    config_fault(section->file, node->line, "%s", message);
}

bool section_open(struct section *section, struct config_file *file, enum section_id id,
                  const struct node *node)
{
    *section = (struct section){.file = file, .id = id};
    if (node == NULL || node->kind == NODE_EMPTY)
        return true;
    if (node->kind == NODE_REFUSED)
        return false;
    if (node->kind != NODE_MAPPING)
        return config_fault(file, node->line, "%s must hold keys and values, such as \"%s\", %s",
                            specs[id].name, specs[id].example,
                            node->kind == NODE_LIST ? "not a list"
                                                    : "with a space after each colon");
    for (const struct node *entry = node->first; entry != NULL; entry = entry->next) {
        size_t index = find_key(&specs[id], entry->key);
        /*
         * The top level may have keys of the user's own, to hold anchors for use further down. A
         * near miss of a real key is still a mistake.
         */
        bool is_users_own =
            id == SECTION_TOP && entry->holds_anchor &&
            (strncasecmp(entry->key, "x-", 2) == 0 ||
             (section_with_key(entry->key) == NULL && guess_key(id, entry->key) == NULL));
        if (index < SECTION_MAX_KEYS)
            section->nodes[index] = entry;
        else if (!is_users_own)
            refuse_unknown_key(section, entry);
    }
    return true;
}

struct field section_field(const struct section *section, const char *key)
{
    const struct node *node = section->nodes[find_key(&specs[section->id], key)];
    return (struct field){section->file, key, node, node != NULL ? node->text : ""};
}

/* ---- Values ---- */

/*
 * Whether the text looks like a variable that another program would expand. It may hold ${NAME},
 * $(command) or {{ name }}, or be $NAME, $a_name, %NAME% or "!secret name".
 */
static bool has_placeholder(const char *text)
{
    static const char *const brackets[][2] = {{"${", "}"}, {"$(", ")"}, {"{{", "}}"}};
    for (size_t i = 0; i < COUNT_OF(brackets); i++) {
        const char *opening = strstr(text, brackets[i][0]);
        if (opening != NULL && strstr(opening, brackets[i][1]) != NULL)
            return true;
    }
    if (strncmp(text, "!secret ", 8) == 0)
        return true;
    if ((text[0] != '$' && text[0] != '%') || !isalpha((unsigned char)text[1]))
        return false;
    const char *rest =
        text + 1 +
        strspn(text + 1, strchr(text, '_') != NULL ? LETTERS DIGITS "_" : CAPITALS DIGITS);
    return text[0] == '%' ? strcmp(rest, "%") == 0 : *rest == '\0' || *rest == '/';
}

bool field_refuse(struct field field, const char *expected, ...)
{
    const struct node *node = field.node;
    if (node == NULL || node->kind == NODE_REFUSED)
        return false;
    char wanted[MESSAGE_SIZE];
    char found[160] = "";
    va_list values;
    va_start(values, expected);
    vsnprintf(wanted, sizeof wanted, expected, values);
    va_end(values);
    bool is_ascii = true;
    for (const char *letter = node->text; *letter != '\0'; letter++)
        is_ascii = is_ascii && (unsigned char)*letter < 0x80;
    if (node->kind == NODE_LIST || node->kind == NODE_MAPPING)
        text_format(found, sizeof found, ", not %s",
                    node->kind == NODE_MAPPING ? "a mapping"
                    : node->count > 0          ? "a list"
                                               : "an empty list");
    else if (node->kind == NODE_EMPTY || node->text[0] == '\0')
        text_format(found, sizeof found, ", but it has no value");
    else if (node_text_is_public(node))
        text_format(found, sizeof found, ", not \"%.80s\"%s", node->text,
                    is_ascii ? "" : ", which has a character outside ASCII");
    return field_fault(field, "%s must be %s%s%s", field.key, wanted, found,
                       has_placeholder(node->text) ? "; nothing is expanded in this file" : "");
}

/* An unquoted null or ~ is no value, although it has text. */
static const char *text_unless_null(struct field field)
{
    return field.node != NULL && field.node->kind == NODE_EMPTY ? "" : field.text;
}

const char *field_text(struct field field, const char *expected)
{
    const char *text = text_unless_null(field);
    if (has_placeholder(text))
        field_warn(field,
                   "%s looks like a variable, but nothing is expanded in this file, so it is taken "
                   "letter for letter; %s",
                   field.key,
                   strcmp(field.key, "password") == 0
                       ? "to keep the password elsewhere, name its file with password_file"
                       : "write the value out");
    size_t length = 0;
    while (text[length] != '\0' && !iscntrl((unsigned char)text[length]))
        length++;
    if (length > LONGEST_TEXT)
        field_fault(field, "%s is longer than 4,095 bytes, which is the limit; shorten it",
                    field.key);
    else if (length == 0 || text[length] != '\0')
        field_refuse(field, "%s", expected);
    else
        return text;
    return NULL;
}

const char *field_name(struct field field)
{
    if (!text_is_name(text_unless_null(field)))
        field_refuse(field, "1 to 64 letters (a to z), digits, - and _");
    else if (strcasecmp(field.text, "all") == 0)
        field_fault(field,
                    "%s can't be \"all\", which is reserved to mean every one; choose another",
                    field.key);
    else
        return field.text;
    return NULL;
}

char *field_path(struct field field)
{
    const char *path = field_text(field, "a path");
    if (path == NULL)
        return NULL;
    if (strncmp(path, "~/", 2) == 0) {
        field_refuse(field, "a path with the home folder written out, since ~ isn't expanded");
        return NULL;
    }
    if (strstr(path, "://") != NULL && strcmp(field.key, "serial") != 0)
        field_warn(field,
                   "%s looks like a URL, but is taken as the name of a file; give a plain path",
                   field.key);
    if (path[0] == '~' || strchr(path, '*') != NULL)
        field_warn(field, "%s has a %c, but nothing is expanded in this file; write the path out",
                   field.key, path[0] == '~' ? '~' : '*');
    const char *own_path = field.file->path;
    const char *slash = strrchr(own_path, '/');
    if (path[0] == '/' || slash == NULL)
        return alloc_string(path);
    while (strncmp(path, "./", 2) == 0)
        path += 2;
    return alloc_format("%.*s/%s", (int)(slash - own_path), own_path, path);
}

bool field_boolean(struct field field, bool *result)
{
    return boolean_parse(field.text, false, result) || field_refuse(field, "true or false");
}

bool integer_parse(const char *text, int *result)
{
    bool negative = *text == '-';
    text += negative || *text == '+' ? 1 : 0;
    bool hex = text[0] == '0' && tolower((unsigned char)text[1]) == 'x';
    text += hex ? 2 : 0;
    size_t digits = strspn(text, hex ? DIGITS "abcdefABCDEF" : DIGITS);
    const char *rest = text + digits;
    /* 5.0 and 5.00 are 5, but 5.000 is five thousand in much of Europe. */
    bool whole = *rest == '\0' || (!hex && (strcmp(rest, ".0") == 0 || strcmp(rest, ".00") == 0));
    if (digits == 0 || digits > 7 || !whole)
        return false;
    *result = (int)strtol(text, NULL, hex ? 16 : 10) * (negative ? -1 : 1);
    return true;
}

bool field_integer(struct field field, int least, int most, int *result)
{
    int number = 0;
    if (!integer_parse(field.text, &number) || number < least || number > most)
        return field_refuse(field, "a whole number from %d to %d", least, most);
    *result = number;
    return true;
}

/* A number such as 1.500 is ambiguous, since it is fifteen hundred in much of Europe. */
static bool check_decimal_point(struct field field)
{
    const char *text = field.text;
    size_t whole = strspn(text, DIGITS);
    if (whole == 0 || whole > 3 || text[0] == '0' || text[whole] != '.' ||
        strspn(text + whole + 1, DIGITS) != 3)
        return true;
    return field_refuse(field, "written without a point that could mark either thousands or "
                               "decimals, as in 1500ms or 1024MB");
}

bool field_duration(struct field field, int64_t least, int64_t most, int64_t *result)
{
    int64_t duration = 0;
    if (!check_decimal_point(field))
        return false;
    if (!duration_parse(field.text, &duration))
        return field_refuse(field, "a number and a unit (ms, s, m, h or d), such as 500ms or 10s");
    if (duration < least || duration > most)
        return field_refuse(field, "from %s to %s", DURATION_TEXT(least), DURATION_TEXT(most));
    if (duration % MILLISECOND != 0)
        return field_refuse(field, "a whole number of milliseconds");
    *result = duration;
    return true;
}

/* Returns the size in bytes, or 0 if the text isn't a size. */
static double parse_size(const char *text)
{
    static const struct {
        const char *name;
        double bytes;
    } units[] = {{"kB", 1e3},     {"MB", MEGABYTE}, {"GB", 1e9},
                 {"KiB", 0x1p10}, {"MiB", 0x1p20},  {"GiB", 0x1p30}};
    double number = 0;
    for (; isdigit((unsigned char)*text); text++)
        number = number * 10 + (*text - '0');
    double divisor = 1;
    for (text += *text == '.' ? 1 : 0; isdigit((unsigned char)*text); text++) {
        number = number * 10 + (*text - '0');
        divisor *= 10;
    }
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (strcasecmp(text + strspn(text, " "), units[i].name) == 0)
            return number * units[i].bytes / divisor;
    }
    return 0;
}

bool field_size(struct field field, int64_t *result)
{
    if (!check_decimal_point(field))
        return false;
    double size = parse_size(field.text);
    if (!(size >= MEGABYTE && size <= 1e12))
        return field_refuse(field, "a number and a unit, from 1MB to 1000GB, such as 256MB");
    *result = (int64_t)size;
    return true;
}

bool field_is_list(struct field field, const char *example)
{
    if (field.node != NULL && field.node->kind == NODE_LIST && field.node->count > 0)
        return true;
    return field_refuse(field, "a list whose items each start with a dash, as in \"- %s\"",
                        example);
}

bool field_host_port(struct field field, struct host_port *address)
{
    struct in_addr ipv4;
    char dotted[INET_ADDRSTRLEN];
    if (!host_port_parse(field.text, address))
        return false;
    /* The resolver also takes forms such as 0x7f.0.0.010. */
    if (inet_aton(address->host, &ipv4) != 0 &&
        inet_ntop(AF_INET, &ipv4, dotted, sizeof dotted) != NULL &&
        (address->was_padded || strcmp(dotted, address->host) != 0))
        field_warn(field, "%s %.80s is taken as %s%s; write it so, if that is the address you mean",
                   field.key, field.text, dotted,
                   address->was_padded ? ", without its leading zeros" : "");
    return true;
}
