/* A chunked body has one content and one end, however it is cut up, and survives re-encoding. */
#include "fuzz/fuzz.h"
#include "http/body.h"

struct decoded {
    enum http_progress progress;
    size_t used;
    struct buffer content;
};

static struct decoded decode(struct slice input, size_t read_size, size_t limit)
{
    static const struct http_head head = {.framing = HTTP_CHUNKED};
    struct decoded decoded = {.progress = HTTP_INCOMPLETE};
    struct http_body body;
    struct http_fault fault;

    http_body_start(&body, &head);
    while (decoded.progress == HTTP_INCOMPLETE && decoded.used < input.length) {
        struct slice piece = slice_first(slice_skip(input, decoded.used), read_size), data;
        size_t offered = piece.length;
        size_t promised = MIN((size_t)http_body_plain_bytes(&body), MIN(offered, limit));
        decoded.progress = http_body_decode(&body, &piece, limit, &data, &fault);
        ENSURE(data.length >= promised && data.length <= limit);
        ENSURE(data.length > 0 || piece.length == 0 || decoded.progress != HTTP_INCOMPLETE);
        buffer_append(&decoded.content, data);
        decoded.used += offered - piece.length;
    }
    return decoded;
}

static void check_encoding(struct slice content)
{
    struct buffer text = {0};

    if (content.length > 0) {
        http_write_chunk_size(&text, content.length);
        buffer_append(&text, content);
        buffer_append(&text, SLICE("\r\n"));
    }
    buffer_append(&text, SLICE("0\r\n\r\n"));
    struct decoded again = decode(buffer_slice(&text), SIZE_MAX, SIZE_MAX);
    ENSURE(again.progress == HTTP_COMPLETE && again.used == buffer_length(&text));
    ENSURE(slice_equals(buffer_slice(&again.content), content));
    buffer_free(&again.content);
    buffer_free(&text);
}

FUZZ_TARGET(chunked)
{
    struct decoded whole = decode(input, SIZE_MAX, SIZE_MAX);
    struct decoded pieces = decode(input, 1 + input.length % 7, 1 + input.length % 5);

    ENSURE(whole.progress == pieces.progress && whole.used == pieces.used);
    ENSURE(slice_equals(buffer_slice(&whole.content), buffer_slice(&pieces.content)));
    if (whole.progress == HTTP_COMPLETE)
        ENSURE(slice_ends_with(slice_first(input, whole.used), SLICE("\r\n\r\n")));
    check_encoding(buffer_slice(&whole.content));
    buffer_free(&whole.content);
    buffer_free(&pieces.content);
}
