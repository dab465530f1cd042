/* One request's search for a stored response that matches it, fresh or not. */
#pragma once

#include "cache/handle.h"
#include "cache/id.h"
#include "cache/reader.h"

/* All zero is closed. */
struct lookup {
    struct cache_handle *handle;
    struct slice key;
    const struct http_head *request;
    struct task *wake;

    struct stored found;
    bool loaded;         /* it had to be read from the spool */
    bool other_variants; /* the key is stored, and varies on fields that are now known */

    uint64_t key_hash;
    struct id_query query;
    int tries;
    struct lookup_read *read;

    /* For lock.h; under the cache's lock while it waits. */
    bool has_waited;
    struct link waiting;
    struct stored shared;
    bool shared_is_confirmed;
    struct reader bookmark;
};

enum lookup_status {
    LOOKUP_FOUND,
    LOOKUP_MISSING,
    LOOKUP_PENDING, /* `wake` will be posted, and the caller then asks again */
};

/* Key and request must outlive the look-up. */
void lookup_open(struct lookup *lookup, struct cache_handle *handle, struct slice key,
                 const struct http_head *request, struct task *wake);
enum lookup_status lookup_run(struct lookup *lookup);

/* Gives up any wait and releases what was found. */
void lookup_close(struct lookup *lookup);

/* Whether the response is for this key and variant. It learns from one of another variant. */
bool lookup_matches(struct lookup *lookup, const struct response *response);
