/*
 * The fields of an HTTP/2 request, written out as a head of HTTP/1.1. The one parser then judges
 * both versions, so nothing can pass in one that would mean something else in the other.
 */
#pragma once

#include "http/message.h"

/* All zero is empty. */
struct stream_head {
    struct buffer method, scheme, authority, path, cookies, lines;
    size_t size;
    bool needs_http1, has_length;

    struct http_fault fault; /* its status is 0 if there is none */
    struct buffer text;
};

void stream_head_add(struct stream_head *head, struct slice name, struct slice value);

/* Writes `text`, or sets `fault`. */
void stream_head_finish(struct stream_head *head, bool has_body);

/* Empties it, and frees each buffer that has grown past `limit`. */
void stream_head_recycle(struct stream_head *head, size_t limit);
