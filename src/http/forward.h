/* The parts of a message that a proxy writes anew for each hop. */
#pragma once

#include "http/url.h"

static inline bool http_has_body(const struct http_head *request)
{
    return request->framing == HTTP_CHUNKED || request->content_length > 0;
}

static inline bool http_response_has_body(enum http_verb method, int status)
{
    return method != HTTP_METHOD_HEAD && status != 204 && status != 304;
}

static inline const char *http_protocol_name(bool is_http2, int minor_version)
{
    if (is_http2)
        return "HTTP/2";
    return minor_version > 0 ? "HTTP/1.1" : "HTTP/1.0";
}

void http_write_date_field(struct buffer *output, int64_t now);

/* Writes Content-Length or Transfer-Encoding, or nothing, as the framing needs. */
void http_write_framing(struct buffer *output, enum http_framing framing, int64_t length);

/* Writes one whole chunk; nothing for no data, which would end the body. */
void http_write_chunk(struct buffer *output, struct slice data);

/* Ends a chunked body. `trailers` is whole field lines. */
void http_write_last_chunk(struct buffer *output, struct slice trailers);

/* Writes every line of one field, also if it is hop-by-hop. */
void http_write_lines_of(struct buffer *output, const struct http_head *head,
                         enum http_field_id id);

/* Passes on an offer to switch protocols, or its acceptance (RFC 9110 section 7.8). */
void http_write_upgrade(struct buffer *output, const struct http_head *head);

/* Writes the fields of a 206 that come from the whole response (RFC 9110 section 15.3.7). */
void http_write_part_fields(struct buffer *output, const struct http_head *whole,
                            bool is_multipart);

/* False unless the request is an OPTIONS or TRACE with Max-Forwards (RFC 9110 section 7.6.2). */
bool http_max_forwards(const struct http_head *request, int64_t *hops);

/* Whether the request's TE says that the client understands trailers. */
bool http_asks_for_trailers(const struct http_head *request);

/* Makes an http URL https. Port 80 becomes 443, and any other stays. */
void http_make_secure(struct http_url *url);

/* Like http_write_fields() for a download from another origin: nothing that could log in. */
void http_write_anonymous_fields(struct buffer *output, const struct http_head *request,
                                 uint64_t except);

/* Takes every line of a field out of a head that is not crowded. */
void http_remove_field(struct http_head *head, struct slice name);

/* Adds a line, whose text must outlast the head. False if the head is full. */
bool http_add_field(struct http_head *head, struct slice name, struct slice value);

/* Whether a request's field is known to say nothing of who is asking. */
bool http_is_anonymous_field(struct slice name);

/* Of the first line of a field that has no id; empty if there is none. */
struct slice http_value_by_name(const struct http_head *head, struct slice name);
