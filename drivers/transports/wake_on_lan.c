/* Wake-on-LAN. Its magic packet is six FF bytes, then the MAC address sixteen times, over UDP. */
#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "drivers/transports/transport.h"

#define MAC_SIZE 6
#define REPEATS 16

int wake_on_lan(const uint8_t mac[6], const char *address, uint16_t port)
{
    struct sockaddr_in target = {.sin_family = AF_INET, .sin_port = htons(port)};
    if (inet_pton(AF_INET, address, &target.sin_addr) != 1)
        return EINVAL;
    uint8_t packet[1 + REPEATS][MAC_SIZE];
    memset(packet[0], 0xFF, MAC_SIZE);
    for (size_t i = 1; i <= REPEATS; i++)
        memcpy(packet[i], mac, MAC_SIZE);

    int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return errno;
    const int yes = 1;
    int error = 0;
    if (setsockopt(descriptor, SOL_SOCKET, SO_BROADCAST, &yes, sizeof yes) != 0 ||
        sendto(descriptor, packet, sizeof packet, 0, (struct sockaddr *)&target, sizeof target) < 0)
        error = errno;
    close(descriptor);
    return error;
}
