/*
 * Until when origins have asked, with Retry-After, that a user not ask for a URL again. All workers
 * share it, with no lock. One note may push out another, which costs one early request.
 */
#pragma once

#include "http/message.h"

#include <stdatomic.h>

#define BACKOFF_SLOTS 16384

struct request;

/* All zero is empty. */
struct backoff {
    _Atomic uint64_t slots[BACKOFF_SLOTS]; /* half of the key's hash, and a second */
};

/* Does nothing if the response has no Retry-After. */
void backoff_note(const struct request *request, const struct http_head *response);
bool backoff_holds(const struct request *request);
void backoff_end(const struct request *request);
