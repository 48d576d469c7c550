/* The TCP transport and Wake-on-LAN, on loopback. */
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "drivers/transports/tcp.h"
#include "tests/unit/transports/rig.h"

#define LOOPBACK "127.0.0.1"

struct endpoint {
    int socket;
    uint16_t port;
};

/* A stream socket refuses connections until it listens, and the port stays the test's own. */
static struct endpoint bind_free_port(int type)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int bound = socket(AF_INET, type, 0);
    assert_int_equal(bind(bound, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(bound, (struct sockaddr *)&address, &size), 0);
    return (struct endpoint){.socket = bound, .port = ntohs(address.sin_port)};
}

static struct endpoint open_refused(struct rig *rig)
{
    struct endpoint display = bind_free_port(SOCK_STREAM);
    rig_open(rig, (struct transport_options){.host = LOOPBACK, .port = display.port});
    return display;
}

static int expect_connection(struct rig *rig, struct endpoint display)
{
    assert_int_equal(listen(display.socket, 4), 0);
    rig_expect_up(rig);
    wait_until_readable(display.socket);
    return accept(display.socket, NULL, NULL);
}

static void refusals_are_retried_with_backoff(void **state)
{
    static const uint64_t backoffs[] = {250, 500, 1000, 2000, 4000, 8000, 10000, 10000};
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    char reason[MESSAGE_SIZE];
    text_format(reason, sizeof reason, LOOPBACK ":%u: connection refused; check", display.port);
    for (size_t i = 0; i < COUNT_OF(backoffs); i++) {
        rig_expect_down(rig, reason);
        assert_int_equal(rig->backoff, backoffs[i]);
        rig_skip_backoff(rig);
    }
    int peer = expect_connection(rig, display);
    rig_assert_transparent(rig, peer);
    close(peer);
    close(display.socket);
}

static void retrying_soon_resets_the_backoff(void **state)
{
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    for (int i = 0; i < 4; i++) {
        rig_skip_backoff(rig);
        rig_expect_down(rig, "refused");
    }
    assert_int_equal(rig->backoff, 2000);
    transport_retry_soon(rig->transport);
    assert_true(rig_time_to_attempt(rig) <= 250);
    rig_expect_down(rig, "refused");
    assert_int_equal(rig->backoff, 250);
    close(display.socket);
}

static void a_peer_that_keeps_closing_is_not_hammered(void **state)
{
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    for (uint64_t backoff = 250; backoff <= 1000; backoff *= 2) {
        close(expect_connection(rig, display));
        rig_expect_down(rig, "closed the connection");
        assert_int_equal(rig->backoff, backoff);
        rig_skip_backoff(rig);
    }
    close(display.socket);
}

static void a_reply_before_the_close_is_delivered(void **state)
{
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    int peer = expect_connection(rig, display);
    assert_int_equal(write(peer, "last", 4), 4);
    close(peer);
    rig_expect_down(rig, "closed the connection");
    rig_expect_bytes(rig, "last", 4);
    close(display.socket);
}

static void writing_to_a_closed_peer_raises_no_signal(void **state)
{
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    close(expect_connection(rig, display));
    for (int written = 0; transport_write(rig->transport, (const uint8_t *)"x", 1); written++) {
        assert_true(written < 10000);
        uv_sleep(1);
    }
    rig_expect_down(rig, "closed the connection");
    close(display.socket);
}

static void a_dead_connection_ends_before_the_next_begins(void **state)
{
    struct rig *rig = *state;
    struct endpoint display = open_refused(rig);
    int old_peer = expect_connection(rig, display);
    char byte = 0;
    transport_reopen(rig->transport, "it fell silent");
    assert_int_equal(rig->downs, 0);
    wait_until_readable(old_peer);
    assert_true(read(old_peer, &byte, 1) < 0 && errno == ECONNRESET);
    rig_expect_down(rig, "it fell silent");

    rig_skip_backoff(rig);
    int new_peer = expect_connection(rig, display);
    rig_assert_transparent(rig, new_peer);
    close(old_peer);
    close(new_peer);
    close(display.socket);
}

static int option_of(int descriptor, int level, int name)
{
    int value = 0;
    socklen_t size = sizeof value;
    assert_int_equal(getsockopt(descriptor, level, name, &value, &size), 0);
    return value;
}

static void the_kernel_is_told_to_notice_a_vanished_peer(void **state)
{
    struct endpoint display = bind_free_port(SOCK_STREAM);
    char problem[MESSAGE_SIZE];
    struct addrinfo *address = tcp_look_up(LOOPBACK, display.port, AI_NUMERICHOST, problem);
    assert_int_equal(listen(display.socket, 1), 0);
    int client = tcp_start_connect(address);
    freeaddrinfo(address);
    assert_true(option_of(client, IPPROTO_TCP, TCP_NODELAY));
    assert_true(option_of(client, SOL_SOCKET, SO_KEEPALIVE));
    int probing =
        option_of(client, IPPROTO_TCP, TCP_KEEPCNT) * option_of(client, IPPROTO_TCP, TCP_KEEPINTVL);
    assert_in_range(option_of(client, IPPROTO_TCP, TCP_KEEPIDLE) + probing, 1, 30);
    assert_in_range(option_of(client, IPPROTO_TCP, TCP_USER_TIMEOUT), 1, 30000);
    close(client);
    close(display.socket);
}

/* Holds the same port on ::1, where there is one, so that only the test hears "localhost". */
static struct endpoint bind_for_localhost(int *refusing)
{
    for (;;) {
        struct endpoint display = bind_free_port(SOCK_STREAM);
        struct sockaddr_in6 address = {.sin6_family = AF_INET6,
                                       .sin6_addr = IN6ADDR_LOOPBACK_INIT,
                                       .sin6_port = htons(display.port)};
        *refusing = socket(AF_INET6, SOCK_STREAM, 0);
        if (bind(*refusing, (struct sockaddr *)&address, sizeof address) == 0 ||
            errno != EADDRINUSE)
            return display;
        close(*refusing);
        close(display.socket);
    }
}

static void a_name_is_tried_at_each_of_its_addresses(void **state)
{
    struct rig *rig = *state;
    int refusing = -1;
    struct endpoint display = bind_for_localhost(&refusing);
    rig_open(rig, (struct transport_options){.host = "localhost", .port = display.port});
    rig_expect_down(rig, "connection refused");
    rig_skip_backoff(rig);
    int peer = expect_connection(rig, display);
    rig_assert_transparent(rig, peer);
    close(peer);
    close(refusing);
    close(display.socket);
}

static void a_magic_packet_names_its_display_16_times(void **state)
{
    const uint8_t mac[] = {0x02, 0x00, 0x5E, 0x10, 0xA9, 0x8A};
    struct endpoint display = bind_free_port(SOCK_DGRAM);
    uint8_t packet[200];
    assert_int_equal(wake_on_lan(mac, "127.0.0.1.1", display.port), EINVAL);
    assert_int_equal(wake_on_lan(mac, LOOPBACK, display.port), 0);
    wait_until_readable(display.socket);
    assert_int_equal(recv(display.socket, packet, sizeof packet, 0), 102);
    assert_memory_equal(packet, "\xFF\xFF\xFF\xFF\xFF\xFF", 6);
    for (size_t at = 6; at < 102; at += 6)
        assert_memory_equal(packet + at, mac, 6);
    close(display.socket);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(refusals_are_retried_with_backoff),
        RIG_TEST(retrying_soon_resets_the_backoff),
        RIG_TEST(a_peer_that_keeps_closing_is_not_hammered),
        RIG_TEST(a_reply_before_the_close_is_delivered),
        RIG_TEST(writing_to_a_closed_peer_raises_no_signal),
        RIG_TEST(a_dead_connection_ends_before_the_next_begins),
        RIG_TEST(the_kernel_is_told_to_notice_a_vanished_peer),
        RIG_TEST(a_name_is_tried_at_each_of_its_addresses),
        RIG_TEST(a_magic_packet_names_its_display_16_times),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
