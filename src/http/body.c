#include "http/body.h"

#include "http/syntax.h"

/* Where a body stands. All but DATA, ENDED and BROKEN are places in RFC 9112 section 7.1. */
enum {
    SIZE_START,
    SIZE,
    AFTER_SIZE,
    EXTENSION,
    SIZE_LF,
    DATA,
    DATA_CR,
    DATA_LF,
    TRAILER_START,
    TRAILER,
    TRAILER_LF,
    LAST_LF,
    ENDED,
    BROKEN,
};

void http_body_start(struct http_body *body, const struct http_head *head)
{
    *body = (struct http_body){.framing = head->framing, .state = ENDED};
    if (head->framing == HTTP_CHUNKED) {
        body->state = SIZE_START;
    } else if (head->framing == HTTP_UNTIL_CLOSE) {
        body->state = DATA;
        body->remaining = INT64_MAX;
    } else if (head->framing == HTTP_BY_LENGTH && head->content_length > 0) {
        body->state = DATA;
        body->remaining = head->content_length;
    }
}

static int hex_value(char byte)
{
    byte = ascii_lower(byte);
    if (http_is_digit(byte))
        return byte - '0';
    return byte >= 'a' && byte <= 'f' ? byte - 'a' + 10 : -1;
}

static int after_size(char byte)
{
    if (http_is_blank(byte))
        return AFTER_SIZE;
    if (byte == ';')
        return EXTENSION;
    return byte == '\r' ? SIZE_LF : BROKEN;
}

static int in_size(struct http_body *body, char byte)
{
    int digit = hex_value(byte);

    if (digit < 0)
        return body->state == SIZE ? after_size(byte) : BROKEN;
    if (body->remaining > INT64_MAX / 16)
        return BROKEN;
    body->remaining = body->remaining * 16 + digit;
    return SIZE;
}

/* Extensions and trailers are dropped, so all that matters is that nobody could end them sooner. */
static int in_text(char byte, int same_state, int state_after_cr)
{
    if (byte == '\r')
        return state_after_cr;
    return http_is_control(byte) && byte != '\t' ? BROKEN : same_state;
}

static int expect(char byte, char expected, int next_state)
{
    return byte == expected ? next_state : BROKEN;
}

static int next_state(struct http_body *body, char byte)
{
    switch (body->state) {
    case SIZE_START:
    case SIZE:
        return in_size(body, byte);
    case AFTER_SIZE:
        return after_size(byte);
    case EXTENSION:
        return in_text(byte, EXTENSION, SIZE_LF);
    case SIZE_LF:
        body->overhead = 0;
        return expect(byte, '\n', body->remaining > 0 ? DATA : TRAILER_START);
    case DATA_CR:
        return expect(byte, '\r', DATA_LF);
    case DATA_LF:
        body->overhead = 0;
        return expect(byte, '\n', SIZE_START);
    case TRAILER_START:
        return in_text(byte, TRAILER, LAST_LF);
    case TRAILER:
        return in_text(byte, TRAILER, TRAILER_LF);
    case TRAILER_LF:
        return expect(byte, '\n', TRAILER_START);
    default:
        return expect(byte, '\n', ENDED);
    }
}

/* Reads up to the next data or the end. Returns what is wrong, or NULL. */
static const char *skip_framing(struct http_body *body, struct slice *input)
{
    while (input->length > 0 && body->state != DATA && body->state < ENDED) {
        bool in_trailers = body->state >= TRAILER_START;
        if (++body->overhead > (in_trailers ? HTTP_HEAD_LIMIT : HTTP_CHUNK_LINE_LIMIT)) {
            body->state = BROKEN;
            return in_trailers ? "the trailers are longer than 64 KiB"
                               : "a chunk's size line is longer than 4 KiB";
        }
        body->state = next_state(body, input->data[0]);
        *input = slice_skip(*input, 1);
    }
    return body->state == BROKEN ? "the chunked body is malformed" : NULL;
}

enum http_progress http_body_decode(struct http_body *body, struct slice *input, size_t limit,
                                    struct slice *data, struct http_fault *fault)
{
    const char *cause = skip_framing(body, input);

    *data = slice_first(*input, (size_t)MIN((uint64_t)http_body_plain_bytes(body), limit));
    *input = slice_skip(*input, data->length);
    if (cause != NULL) {
        http_refuse(fault, 400, cause);
        return HTTP_INVALID;
    }
    if (body->state == DATA && body->framing != HTTP_UNTIL_CLOSE) {
        body->remaining -= (int64_t)data->length;
        if (body->remaining == 0)
            body->state = body->framing == HTTP_CHUNKED ? DATA_CR : ENDED;
    }
    return body->state == ENDED ? HTTP_COMPLETE : HTTP_INCOMPLETE;
}

int64_t http_body_plain_bytes(const struct http_body *body)
{
    return body->state == DATA ? body->remaining : 0;
}

void http_write_chunk_size(struct buffer *output, size_t size)
{
    buffer_printf(output, "%zx\r\n", size);
}

/*
 * RFC 9110 section 6.5.1. Every field that Larder acts on bears on framing, routing, credentials
 * or caching, and so must be known before the content. Only ETag is defined for trailers too.
 */
static bool may_be_trailer(struct slice name)
{
    enum http_field_id id = http_identify_field(name);

    return id == HTTP_ETAG || (id == HTTP_OTHER_FIELD && http_is_token(name));
}

void http_write_trailer(struct buffer *output, struct slice name, struct slice value)
{
    for (size_t index = 0; index < value.length; index++)
        if (http_is_control(value.data[index]) && value.data[index] != '\t')
            return;
    if (may_be_trailer(name))
        http_write_field(output, name, slice_trim(value));
}
