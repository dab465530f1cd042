/*
 * What both ends of HTTP/2 need around nghttp2: moving a session's bytes, noticing floods, and
 * turning fields into the lines of HTTP/1 and back. Heads are parsed and stored in that one form.
 */
#pragma once

#include "net/connection.h"

#include <nghttp2/nghttp2.h>

/* Frames are made only while less than this waits for the socket. */
#define HTTP2_OUTPUT_LIMIT (128 * KIB)

/* Where the input stands in its frames, and how many more may come that do no work. */
struct flood_meter {
    uint8_t header[9];
    size_t header_length, payload_left;
    int64_t debt, paid_at;
    int64_t updates_due; /* the WINDOW_UPDATE frames that may answer the data sent so far */
};

/* It sits inside its owner. All zero but the first two is the start. */
struct http2 {
    nghttp2_session *session;
    struct connection *connection; /* borrowed */
    struct buffer output;
    struct flood_meter meter;
};

void http2_destroy(struct http2 *http2);

enum http2_input {
    HTTP2_DRAINED,
    HTTP2_MORE, /* there may be */
    HTTP2_ENDED,
    HTTP2_FLOODED,
};

/* Reads once, and runs the session's callbacks. */
enum http2_input http2_receive(struct http2 *http2);

/* Turns what the session has to send into `output`, up to the limit. False if it has failed. */
bool http2_serialise(struct http2 *http2);

/* Serialises and writes. Returns 0 once all has gone; or IO_AGAIN or IO_FAILED. */
int http2_send(struct http2 *http2);

static inline bool http2_is_over(const struct http2 *http2)
{
    return !nghttp2_session_want_read(http2->session) &&
           !nghttp2_session_want_write(http2->session);
}

/* Real work, which pays for some frames of the peer's. */
void http2_note_data_sent(struct http2 *http2, size_t length);
void http2_note_whole_stream(struct http2 *http2);

/* `fields` is an array of nghttp2_nv, which point into the text that they were made from. */
void http2_add_field(struct buffer *fields, struct slice name, struct slice value);
void http2_add_lines(struct buffer *fields, struct slice lines);

#define HTTP2_FIELDS(fields)                                                                       \
    (const nghttp2_nv *)(const void *)(fields)->memory, buffer_length(fields) / sizeof(nghttp2_nv)

/* Whether it could stand in a line of HTTP/1 without ending it. */
bool http2_fits_a_line(struct slice text);

/* Gives the name its usual capitals, which some HTTP/1 programs depend on. */
void http2_write_line(struct buffer *output, struct slice name, struct slice value);
