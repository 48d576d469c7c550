/* Ends a connection, and posts its warnings, from any of its threads. */
#include "mqtt/client/connection_state.h"

#include <stdarg.h>
#include <stdio.h>

#include "drivers/base/hash.h"
#include "mqtt/client/reason_code.h"

void connection_end(struct connection *connection, int code)
{
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->ended = true;
    if (code > 0)
        connection->code = code;
    pthread_cond_signal(&connection->mailbox->work);
    pthread_mutex_unlock(&connection->mailbox->lock);
}

void connection_warn(struct connection *connection, uint64_t subject, const char *format, ...)
{
    char raw[MESSAGE_SIZE];
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    text_format(text, sizeof text, "%s", raw);
    uint64_t tag = subject != 0 ? subject : hash_text(HASH_START, text);
    mailbox_post(connection->mailbox,
                 &(struct client_event){.kind = CLIENT_WARNING, .text = text, .tag = tag});
}

void connection_warn_of_details(struct connection *connection, const char *what,
                                MQTTProperties *properties)
{
    char details[MESSAGE_SIZE] = "";
    reason_append_details(details, properties);
    if (details[0] != '\0')
        connection_warn(connection, 0, "the broker answered %s%s", what, details);
}
