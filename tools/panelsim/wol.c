/* A magic packet is six bytes of FF, then the MAC address sixteen times. */
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "tools/panelsim/endpoint.h"
#include "tools/panelsim/journal.h"
#include "tools/panelsim/words.h"

#define PACKET_LENGTH ((size_t)17 * MAC_LENGTH)

static bool is_magic(const uint8_t *packet)
{
    for (size_t i = 0; i < PACKET_LENGTH; i++)
        if (packet[i] != (i < MAC_LENGTH ? 0xFF : packet[MAC_LENGTH + i % MAC_LENGTH]))
            return false;
    return true;
}

static struct display *find_by_mac(const struct sim *sim, const uint8_t *mac)
{
    for (const struct link *link = sim->links; link; link = link->next)
        for (struct display *display = link->displays; display; display = display->next)
            if (memcmp(display->mac, mac, MAC_LENGTH) == 0)
                return display;
    return NULL;
}

static void on_packet(void *context)
{
    struct sim *sim = context;
    uint8_t packet[PACKET_LENGTH];
    if (recv(sim->wol->fd, packet, sizeof packet, 0) != sizeof packet || !is_magic(packet))
        return;
    struct display *display = find_by_mac(sim, packet + MAC_LENGTH);
    journal_wol(sim, packet + MAC_LENGTH, display);
    if (display && !display->link->unplugged) {
        display_switch_on(display);
        link_service(display->link);
    }
}

bool wol_open(struct sim *sim, char *error)
{
    int fd = loopback_socket(SOCK_DGRAM, &sim->wol_port);
    if (fd < 0)
        return fail(error, "can't bind UDP port %d: %s", sim->wol_port, strerror(errno));
    sim->wol = watch_start(&sim->loop, fd, on_packet, sim);
    return true;
}
