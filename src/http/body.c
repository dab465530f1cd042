#include "http/body.h"

#include "http/lines.h"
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
    *body = (struct http_body){
        .framing = head->framing, .state = ENDED, .is_tolerant = http_is_response(head)};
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

/* Here all that matters of extensions and trailers is that nobody could end them sooner. */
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

/* Where a line leads that ends in this state. */
static int after_line(const struct http_body *body)
{
    if (body->state < DATA)
        return body->remaining > 0 ? DATA : TRAILER_START;
    if (body->state < TRAILER_START)
        return SIZE_START;
    return body->state == TRAILER || body->state == TRAILER_LF ? TRAILER_START : ENDED;
}

static int by_the_grammar(struct http_body *body, char byte)
{
    switch (body->state) {
    case SIZE_START:
    case SIZE:
        return in_size(body, byte);
    case AFTER_SIZE:
        return after_size(byte);
    case EXTENSION:
        return in_text(byte, EXTENSION, SIZE_LF);
    case DATA_CR:
        return expect(byte, '\r', DATA_LF);
    case TRAILER_START:
        return in_text(byte, TRAILER, LAST_LF);
    case TRAILER:
        return in_text(byte, TRAILER, TRAILER_LF);
    default:
        return expect(byte, '\n', after_line(body));
    }
}

/*
 * Where a byte leads that the grammar forbids. Between them, Chromium and curl take any number of
 * CRs before an LF, anything after a size, and anything in a trailer.
 */
static int by_tolerance(const struct http_body *body, char byte)
{
    if (body->state == SIZE_START)
        return BROKEN;
    if (byte == '\n')
        return after_line(body);
    if (byte == '\r')
        return body->state;
    switch (body->state) {
    case SIZE: /* but for a size that is too large, and for 0x10, which is not the last chunk */
        return hex_value(byte) >= 0 || body->remaining == 0 ? BROKEN : EXTENSION;
    case AFTER_SIZE:
    case EXTENSION:
        return EXTENSION;
    default:
        return body->state >= TRAILER_START ? TRAILER : BROKEN;
    }
}

/* The line is gathered where it will stay, and is written anew or dropped when it ends. */
static void gather_trailer(struct http_body *body, char byte)
{
    struct buffer *trailers = body->trailers, line = {0};

    if (byte != '\n') {
        buffer_append(trailers, (struct slice){&byte, 1});
        body->unchecked++;
        return;
    }
    ENSURE(body->unchecked <= buffer_length(trailers));
    buffer_append(&line,
                  slice_skip(buffer_slice(trailers), buffer_length(trailers) - body->unchecked));
    trailers->end -= body->unchecked;
    body->unchecked = 0;

    struct slice rest = buffer_slice(&line);
    struct http_field field;
    if (http_split_field(http_cut_field_line(&rest), &field))
        http_write_trailer(trailers, field.name, field.value);
    buffer_free(&line);
}

static void take_byte(struct http_body *body, char byte)
{
    int state = by_the_grammar(body, byte);

    if (state == BROKEN && body->is_tolerant) {
        state = by_tolerance(body, byte);
        body->doubtful = true;
    }
    if (body->state < TRAILER_START && byte == '\n')
        body->overhead = 0;
    else if (body->state >= TRAILER_START && body->trailers != NULL)
        gather_trailer(body, byte);
    body->state = state;
}

/* Reads up to the next data or the end. Returns what is wrong, or NULL. */
static const char *skip_framing(struct http_body *body, struct slice *input)
{
    while (input->length > 0 && body->state != DATA && body->state < ENDED) {
        bool in_trailers = body->state >= TRAILER_START;
        if (++body->overhead > (in_trailers ? HTTP_HEAD_LIMIT : HTTP_CHUNK_LINE_LIMIT)) {
            body->state = BROKEN;
            return in_trailers ? "the trailers are longer than 64 KiB"
                               : "a chunk's size line is longer than 16 KiB";
        }
        take_byte(body, input->data[0]);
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
    if (may_be_trailer(name) && !http_has_control(value))
        http_write_field(output, name, slice_trim(value));
}
