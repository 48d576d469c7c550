/* Helpers for the codecs. */
#include "drivers/codecs/codec.h"

#include <string.h>

uint8_t codec_xor(const uint8_t *bytes, size_t length)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum ^= bytes[i];
    return sum;
}

struct code codec_byte_code(uint8_t byte)
{
    return (struct code){.length = 1, .bytes = {byte}};
}

void codec_append(struct request *request, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        request->bytes[request->length++] = bytes[i];
}

void codec_set_data(struct reply *reply, enum reply_kind kind, struct code command,
                    const uint8_t *data, size_t length)
{
    reply->kind = kind;
    reply->code = command;
    reply->length = (uint8_t)(length < REPLY_DATA_SIZE ? length : REPLY_DATA_SIZE);
    memcpy(reply->data, data, reply->length);
}

void codec_set_error(struct reply *reply, uint8_t code, const struct error_code *errors,
                     size_t count)
{
    reply->kind = REPLY_REFUSED;
    reply->reason = "unspecified error";
    reply->length = 1;
    reply->data[0] = code;
    for (size_t i = 0; i < count; i++) {
        if (errors[i].code == code) {
            reply->kind = errors[i].kind;
            reply->reason = errors[i].reason;
        }
    }
}
