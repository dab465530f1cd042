/* What a shared cache may store, and in what form (RFC 9111 sections 3, 4.1 and 4.4). */
#pragma once

#include "http/freshness.h"

/* A response that varies by more fields than this is not stored. */
#define HTTP_VARY_LIMIT 32

enum http_storage {
    HTTP_STORABLE,
    HTTP_UNSTORABLE_METHOD,
    HTTP_UNSTORABLE_STATUS,
    HTTP_UNSTORABLE_REQUEST_NO_STORE,
    HTTP_UNSTORABLE_NO_STORE,
    HTTP_UNSTORABLE_PRIVATE,
    HTTP_UNSTORABLE_AUTHORIZATION,
    HTTP_UNSTORABLE_VARY,
    HTTP_UNSTORABLE_NO_LIFETIME, /* never fresh and with no validator: it could never be used */
    HTTP_UNSTORABLE_RULE,
    HTTP_UNSTORABLE_DOUBTFUL, /* others might read the message otherwise, or it has trailers */
    HTTP_STORAGE_COUNT,
};

/*
 * A 206 is judged as the 200 that it is a part of. A response to POST is storable only with
 * `names_itself`: its Content-Location is the request's URL.
 */
enum http_storage http_judge_storage(const struct http_head *request,
                                     const struct http_directives *request_directives,
                                     const struct http_head *response,
                                     const struct http_freshness *freshness,
                                     const struct http_overrides *overrides, bool names_itself);

/* Section 3.5: whether the request has credentials, and the response is not marked as for all. */
bool http_may_depend_on_user(const struct http_head *request,
                             const struct http_freshness *freshness,
                             const struct http_overrides *overrides);

/* Whether the response makes what is stored for the request's URL unusable. */
bool http_invalidates(enum http_verb method, int status);

/*
 * Writes a whole head, final empty line included, as it is stored and shared: without framing,
 * Age and personal fields, and with a Date. A 206 becomes the 200 that it is a part of.
 */
void http_write_stored_head(struct buffer *output, const struct http_head *response, int64_t now);

/* Writes the lines that reach only the client who fetched: Set-Cookie, and private="..." ones. */
void http_write_personal_fields(struct buffer *output, const struct http_head *response);

/*
 * Writes a stored head as updated by a 304, a 206 or a response to HEAD (section 3.2). ETag,
 * Content-Encoding and digests stay as they were; Cache-Control and Vary may change.
 */
void http_write_updated_head(struct buffer *output, const struct http_head *stored,
                             const struct http_head *update, int64_t now);

/* Whether some request could match: Vary has no "*", only field names, and not too many. */
bool http_vary_can_match(const struct http_head *response);

/* Adds a line of Vary, whose `names` must outlast the head. False if the head is full. */
bool http_add_vary(struct http_head *response, struct slice names);

/* Writes the field names of Vary in a normal form; nothing if the response has no Vary. */
void http_write_vary(struct buffer *output, const struct http_head *response);

/* Writes what the request says in those fields, so that requests that match give equal bytes. */
void http_write_variant(struct buffer *output, struct slice vary, const struct http_head *request);
