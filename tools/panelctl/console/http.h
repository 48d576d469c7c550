/*
 * libmicrohttpd, driven by a libuv loop, with the console's limits and security headers. It has no
 * thread of its own: every call and callback is on the loop's.
 */
#ifndef PANELCTL_CONSOLE_HTTP_H
#define PANELCTL_CONSOLE_HTTP_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>
#include <uv.h>

struct http;

struct http_request {
    const char *method; /* HEAD is given as GET */
    const char *path;
    char *body;
    size_t body_length;

    /* Only http.c uses the rest. */
    struct http *http;
    struct MHD_Connection *connection;
    size_t body_room;
    const char *header_name;
    char *header_value;
    struct MHD_Response *answer;
    unsigned status;
    bool served, suspended, large;
};

/* A request is over once it has been answered, and must not be used again. */
struct http_callbacks {
    /* Called when the headers have arrived. Answering now refuses the request without its body. */
    void (*check_access)(void *context, struct http_request *request);
    /* Called with the whole request. Answer it exactly once, now or later, but before http_stop. */
    void (*serve)(void *context, struct http_request *request);
};

/* Takes ownership of the listening socket. Returns NULL on failure. */
struct http *http_start(uv_loop_t *loop, int socket, const struct http_callbacks *callbacks,
                        void *context);

/* The server is freed once the loop has run. */
void http_stop(struct http *http);

/* These return NULL if the header or parameter is absent. */
const char *http_header(const struct http_request *request, const char *name);
const char *http_parameter(const struct http_request *request, const char *name);

/* Returns every Cookie header, joined with "; ". The caller frees the result. */
char *http_cookies(const struct http_request *request);

/* Decodes %XX in place, as is done to a request's path. */
void http_unescape(char *text);

/* Sets the answer's one extra header. `name` must be a constant; `value` is copied. */
void http_add_header(struct http_request *request, const char *name, const char *value);

/* The bytes must never be freed. */
void http_send_constant(struct http_request *request, const char *type, const void *bytes,
                        size_t length);

/* These two take ownership of the body. */
void http_send_text(struct http_request *request, unsigned status, const char *type, char *text);
void http_send_json(struct http_request *request, unsigned status, cJSON *json);

/* Answers with an error as JSON. */
void http_refuse(struct http_request *request, unsigned status, const char *code,
                 const char *format, ...) __attribute__((format(printf, 4, 5)));

#endif
