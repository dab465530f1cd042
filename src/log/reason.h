/* Why a request was not served from the cache. */
#pragma once

#include "cache/outcome.h"

/* The values below OUTCOME_COUNT are those of enum outcome: the next request will miss too. */
enum reason {
    REASON_NONE,
    REASON_ABSENT = OUTCOME_COUNT,
    REASON_VARIANT,
    REASON_STALE,
    REASON_RELOAD,
    REASON_BYPASS,
    /* Of tunnels. */
    REASON_NOT_INSPECTED,
    REASON_CLIENT_EXEMPT,
    REASON_CA_OUTGROWN,
    REASON_OTHER_PROTOCOL,
    /* Of a CONNECT that was to be inspected. */
    REASON_CA_REFUSED,
    REASON_COUNT,
};

static inline enum reason reason_of(enum outcome outcome)
{
    return (enum reason)outcome;
}

/* A short name for logs and metrics, which never changes once released. REASON_NONE has "". */
const char *reason_label(enum reason reason);
/* A phrase that completes "it missed because". */
const char *reason_explanation(enum reason reason);
