/* Applies the caching rules of src/http, and the administrator's, to a fetch's response. */
#pragma once

#include "fetch/state.h"
#include "http/storage.h"

struct cacheability {
    struct http_freshness freshness;
    struct matched_rules rules;
    enum http_storage storage;
};

struct http_arrival fetch_note_arrival(const struct fetch *fetch, const struct http_head *head);

/* With `guarded`, whether it may be stored as that, and so whoever it was for. */
struct cacheability cacheability_of(const struct fetch *fetch, const struct http_head *request_head,
                                    const struct http_head *head, struct http_arrival arrival,
                                    bool guarded);

/* Whether the reason would hold for every other client too. */
bool is_about_the_resource(enum http_storage storage);

static inline bool carries_the_file(int status)
{
    return status == 200 || status == 206;
}

/* Takes the head that is in the worker's scratch buffer, which was written from `head`. */
struct response *fetch_make_response(const struct fetch *fetch, const struct http_head *head,
                                     const struct cacheability *cacheability);

/* After an unsafe method: removes the request's URL, and those that the response names. */
void fetch_invalidate(struct fetch *fetch, const struct http_head *head);
