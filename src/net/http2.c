#include "net/http2.h"

#include "base/clock.h"

#define READ_SIZE (64 * KIB)

/* Every frame adds to a debt, which work and time pay off. A browser stays far below the limit. */
#define DEBT_LIMIT 4000
#define DEBT_OF_A_RESET 4
#define PAID_EACH_SECOND 100
#define PAID_BY_DATA 4
#define PAID_BY_A_STREAM 16
/* Some peers open both windows after each small read of their program's, however late that is. */
#define BYTES_PER_UPDATE 128

void http2_destroy(struct http2 *http2)
{
    nghttp2_session_del(http2->session);
    buffer_free(&http2->output);
}

static void pay(struct flood_meter *meter, int64_t amount)
{
    meter->debt = MAX(meter->debt - amount, 0);
}

void http2_note_data_sent(struct http2 *http2, size_t length)
{
    pay(&http2->meter, PAID_BY_DATA);
    http2->meter.updates_due += 2 + (int64_t)length / BYTES_PER_UPDATE;
}

void http2_note_whole_stream(struct http2 *http2)
{
    pay(&http2->meter, PAID_BY_A_STREAM);
}

/* nghttp2 tells nothing of the frames that it ignores, so they are counted before it sees them. */
static void count_frames(struct flood_meter *meter, struct slice bytes)
{
    for (;;) {
        size_t skipped = MIN(meter->payload_left, bytes.length);
        meter->payload_left -= skipped;
        bytes = slice_skip(bytes, skipped);
        if (bytes.length == 0)
            return;

        struct slice part = slice_first(bytes, sizeof meter->header - meter->header_length);
        memcpy(meter->header + meter->header_length, part.data, part.length);
        bytes = slice_skip(bytes, part.length);
        meter->header_length = (meter->header_length + part.length) % sizeof meter->header;
        if (meter->header_length > 0)
            return;
        meter->payload_left = meter->header[0] << 16 | meter->header[1] << 8 | meter->header[2];
        if (meter->header[3] == NGHTTP2_DATA && meter->payload_left > 0)
            pay(meter, PAID_BY_DATA);
        else if (meter->header[3] == NGHTTP2_WINDOW_UPDATE && meter->updates_due > 0)
            meter->updates_due--;
        else
            meter->debt += meter->header[3] == NGHTTP2_RST_STREAM ? DEBT_OF_A_RESET : 1;
    }
}

static bool is_flood(struct flood_meter *meter, struct slice bytes)
{
    int64_t second = clock_steady() / SECOND;

    pay(meter, (second - meter->paid_at) * PAID_EACH_SECOND);
    meter->paid_at = second;
    count_frames(meter, bytes);
    return meter->debt > DEBT_LIMIT;
}

enum http2_input http2_receive(struct http2 *http2)
{
    char bytes[READ_SIZE];
    ssize_t count = connection_may_read(http2->connection)
                        ? connection_read(http2->connection, bytes, sizeof bytes)
                        : IO_AGAIN;

    if (count <= 0)
        return count == IO_AGAIN ? HTTP2_DRAINED : HTTP2_ENDED;
    /* The second is what a peer that asks and never reads piles up. */
    if (is_flood(&http2->meter, (struct slice){bytes, (size_t)count}) ||
        nghttp2_session_get_outbound_queue_size(http2->session) > DEBT_LIMIT)
        return HTTP2_FLOODED;

    ssize_t taken = nghttp2_session_mem_recv(http2->session, (const uint8_t *)bytes, (size_t)count);
    if (taken < 0)
        return taken == NGHTTP2_ERR_FLOODED || taken == NGHTTP2_ERR_TOO_MANY_CONTINUATIONS
                   ? HTTP2_FLOODED
                   : HTTP2_ENDED;
    return HTTP2_MORE;
}

bool http2_serialise(struct http2 *http2)
{
    while (buffer_length(&http2->output) < HTTP2_OUTPUT_LIMIT) {
        const uint8_t *frame;
        ssize_t length = nghttp2_session_mem_send(http2->session, &frame);
        if (length <= 0)
            return length == 0;
        buffer_append(&http2->output, (struct slice){(const char *)frame, (size_t)length});
    }
    return true;
}

int http2_send(struct http2 *http2)
{
    while (http2_serialise(http2)) {
        if (buffer_length(&http2->output) == 0)
            return 0;
        while (buffer_length(&http2->output) > 0) {
            ssize_t count = connection_write_slice(http2->connection, buffer_slice(&http2->output));
            if (count < 0)
                return (int)count;
            buffer_consume(&http2->output, (size_t)count);
        }
    }
    return IO_FAILED;
}

void http2_add_field(struct buffer *fields, struct slice name, struct slice value)
{
    nghttp2_nv field = {(uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length,
                        NGHTTP2_NV_FLAG_NONE};

    buffer_append(fields, (struct slice){(const char *)&field, sizeof field});
}

void http2_add_lines(struct buffer *fields, struct slice lines)
{
    while (lines.length > 0) {
        struct slice line = slice_cut(&lines, '\n');
        line.length -= slice_ends_with(line, SLICE("\r"));

        struct slice name = slice_cut(&line, ':');
        http2_add_field(fields, name, slice_trim(line));
    }
}

bool http2_fits_a_line(struct slice text)
{
    for (size_t index = 0; index < text.length; index++)
        if (text.data[index] == '\r' || text.data[index] == '\n' || text.data[index] == '\0')
            return false;
    return true;
}

void http2_write_line(struct buffer *output, struct slice name, struct slice value)
{
    char *copy = buffer_reserve(output, name.length);

    for (size_t index = 0; index < name.length; index++) {
        char letter = name.data[index];
        bool begins_word = index == 0 || name.data[index - 1] == '-';
        copy[index] =
            (char)(begins_word && letter >= 'a' && letter <= 'z' ? letter - ('a' - 'A') : letter);
    }
    buffer_commit(output, name.length);
    buffer_append(output, SLICE(": "));
    buffer_append(output, value);
    buffer_append(output, SLICE("\r\n"));
}
