/* What every framing shares: building a request, finding replies in a stream, and matching them. */
#include "drivers/frame.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "drivers/base/hash.h"

bool framing_has_addresses(const struct framing *framing)
{
    return framing->max_address > 0;
}

bool frame_request(const struct framing *framing, uint8_t address, bool is_write,
                   struct code command, const uint8_t *data, size_t length, struct request *request)
{
    *request = (struct request){
        .is_write = is_write,
        .is_broadcast = framing->has_broadcast && address == framing->broadcast_address,
        .address = address,
        .new_address = address,
        .reply_code = command,
    };
    return framing->encode(request, command, data, length);
}

bool frame_request_from_bytes(const struct framing *framing, uint8_t address, bool is_write,
                              const uint8_t *bytes, size_t length, struct request *request)
{
    struct code command = {.length = framing->code_length};
    if (length < command.length)
        return false;
    memcpy(command.bytes, bytes, command.length);
    return frame_request(framing, address, is_write, command, bytes + command.length,
                         length - command.length, request);
}

struct request_key request_key(const struct request *request)
{
    return (struct request_key){.row = request->row,
                                .hash = hash_bytes(HASH_START, request->bytes, request->length),
                                .is_write = request->is_write,
                                .is_broadcast = request->is_broadcast,
                                .address = request->address,
                                .new_address = request->new_address,
                                .reply_code = request->reply_code};
}

void frame_reader_init(struct frame_reader *reader, const struct framing *framing)
{
    *reader = (struct frame_reader){.framing = framing};
}

static void drop_noise(struct frame_reader *reader, size_t count)
{
    reader->noise += count;
    reader->length = (uint16_t)(reader->length - count);
    memmove(reader->bytes, reader->bytes + count, reader->length);
}

void frame_reader_flush(struct frame_reader *reader)
{
    drop_noise(reader, reader->length);
}

/*
 * Tries every held byte as the start of a frame, and takes the first frame to end. So a false start
 * delays nothing, and it doesn't matter how the stream was split into reads. If two frames end
 * together the shorter is taken, because the longer is then a broken frame that ran into it. Bytes
 * that can't start a frame are dropped at once, so at most one frame is held.
 */
static bool take_byte(struct frame_reader *reader, uint8_t byte, struct reply *found)
{
    if (reader->length == sizeof reader->bytes)
        drop_noise(reader, 1);
    reader->bytes[reader->length++] = byte;
    size_t first_possible = reader->length;
    for (size_t start = reader->length; start-- > 0;) {
        /* This runs many times for each byte, so the long data is cleared only once it was set. */
        if (found->length > 0)
            memset(found->data, 0, sizeof found->data);
        memset(found, 0, offsetof(struct reply, data));
        enum parse_result result = reader->framing->parse(
            reader->bytes + start, reader->length - start, reader->last_request, found);
        if (result == PARSE_INCOMPLETE) {
            first_possible = start;
        } else if (result != PARSE_INVALID) {
            reader->noise += start;
            reader->length = 0;
            return result == PARSE_REPLY;
        }
    }
    drop_noise(reader, first_possible);
    return false;
}

bool frame_reader_next(struct frame_reader *reader, const uint8_t **bytes, size_t *length,
                       struct reply *reply)
{
    struct reply found = {0};
    while (*length > 0) {
        (*length)--;
        if (take_byte(reader, *(*bytes)++, &found)) {
            *reply = found;
            return true;
        }
    }
    return false;
}

bool reply_is_error(const struct reply *reply)
{
    return reply->kind == REPLY_UNSUPPORTED || reply->kind == REPLY_NOT_NOW ||
           reply->kind == REPLY_REFUSED || reply->kind == REPLY_GARBLED;
}

const uint8_t *reply_row_data(const struct reply *reply, const struct dialect_row *row,
                              size_t *length)
{
    size_t skipped = (row->subcommand_use & IN_REPLIES) != 0 ? row->subcommand.length : 0;
    *length = 0;
    if (reply->length < skipped || memcmp(reply->data, row->subcommand.bytes, skipped) != 0)
        return NULL;
    *length = reply->length - skipped;
    return reply->data + skipped;
}

static bool command_matches(const struct request_key *request, const struct reply *reply)
{
    const struct dialect_row *row = request->row;
    size_t length = 0;
    if (reply->code.length > 0 && !code_equal(reply->code, request->reply_code) &&
        !(reply->kind == REPLY_DATA && row != NULL && code_equal(reply->code, row->alias)))
        return false;
    /* Errors and bare ACKs don't repeat a sub-command. */
    if (row == NULL || reply_is_error(reply) || (reply->kind == REPLY_ACK && reply->length == 0))
        return true;
    return reply_row_data(reply, row, &length) != NULL;
}

bool reply_answers_key(const struct framing *framing, const struct request_key *request,
                       const struct reply *reply)
{
    /* A display that acts before it replies may confirm a new address from that address. */
    bool address_matches = reply->address == request->address ||
                           (reply->kind == REPLY_ACK && reply->address == request->new_address);
    if (request->is_broadcast || !address_matches || !command_matches(request, reply))
        return false;
    if (reply->kind == REPLY_ACK)
        return request->is_write;
    if (reply->kind == REPLY_DATA)
        return !request->is_write || framing->data_answers_writes;
    return reply_is_error(reply);
}

bool reply_answers(const struct framing *framing, const struct request *request,
                   const struct reply *reply)
{
    struct request_key key = request_key(request);
    return reply_answers_key(framing, &key, reply);
}

bool reply_proves_presence(const struct framing *framing, const struct reply *reply)
{
    return !framing->errors_for_others || !reply_is_error(reply);
}

const char *frame_format(const struct framing *framing, const uint8_t *bytes, size_t length,
                         char text[FRAME_TEXT_SIZE])
{
    size_t used = 0;
    text[0] = '\0';
    for (size_t i = 0; i < length; i++) {
        size_t room = FRAME_TEXT_SIZE - used;
        if (room < sizeof "\\xFF...") {
            snprintf(text + used, room, "...");
            break;
        }
        const char *format =
            bytes[i] >= ' ' && bytes[i] <= '~' && bytes[i] != '\\' ? "%c" : "\\x%02X";
        if (!framing->is_ascii)
            format = i == 0 ? "%02X" : " %02X";
        else if (bytes[i] == '\r')
            format = "\\r";
        used += (size_t)snprintf(text + used, room, format, bytes[i]);
    }
    return text;
}
