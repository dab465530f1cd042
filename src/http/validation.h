/* Validators and conditional requests (RFC 9110 sections 8.8 and 13, RFC 9111 section 4.3). */
#pragma once

#include "http/message.h"

/*
 * What If-Range may carry and parts may be joined under: a strong ETag, or else a Last-Modified
 * that is strong by section 8.8.2.2. Empty if the response has neither, has a weak ETag, or has
 * ETags that differ.
 */
struct slice http_strong_validator(const struct http_head *response);

/*
 * Whether parts of the two may be joined. An ETag that is malformed cannot vouch for that, but it
 * does tell two versions apart that have the same date.
 */
bool http_same_version(const struct http_head *left, const struct http_head *right);

/* Writes the If-None-Match and If-Modified-Since lines that revalidate a stored response. */
void http_write_conditions(struct buffer *output, const struct http_head *stored, bool with_date);

/* Whether a 304, or a 200 to HEAD, is about this stored response (sections 4.3.4 and 4.3.5). */
bool http_confirms(const struct http_head *update, const struct http_head *stored,
                   int64_t stored_length);

/* Whether the request's If-None-Match or If-Modified-Since calls for a 304. */
bool http_is_not_modified(const struct http_head *request, const struct http_head *stored,
                          int64_t now);

/* Writes the status line and fields of that 304, with no final empty line. */
void http_write_not_modified(struct buffer *output, const struct http_head *stored);

/* Whether Range is to be honoured: the request has no If-Range, or one that matches. */
bool http_if_range_holds(const struct http_head *request, const struct http_head *stored);
