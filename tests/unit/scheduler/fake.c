/* Parses requests and builds replies in the four framings, from the manuals. */
#include "tests/unit/scheduler/fake.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define QM_OFF 1
#define QM_ON 2

static unsigned hex_at(const uint8_t *bytes, size_t digits)
{
    char text[8] = "";
    memcpy(text, bytes, digits);
    return (unsigned)strtoul(text, NULL, 16);
}

/* The QM sets with one code, and reads with the next. */
static bool is_qm_set(unsigned command)
{
    return command == 0x18 || command == 0xAC || command == 0x44;
}

struct wire_request fake_parse(const uint8_t *bytes, size_t length, int64_t time)
{
    struct wire_request request = {.time = time, .length = length, .start = bytes[0]};
    if (request.start == 0xA8) {
        request.address = bytes[2];
        request.is_set = bytes[4] == 0x73;
        request.command = bytes[5];
        request.value = bytes[6];
    } else if (request.start == 0xA6) {
        request.address = bytes[1];
        request.command = bytes[7];
        request.is_set = is_qm_set(request.command);
        request.value = bytes[8];
    } else if (request.start == 0xA9) {
        request.command = bytes[1];
        request.address = bytes[2];
        request.is_set = bytes[3] != 0xAA;
        request.value = bytes[3];
    } else {
        request.address = hex_at(bytes + 1, 2);
        request.is_set = bytes[4] == 'S';
        request.command = hex_at(bytes + 5, 2);
        request.value = request.is_set ? hex_at(bytes + 8, 4) : 0;
    }
    return request;
}

void fake_init(struct fake *fake, uint8_t start)
{
    *fake = (struct fake){0};
    if (start == 0xA8) {
        fake->registers[0x5F] = 0x06;
        fake->registers[0xA5] = 35;
    } else if (start == 0xA6) {
        fake->registers[0x19] = QM_ON;
        fake->registers[0xAD] = 0x0D;
        fake->registers[0x2F] = 35;
    } else if (start == 0xA9) {
        fake->registers[0x11] = 1;
        fake->registers[0x15] = 0x05;
    } else {
        fake->registers[0x01] = 1;
        fake->registers[0x04] = 0x04;
        fake->registers[0x0F] = 35;
    }
}

static size_t put(uint8_t *reply, const uint8_t *bytes, size_t length)
{
    memcpy(reply, bytes, length);
    return length;
}

static size_t qm_reply(const struct wire_request *request, uint8_t command, uint8_t value,
                       uint8_t *reply)
{
    put(reply, (uint8_t[]){0x21, request->address, 0, 0, 4, 1, command, value, 0}, 9);
    for (size_t i = 0; i < 8; i++)
        reply[8] ^= reply[i];
    return 9;
}

static size_t encode(const struct fake *fake, const struct wire_request *request, uint8_t *reply)
{
    uint8_t id = request->address;
    uint8_t command = request->command;
    unsigned value = request->is_set ? request->value : fake->registers[command];
    bool unknown = fake->unknown[command];
    if (request->start == 0xA8 && request->is_set)
        return put(reply, (uint8_t[]){0x25, 6, id, 0, 0x2B, command, 0x0D}, 7);
    if (request->start == 0xA8)
        return put(reply, (uint8_t[]){0x25, 7, id, 0, 0x72, command, value, 0x0D}, 8);
    if (request->start == 0xA6 && (unknown || request->is_set))
        return qm_reply(request, 0, unknown ? 3 : 0, reply);
    if (request->start == 0xA6)
        return qm_reply(request, command, value, reply);
    if (request->start == 0xA9)
        return put(reply,
                   (uint8_t[]){0xA9, unknown ? 0x4E : 0x41, id, command, unknown ? 1 : value, 0x8A},
                   6);
    return (size_t)snprintf((char *)reply, 32, "f%02X %c%02X %04X FF\r", id,
                            request->is_set ? 'A' : 'U', command, value);
}

static bool is_power_on(const struct wire_request *request)
{
    unsigned command = request->start == 0xA8   ? 0x5D
                       : request->start == 0xA6 ? 0x18
                       : request->start == 0xA9 ? 0x11
                                                : 0x01;
    return request->is_set && request->command == command &&
           request->value == (request->start == 0xA6 ? QM_ON : 1);
}

size_t fake_answer(struct fake *fake, const struct wire_request *request, uint8_t reply[32])
{
    bool qm = request->start == 0xA6;
    bool standby = qm && fake->registers[0x19] == QM_OFF;
    if (fake->dead || fake->asleep || request->time < fake->deaf_until ||
        (standby && request->command != 0x18 && request->command != 0x19))
        return 0;
    if (fake->lost_requests > 0) {
        fake->lost_requests--;
        return 0;
    }
    if (request->is_set && !fake->ignores_sets)
        fake->registers[request->command + (qm ? 1 : 0)] = request->value;
    if (is_power_on(request) && fake->wake_time > 0) {
        fake->deaf_until = request->time + fake->wake_time;
        fake->wake_time = 0;
    }
    if (fake->lost_replies > 0) {
        fake->lost_replies--;
        return 0;
    }
    return request->address != 0 ? encode(fake, request, reply) : 0;
}
