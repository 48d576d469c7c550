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

struct line_rig {
    uv_loop_t loop;
    uv_timer_t patience;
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
int line_rig_setup(void **state);
int line_rig_teardown(void **state);
#define LINE_TEST(test) cmocka_unit_test_setup_teardown(test, line_rig_setup, line_rig_teardown)

void line_open(struct line_rig *rig, struct transport_options options);
void line_close(struct line_rig *rig);

/* Each runs the loop until the next such report. */
void line_expect_up(struct line_rig *rig);
void line_expect_down(struct line_rig *rig, const char *part_of_reason);

/* The milliseconds until the transport's next attempt, and a way to skip them. */
uint64_t line_time_to_attempt(struct line_rig *rig);
void line_skip_backoff(struct line_rig *rig);

void line_expect_bytes(struct line_rig *rig, const void *bytes, size_t length);

/* That all 256 byte values pass unchanged, to the descriptor `far_end` and back. */
void line_assert_transparent(struct line_rig *rig, int far_end);

void wait_until_readable(int descriptor);

#endif
