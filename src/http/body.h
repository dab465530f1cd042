/* Takes the framing off a body. */
#pragma once

#include "http/message.h"

#define HTTP_CHUNK_LINE_LIMIT (16 * KIB)

struct http_body {
    enum http_framing framing;
    int64_t remaining; /* of the body, or of the chunk */
    int state;
    size_t overhead;  /* bytes of the current chunk line, or of the trailers */
    bool is_tolerant; /* as of a response */
    bool doubtful;    /* its chunks broke the grammar, but could be read */
    /*
     * NULL at first. If set, it gets the lines that http_write_trailer() lets by. Until the body is
     * complete, its last `unchecked` bytes are a line that is still arriving.
     */
    struct buffer *trailers;
    size_t unchecked;
};

void http_body_start(struct http_body *body, const struct http_head *head);

/*
 * Moves `input` forward and sets `data` to the next run of at most `limit` body bytes in it.
 * `data` is empty only if `input` is used up, `limit` is 0 or the body has ended. HTTP_COMPLETE
 * may come with the last data, and comes again on every later call. It never reads past the end of
 * the body, and never completes one that is ended by close.
 */
enum http_progress http_body_decode(struct http_body *body, struct slice *input, size_t limit,
                                    struct slice *data, struct http_fault *fault);

/* How many of the next bytes are sure to be data, so that they can be read straight into place. */
int64_t http_body_plain_bytes(const struct http_body *body);

/* Writes the size line of a chunk. The caller adds the data and CRLF. */
void http_write_chunk_size(struct buffer *output, size_t size);

/* Writes the field's line, unless it is malformed or has no place among trailers. */
void http_write_trailer(struct buffer *output, struct slice name, struct slice value);
