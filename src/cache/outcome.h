/* What became of a response that was fetched: stored, or why not. */
#pragma once

#include "http/storage.h"

/* The values below HTTP_STORAGE_COUNT are those of enum http_storage. */
enum outcome {
    OUTCOME_STORED = HTTP_STORABLE,
    OUTCOME_TOO_LARGE = HTTP_STORAGE_COUNT,
    OUTCOME_NOT_ADMITTED,
    OUTCOME_PARTIAL,
    OUTCOME_INCOMPLETE,
    OUTCOME_INVALIDATED,
    OUTCOME_SPOOL,
    OUTCOME_DIGEST,
    OUTCOME_COUNT,
};

static inline enum outcome outcome_of(enum http_storage storage)
{
    return (enum outcome)storage;
}

/* A short name for metrics, which never changes once released. */
const char *outcome_label(enum outcome outcome);
/* A phrase that completes "not stored because". */
const char *outcome_explanation(enum outcome outcome);
