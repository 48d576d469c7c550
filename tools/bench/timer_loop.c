/*
 * timer_loop PORT: sends one PO frame to a loopback port every 500 ms, and does nothing else. Its
 * error is the machine's own, so it is what the agent's grid is compared with.
 */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

#define SLOT_NS 500000000L
#define SECOND_NS 1000000000L

int main(int count, char **words)
{
    static const char frame[] = "f01 G0F 56\r";
    if (count != 2) {
        fputs("Usage: timer_loop PORT\n", stderr);
        return 2;
    }
    struct sockaddr_in peer = {.sin_family = AF_INET,
                               .sin_port = htons((uint16_t)strtol(words[1], NULL, 10)),
                               .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&peer, sizeof peer) != 0) {
        perror("timer_loop: connect");
        return 1;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));

    struct timespec slot;
    clock_gettime(CLOCK_MONOTONIC, &slot);
    do {
        char reply[256];
        (void)recv(fd, reply, sizeof reply, MSG_DONTWAIT);
        slot.tv_sec += (slot.tv_nsec + SLOT_NS) / SECOND_NS;
        slot.tv_nsec = (slot.tv_nsec + SLOT_NS) % SECOND_NS;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &slot, NULL);
    } while (send(fd, frame, sizeof frame - 1, MSG_NOSIGNAL) > 0);
    perror("timer_loop: send");
    return 1;
}
