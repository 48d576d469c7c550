/* Parses a broker's URL: mqtt:// or mqtts://, a host, an optional port, and nothing more. */
#include "mqtt/client/broker.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define HOST_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

static bool skip_prefix(const char **text, const char *prefix)
{
    if (strncasecmp(*text, prefix, strlen(prefix)) != 0)
        return false;
    *text += strlen(prefix);
    return true;
}

static bool read_host(const char **text, char host[URL_HOST_SIZE])
{
    bool bracketed = skip_prefix(text, "[");
    size_t length = bracketed ? strcspn(*text, "]") : strspn(*text, HOST_BYTES);
    if (length == 0 || length >= URL_HOST_SIZE)
        return false;
    memcpy(host, *text, length);
    host[length] = '\0';
    *text += length;
    struct in6_addr address;
    return !bracketed || (skip_prefix(text, "]") && inet_pton(AF_INET6, host, &address) == 1);
}

static bool read_port(const char **text, uint16_t *port)
{
    size_t digits = strspn(*text, "0123456789");
    long number = digits >= 1 && digits <= 5 ? strtol(*text, NULL, 10) : 0;
    *text += digits;
    *port = (uint16_t)number;
    return number >= 1 && number <= UINT16_MAX;
}

static const char *read_url(const char *text, struct mqtt_url *url)
{
    if (strchr(text, '@'))
        return "must not hold a user name or password; give those as username and password_file";
    url->tls = skip_prefix(&text, "mqtts://");
    if (!url->tls && !skip_prefix(&text, "mqtt://"))
        return "must start with mqtt:// or, for TLS, mqtts://, as in mqtt://localhost:1883";
    if (!read_host(&text, url->host))
        return "needs a host name or an address, as in mqtt://localhost:1883 or mqtt://[::1]";
    url->padded = text_unpad_ipv4(url->host);
    url->port = url->tls ? 8883 : 1883;
    if (skip_prefix(&text, ":") && !read_port(&text, &url->port))
        return "needs a port from 1 to 65535, as in mqtt://localhost:1883";
    skip_prefix(&text, "/");
    return *text ? "must end after the host and port, as in mqtt://localhost:1883" : NULL;
}

bool mqtt_url_parse(const char *text, struct mqtt_url *url, char problem[MESSAGE_SIZE])
{
    *url = (struct mqtt_url){0};
    const char *fault = read_url(text, url);
    if (fault) {
        text_format(problem, MESSAGE_SIZE, "the broker's URL %s", fault);
        return false;
    }
    snprintf(url->authority, sizeof url->authority, strchr(url->host, ':') ? "[%s]:%u" : "%s:%u",
             url->host, url->port);
    return true;
}

bool mqtt_url_check(const char *url, char problem[MESSAGE_SIZE])
{
    struct mqtt_url parsed;
    return mqtt_url_parse(url, &parsed, problem);
}

bool mqtt_url_is_ambiguous(const char *url, char warning[MESSAGE_SIZE])
{
    struct mqtt_url parsed;
    if (!mqtt_url_parse(url, &parsed, warning) || !parsed.padded)
        return false;
    text_format(warning, MESSAGE_SIZE,
                "the broker's address is taken as %s, but other programs read a leading zero as "
                "octal; write it without them",
                parsed.host);
    return true;
}
