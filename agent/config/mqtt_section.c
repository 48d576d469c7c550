/* Reads the URL, the topic prefix, the login and the TLS files, and checks that they agree. */
#include "agent/config/mqtt_section.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "agent/config/field.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define LONGEST_PREFIX 128
#define LONGEST_PASSWORD_FILE ((size_t)16 * 1024)

/* Returns NULL after a fault. */
static char *read_url(struct field field)
{
    char problem[MESSAGE_SIZE];
    if (field.node == NULL)
        return alloc_string("mqtt://localhost:1883");
    char *url = alloc_string(field_text(field, "mqtt://HOST[:PORT] or mqtts://HOST[:PORT]"));
    if (url == NULL)
        return NULL;
    for (char *letter = url; *letter != '\0' && *letter != '%'; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    struct mqtt_url parsed;
    if (!mqtt_url_parse(url, &parsed, problem)) {
        field_fault(field, "%s", problem);
        free(url);
        return NULL;
    }
    if (parsed.address.was_padded)
        field_warn(field,
                   "the broker's address is taken as %s, but other programs read a leading zero as "
                   "octal; write it without them",
                   parsed.address.host);
    return url;
}

static enum mqtt_version read_version(struct field field)
{
    static const struct {
        const char *word;
        enum mqtt_version version;
    } words[] = {{"auto", MQTT_AUTO}, {"5", MQTT_5},         {"5.0", MQTT_5},
                 {"v5", MQTT_5},      {"3.1.1", MQTT_3_1_1}, {"v3.1.1", MQTT_3_1_1}};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(field.text, words[i].word) == 0)
            return words[i].version;
    }
    field_refuse(field, "auto, 5 or 3.1.1");
    return MQTT_AUTO;
}

static char *read_prefix(struct field field)
{
    const char *prefix = field_text(field, "a topic, such as paneld or acme/signs");
    if (prefix == NULL)
        return alloc_string("paneld");
    char clean[LONGEST_PREFIX + 1];
    size_t length = strlen(prefix);
    if (strpbrk(prefix, "+#") != NULL)
        field_refuse(field, "a topic without the wildcards + and #");
    else if (prefix[0] == '/' || prefix[length - 1] == '/' || strstr(prefix, "//") != NULL)
        field_refuse(field, "a topic with no empty level: no / at either end, and no //");
    else if (prefix[0] == '$')
        field_refuse(field, "a topic that doesn't start with $, which brokers reserve");
    else if (strcmp(prefix, text_clean(clean, sizeof clean, prefix, length)) != 0)
        field_refuse(field, "printable text of at most %d bytes", LONGEST_PREFIX);
    return alloc_string(prefix);
}

/* Returns NULL, with `problem`, if the file holds no password. */
static char *load_password(const char *path, char problem[MESSAGE_SIZE])
{
    /* Opening a device could disturb it, and a pipe could hold up a reload for ever. */
    struct stat status;
    size_t length = 0;
    bool is_special = stat(path, &status) == 0 && !S_ISREG(status.st_mode);
    char *bytes = is_special ? NULL : config_read_file(path, LONGEST_PASSWORD_FILE, &length);
    if (bytes == NULL) {
        text_format(problem, MESSAGE_SIZE,
                    "can't read the password_file (%s); name a file that the agent's user may "
                    "read, by its full path or from this file's folder",
                    is_special ? "Not a regular file" : strerror(errno));
        return NULL;
    }
    char undecodable[MESSAGE_SIZE];
    char *password = config_decode(bytes, length, undecodable);
    free(bytes);
    if (password == NULL) {
        text_format(problem, MESSAGE_SIZE, "the password_file %s", undecodable);
        return NULL;
    }
    size_t end = strcspn(password, "\n");
    const char *fault = NULL;
    if (length > LONGEST_PASSWORD_FILE)
        fault = "is larger than 16 KiB";
    else if (password[end + strspn(password + end, "\n")] != '\0')
        fault = "has more than one line";
    else if (end == 0)
        fault = "is empty";
    else if (strstr(password, MARK_UNDECODED) != NULL || strstr(password, MARK_CONTROL) != NULL)
        fault = "has a control character, or one from a Windows code page";
    if (fault != NULL) {
        text_format(problem, MESSAGE_SIZE,
                    "the password_file %s; it must hold just the password, in UTF-8", fault);
        free(password);
        return NULL;
    }
    password[end] = '\0';
    return password;
}

/* The MQTT client calls this on its own thread, after the broker has refused a login. */
static char *reload_password(const char *path)
{
    char problem[MESSAGE_SIZE];
    return load_password(path, problem);
}

static void read_credentials(const struct section *section, struct mqtt_broker *broker)
{
    struct field username = section_field(section, "username");
    struct field password = section_field(section, "password");
    struct field password_file = section_field(section, "password_file");
    struct field given = password_file.node != NULL ? password_file : password;
    broker->username = alloc_string(field_text(username, "one line of text"));
    if (given.node == NULL || given.node->kind == NODE_REFUSED)
        return;
    if (username.node == NULL)
        field_fault(given, "%s needs a username; add one", given.key);
    if (password.node != NULL && password_file.node != NULL)
        field_fault(password_file, "password and password_file are both given; keep one");
    else if (password_file.node != NULL)
        broker->password_file = field_path(password_file);
    else
        broker->password = alloc_string(
            field_text(password, "one line of text, in quotes if it has punctuation such as #"));
    if (broker->password_file == NULL || section->file->isolated)
        return;
    char problem[MESSAGE_SIZE];
    broker->read_password = reload_password;
    broker->password = load_password(broker->password_file, problem);
    if (broker->password == NULL)
        field_fault(given, "%s", problem);
}

static char *read_tls_file(struct field field, const char *url)
{
    char *path = field_path(field);
    if (path == NULL)
        return NULL;
    if (url != NULL && strncmp(url, "mqtts:", 6) != 0)
        field_fault(field,
                    "%s is for TLS, but the connection wouldn't be encrypted; start url with "
                    "mqtts://, or remove it",
                    field.key);
    else if (!field.file->isolated && access(path, R_OK) != 0)
        field_warn(field, "can't read the %s (%s); the broker is out of reach until it can be read",
                   field.key, strerror(errno));
    return path;
}

void mqtt_section_read(struct config_file *file, const struct node *node,
                       struct mqtt_broker *broker, char **prefix, int64_t *session_expiry)
{
    struct section section;
    section_open(&section, file, SECTION_MQTT, node);
    broker->url = read_url(section_field(&section, "url"));
    broker->version = read_version(section_field(&section, "version"));
    *prefix = read_prefix(section_field(&section, "prefix"));
    *session_expiry = HOUR;
    field_duration(section_field(&section, "session_expiry"), SECOND, 3650 * DAY, session_expiry);
    read_credentials(&section, broker);

    struct field certificate = section_field(&section, "cert_file");
    struct field key = section_field(&section, "key_file");
    broker->ca_file = read_tls_file(section_field(&section, "ca_file"), broker->url);
    broker->cert_file = read_tls_file(certificate, broker->url);
    broker->key_file = read_tls_file(key, broker->url);
    if (broker->key_file != NULL && certificate.node == NULL)
        field_fault(key, "key_file needs its cert_file; add it");
}

void mqtt_section_release(struct mqtt_broker *broker, char *prefix)
{
    char *owned[] = {prefix,          broker->url,       broker->username, broker->password,
                     broker->ca_file, broker->cert_file, broker->key_file, broker->password_file};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
