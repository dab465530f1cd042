/* What the requests and fetches of one worker share. The worker sets it up. */
#pragma once

#include "base/spares.h"
#include "cache/handle.h"
#include "fetch/backoff.h"
#include "fetch/rights.h"
#include "upstream/dial.h"

#define TOKEN_SLOTS 64

/* A token that was given to nobody in particular. */
struct anonymous_token {
    struct buffer repository, line;
    int64_t until; /* by clock_steady() */
};

struct fetch_context {
    struct loop *loop;
    struct cache *cache;
    struct cache_handle *cache_handle;
    struct dialer *dialer;
    struct lease *lease;    /* on the configuration that new requests get */
    struct slice pseudonym; /* in Via */
    const _Atomic bool *offline;
    struct backoff *backoff;
    struct rights *rights;

    struct list fetches;
    struct anonymous_token tokens[TOKEN_SLOTS];
    struct spares spare_requests, spare_fetches;
    struct buffer scratch; /* for use within one function */
};
