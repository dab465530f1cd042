/* Applies the caching rules of src/http, and the administrator's, to a fetch's response. */
#pragma once

#include "http/storage.h"
#include "proxy/fetch_state.h"

/* What the caching rules make of a response. */
struct assessment {
    struct http_freshness freshness;
    struct matched_rules rules;
    enum http_storage storage;
};

struct http_arrival assess_arrival(const struct fetch *fetch, const struct http_head *head);

struct assessment assess_response(const struct fetch *fetch, const struct http_head *request_head,
                                  const struct http_head *head, struct http_arrival arrival);

/* Whether the reason would hold for every other client too. */
bool assess_is_about_the_resource(enum http_storage storage);

/* Takes the head that is in the worker's scratch buffer, which was written from `head`. */
struct response *assess_make_response(const struct fetch *fetch, const struct http_head *head,
                                      const struct assessment *assessment);

/* The base with its head updated, and in the cache too where allowed. The caller releases it. */
struct stored assess_update(struct fetch *fetch, const struct http_head *update, bool *shareable);

void assess_invalidation(struct fetch *fetch, const struct http_head *head);

bool assess_confirms_base(const struct fetch *fetch, const struct http_head *head);

/* RFC 9111 section 3.4: parts are combined only under the same strong validator. */
bool assess_is_part_of_base(const struct fetch *fetch, const struct http_head *head,
                            int64_t length);

bool assess_has_encoding_of_base(const struct fetch *fetch, const struct http_head *head);

/* Whether an origin that sends this in place of the base no longer has the base. */
bool assess_supersedes_base(const struct fetch *fetch, int status);
