/* A chunked body has one content and one end, however it is cut up, and survives re-encoding. */
#include "fuzz/fuzz.h"
#include "http/body.h"

struct decoded {
    enum http_progress progress;
    size_t used;
    bool doubtful;
    struct buffer content, trailers;
};

static const struct http_head request = {.framing = HTTP_CHUNKED};
static const struct http_head response = {.status = 200, .framing = HTTP_CHUNKED};

static struct decoded decode(const struct http_head *head, struct slice input, size_t read_size,
                             size_t limit)
{
    struct decoded decoded = {.progress = HTTP_INCOMPLETE};
    struct http_body body;
    struct http_fault fault;

    http_body_start(&body, head);
    body.trailers = &decoded.trailers;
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
    decoded.doubtful = body.doubtful;
    return decoded;
}

static void free_decoded(struct decoded *decoded)
{
    buffer_free(&decoded->content);
    buffer_free(&decoded->trailers);
}

static void check_alike(const struct decoded *left, const struct decoded *right)
{
    ENSURE(left->progress == right->progress);
    ENSURE(slice_equals(buffer_slice(&left->content), buffer_slice(&right->content)));
    ENSURE(slice_equals(buffer_slice(&left->trailers), buffer_slice(&right->trailers)));
}

/* What we write of it must satisfy the strict rules. */
static void check_encoding(const struct decoded *decoded)
{
    struct slice content = buffer_slice(&decoded->content);
    struct buffer text = {0};

    if (content.length > 0) {
        http_write_chunk_size(&text, content.length);
        buffer_append(&text, content);
        buffer_append(&text, SLICE("\r\n"));
    }
    buffer_append(&text, SLICE("0\r\n"));
    buffer_append(&text, buffer_slice(&decoded->trailers));
    buffer_append(&text, SLICE("\r\n"));
    struct decoded again = decode(&request, buffer_slice(&text), SIZE_MAX, SIZE_MAX);
    ENSURE(again.used == buffer_length(&text));
    check_alike(&again, decoded);
    free_decoded(&again);
    buffer_free(&text);
}

FUZZ_TARGET(chunked)
{
    struct decoded whole = decode(&response, input, SIZE_MAX, SIZE_MAX);
    struct decoded pieces = decode(&response, input, 1 + input.length % 7, 1 + input.length % 5);
    struct decoded strict = decode(&request, input, SIZE_MAX, SIZE_MAX);

    check_alike(&whole, &pieces);
    ENSURE(whole.used == pieces.used && whole.doubtful == pieces.doubtful);
    if (whole.doubtful)
        ENSURE(strict.progress == HTTP_INVALID);
    else
        check_alike(&whole, &strict);
    if (strict.progress == HTTP_COMPLETE)
        ENSURE(slice_ends_with(slice_first(input, strict.used), SLICE("\r\n\r\n")));
    if (whole.progress == HTTP_COMPLETE && buffer_length(&whole.trailers) < HTTP_HEAD_LIMIT - 2)
        check_encoding(&whole);
    free_decoded(&whole);
    free_decoded(&pieces);
    free_decoded(&strict);
}
