/* A loop with one transport on it, which notes what the transport reports. */
#ifndef PANELD_TESTS_UNIT_TRANSPORTS_RIG_H
#define PANELD_TESTS_UNIT_TRANSPORTS_RIG_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "drivers/transports/transport.h"

struct bytes {
    size_t length;
    uint8_t data[512];
};

struct rig {
    uv_loop_t loop;
    uv_timer_t timeout;
    struct transport *transport;
    size_t ups;
    size_t downs;
    char reason[MESSAGE_SIZE]; /* of the last `down` */
    uint64_t backoff;          /* the milliseconds from the last `down` to the next attempt */
    struct bytes received;
    size_t descriptors; /* open before the test */
    char folder[64];    /* empty, and the test must leave it so */
};

/* The teardown fails if a descriptor or a handle is left open. */
int rig_setup(void **state);
int rig_teardown(void **state);
#define RIG_TEST(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)

void rig_open(struct rig *rig, struct transport_options options);
void rig_close(struct rig *rig);

/* Each runs the loop until the next such report. */
void rig_expect_up(struct rig *rig);
void rig_expect_down(struct rig *rig, const char *part_of_reason);

/* The milliseconds until the transport's next attempt, and a way to skip them. */
uint64_t rig_time_to_attempt(struct rig *rig);
void rig_skip_backoff(struct rig *rig);

void rig_expect_bytes(struct rig *rig, const void *bytes, size_t length);

/* That all 256 byte values pass unchanged, to the descriptor `far_end` and back. */
void rig_assert_transparent(struct rig *rig, int far_end);

void wait_until_readable(int descriptor);

#endif
