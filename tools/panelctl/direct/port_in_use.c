/* Searches the kernel's tables of TCP connections. */
#include "tools/panelctl/direct/port_in_use.h"

#include <inttypes.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "drivers/base/text.h"

#define ESTABLISHED "01"

/* The kernel lists a peer as 32-bit words in the machine's byte order, a port and a state. */
static bool is_listed(const char *table, const void *address, size_t size, uint16_t port)
{
    char peer[64] = " ";
    for (size_t at = 0; at < size; at += sizeof(uint32_t)) {
        uint32_t word = 0;
        memcpy(&word, (const char *)address + at, sizeof word);
        text_append(peer, sizeof peer, "%08" PRIX32, word);
    }
    text_append(peer, sizeof peer, ":%04X " ESTABLISHED " ", port);

    FILE *file = fopen(table, "re");
    if (file == NULL)
        return false;
    bool found = false;
    for (char row[256]; !found && fgets(row, sizeof row, file) != NULL;)
        found = strstr(row, peer) != NULL;
    fclose(file);
    return found;
}

bool port_in_use(const char *host, uint16_t port)
{
    struct addrinfo *addresses = NULL;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses) != 0)
        return false;
    bool found = false;
    for (const struct addrinfo *at = addresses; at != NULL && !found; at = at->ai_next) {
        const struct sockaddr_in *v4 = (const void *)at->ai_addr;
        const struct sockaddr_in6 *v6 = (const void *)at->ai_addr;
        found = at->ai_family == AF_INET6
                    ? is_listed("/proc/net/tcp6", &v6->sin6_addr, sizeof v6->sin6_addr, port)
                    : is_listed("/proc/net/tcp", &v4->sin_addr, sizeof v4->sin_addr, port);
    }
    freeaddrinfo(addresses);
    return found;
}
