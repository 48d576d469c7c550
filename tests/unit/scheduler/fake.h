/*
 * A display for tests in simulated time: a table of registers behind each manual's framing. It
 * uses none of the drivers' code.
 */
#ifndef PANELD_TESTS_UNIT_SCHEDULER_FAKE_H
#define PANELD_TESTS_UNIT_SCHEDULER_FAKE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct wire_request {
    int64_t time;
    size_t length;
    uint8_t start; /* the first byte, which names the framing */
    unsigned address;
    unsigned command;
    bool is_set;
    unsigned value;
};

struct fake {
    unsigned registers[256]; /* by the code that reads them */
    bool unknown[256];       /* it says that it has no such command */
    bool ignores_sets;
    bool dead;
    bool asleep;           /* deaf until Wake-on-LAN */
    bool restarts_network; /* a connection from before it woke is dead */
    int64_t deaf_until;
    int64_t wake_time;      /* how long it is deaf after power-on */
    int64_t set_time;       /* how long a set takes */
    unsigned lost_requests; /* this many are not heard */
    unsigned lost_replies;  /* this many are carried out, and not answered */
    int64_t next_delay;     /* of the next reply only */
};

struct wire_request fake_parse(const uint8_t *bytes, size_t length, int64_t time);

/* Switched on, on HDMI 1, at 35 °C. */
void fake_init(struct fake *fake, uint8_t start);

/* Carries it out, and returns the length of the reply: 0 for none. */
size_t fake_answer(struct fake *fake, const struct wire_request *request, uint8_t reply[32]);

#endif
