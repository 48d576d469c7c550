/* Reads and writes HOST:PORT. */
#include "drivers/base/host_port.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/text.h"

#define DIGITS "0123456789"
#define HOST_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

/* A zone may follow the address, as in fe80::1%eth0. */
static bool is_ipv6(const char *host)
{
    char address[INET6_ADDRSTRLEN + 1];
    struct in6_addr parsed;
    size_t length = strcspn(host, "%");
    text_clean(address, sizeof address, host, length);
    return inet_pton(AF_INET6, address, &parsed) == 1 &&
           (host[length] == '\0' || text_is_name(host + length + 1));
}

/*
 * Drops the leading zeros of an IPv4 address. A display's menu shows 192.168.001.010, and the
 * resolver would read that as octal. Returns false, with `host` unchanged, for any other host.
 */
static bool unpad_ipv4(char *host)
{
    char plain[INET_ADDRSTRLEN];
    size_t length = 0;
    for (const char *next = host; *next != '\0'; next++) {
        bool starts_number = length == 0 || plain[length - 1] == '.';
        if (starts_number && next[0] == '0' && next[1] >= '0' && next[1] <= '9')
            continue;
        if (length == sizeof plain - 1)
            return false;
        plain[length++] = *next;
    }
    plain[length] = '\0';
    struct in_addr address;
    if (length == strlen(host) || inet_pton(AF_INET, plain, &address) != 1)
        return false;
    memcpy(host, plain, length + 1);
    return true;
}

bool host_port_take_host(const char **text, struct host_port *address)
{
    bool bracketed = **text == '[';
    const char *start = *text + (bracketed ? 1 : 0);
    size_t length = bracketed ? strcspn(start, "]") : strspn(start, HOST_CHARACTERS);
    if (length == 0 || length >= sizeof address->host || (bracketed && start[length] != ']'))
        return false;
    *text = start + length + (bracketed ? 1 : 0);
    *address = (struct host_port){0};
    memcpy(address->host, start, length);
    /* A zone names a network interface, and so keeps its letter case. */
    for (char *letter = address->host; *letter != '\0' && *letter != '%'; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    if (bracketed)
        return is_ipv6(address->host);
    address->was_padded = unpad_ipv4(address->host);
    return true;
}

bool host_port_take_port(const char **text, struct host_port *address)
{
    size_t digits = strspn(*text, DIGITS);
    unsigned long port = strtoul(*text, NULL, 10);
    *text += digits;
    address->port = (uint16_t)port;
    return digits > 0 && port <= UINT16_MAX;
}

/* `typed` is the text that `host` was read from. */
static bool is_mistyped(const char *host, const char *typed)
{
    if (host[strspn(host, DIGITS ".")] != '\0')
        return host[0] == '.' || strstr(host, "..") != NULL;
    for (; *typed != '\0' && *typed != ':'; typed++) {
        if (strspn(typed, DIGITS) > 3)
            return true;
    }
    /* Digits and dots must make a whole address, or the resolver would read 10.0.1 as 10.0.0.1. */
    struct in_addr parsed;
    return inet_pton(AF_INET, host, &parsed) != 1;
}

bool host_port_parse(const char *text, struct host_port *address)
{
    const char *rest = text;
    if (!host_port_take_host(&rest, address) || is_mistyped(address->host, text))
        return false;
    if (*rest == '\0')
        return true;
    return *rest++ == ':' && host_port_take_port(&rest, address) && address->port != 0 &&
           *rest == '\0';
}

const char *host_port_format(const struct host_port *address, char text[HOST_PORT_TEXT_SIZE])
{
    snprintf(text, HOST_PORT_TEXT_SIZE, strchr(address->host, ':') != NULL ? "[%s]:%u" : "%s:%u",
             address->host, address->port);
    return text;
}
