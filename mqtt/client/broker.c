/* Parses a broker's URL: mqtt:// or mqtts://, a host, an optional port, and nothing more. */
#include "mqtt/client/broker.h"

#include <string.h>
#include <strings.h>

#define LONGEST_HOST 253
#define LONGEST_PORT 5

static bool skip_prefix(const char **text, const char *prefix)
{
    if (strncasecmp(*text, prefix, strlen(prefix)) != 0)
        return false;
    *text += strlen(prefix);
    return true;
}

static bool read_host(const char **text, struct host_port *address)
{
    const char *typed = *text + (**text == '[');
    if (!host_port_take_host(text, address))
        return false;
    size_t length = strlen(address->host);
    /* Messages name the host as it was typed, so its letter case is put back. */
    if (!address->was_padded)
        memcpy(address->host, typed, length);
    return length <= LONGEST_HOST && !strchr(address->host, '%');
}

/* Returns what is wrong with the URL, or NULL. */
static const char *read_url(const char *text, struct mqtt_url *url)
{
    if (strchr(text, '@'))
        return "must not hold a user name or password; give those as username and password_file";
    url->tls = skip_prefix(&text, "mqtts://");
    if (!url->tls && !skip_prefix(&text, "mqtt://"))
        return "must start with mqtt:// or, for TLS, mqtts://, as in mqtt://localhost:1883";
    if (!read_host(&text, &url->address))
        return "needs a host name or an address, as in mqtt://localhost:1883 or mqtt://[::1]";
    url->address.port = url->tls ? 8883 : 1883;
    const char *port = skip_prefix(&text, ":") ? text : NULL;
    if (port && (!host_port_take_port(&text, &url->address) || url->address.port == 0 ||
                 text - port > LONGEST_PORT))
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
    host_port_format(&url->address, url->authority);
    return true;
}
