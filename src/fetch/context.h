/* What the requests and fetches of one worker share. The worker sets it up. */
#pragma once

#include "base/spares.h"
#include "cache/handle.h"
#include "fetch/backoff.h"
#include "upstream/dial.h"

struct fetch_context {
    struct loop *loop;
    struct cache *cache;
    struct cache_handle *cache_handle;
    struct dialer *dialer;
    struct lease *lease;    /* on the configuration that new requests get */
    struct slice pseudonym; /* in Via */
    const _Atomic bool *offline;
    struct backoff *backoff;

    struct list fetches;
    struct spares spare_requests, spare_fetches;
    struct buffer scratch; /* for use within one function */
};
