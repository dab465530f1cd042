/* All of a stored response but its body. It never changes: a 304 makes a new one. */
#pragma once

#include "base/address.h"
#include "http/freshness.h"

#include <stdatomic.h>

struct response_parts {
    struct slice key;
    struct slice head;    /* from http_write_stored_head() */
    struct slice variant; /* from http_write_variant() */
    struct http_arrival arrival;
    struct address source; /* where it came from, so that access rules hold for hits too */
    uint32_t expires;      /* seconds since 1970, as a hint for the policy */
};

struct response {
    atomic_int references;
    struct response_parts parts;
    struct slice vary, content_type;
    struct slice unvaried_coding; /* its Content-Encoding, if Vary does not account for that */
    struct slice validator;       /* strong, or empty */
    struct http_freshness freshness;
    size_t size; /* in memory */
};

/*
 * Copies the parts, whose head must be within the limits of the parser. `head` and `freshness` are
 * of that head, or of the one that it was written from.
 */
struct response *response_create(const struct response_parts *parts, const struct http_head *head,
                                 const struct http_freshness *freshness);
/* From the parts alone. NULL if their head does not parse. */
struct response *response_restore(const struct response_parts *parts);
struct response *response_hold(struct response *response);
void response_release(struct response *response);

/* For the few requests that need to look at the fields. */
void response_parse(const struct response *response, struct http_head *head);
