#include "tools/panelsim/input.h"

#include <unistd.h>

#include "tools/panelsim/control.h"

static void end_line(struct input *input)
{
    if (input->length < sizeof input->line) {
        input->line[input->length] = '\0';
        control_run(input->sim, input->line);
    } else {
        control_refuse(input->sim, "a line may have 4095 bytes at most");
    }
    input->length = 0;
}

static void take(struct input *input, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (input->buffer[i] == '\n')
            end_line(input);
        else if (input->length < sizeof input->line)
            input->line[input->length++] = input->buffer[i];
    }
}

static void lend_buffer(uv_handle_t *handle, size_t wanted, uv_buf_t *buffer)
{
    struct input *input = handle->data;
    (void)wanted;
    *buffer = uv_buf_init(input->buffer, sizeof input->buffer);
}

static void on_read(uv_stream_t *stream, ssize_t length, const uv_buf_t *buffer)
{
    (void)buffer;
    if (length >= 0) {
        take(stream->data, (size_t)length);
    } else {
        end_line(stream->data);
        uv_read_stop(stream);
    }
}

/* A plain file can't be watched, and never makes a reader wait. */
static void read_file(struct input *input)
{
    ssize_t length;
    while ((length = read(STDIN_FILENO, input->buffer, sizeof input->buffer)) > 0)
        take(input, (size_t)length);
    end_line(input);
}

void input_start(struct input *input, struct sim *sim)
{
    input->sim = sim;
    uv_handle_type type = uv_guess_handle(STDIN_FILENO);
    if (type == UV_FILE) {
        read_file(input);
    } else if (type == UV_TTY) {
        input->streaming = uv_tty_init(&sim->loop, &input->stream.tty, STDIN_FILENO, 1) == 0;
    } else if (type == UV_NAMED_PIPE) {
        input->streaming = uv_pipe_init(&sim->loop, &input->stream.pipe, 0) == 0;
        uv_pipe_open(&input->stream.pipe, STDIN_FILENO);
    }
    input->stream.handle.data = input;
    if (input->streaming)
        uv_read_start(&input->stream.stream, lend_buffer, on_read);
}

void input_stop(struct input *input)
{
    if (input->streaming)
        uv_close(&input->stream.handle, NULL);
}
