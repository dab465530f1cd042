#include "fetch/backoff.h"

#include "base/clock.h"
#include "base/hash.h"
#include "fetch/request.h"
#include "http/credentials.h"
#include "http/date.h"
#include "http/syntax.h"

#define BACKOFF_LIMIT HOUR

static int64_t delay_asked_by(const struct http_head *response)
{
    struct slice value = http_value(response, HTTP_RETRY_AFTER);
    int64_t now = clock_wall(), delay, until;

    if (http_parse_seconds(value, &delay))
        return delay;
    if (!http_parse_date(value, now, &until))
        return 0;
    http_parse_date(http_value(response, HTTP_DATE), now, &now);
    return until - now;
}

/* Services ration each account by itself. */
static uint64_t hash_of(const struct request *request)
{
    return hash_bytes(request->key, http_hash_credentials(&request->head));
}

static _Atomic uint64_t *slot_of(const struct request *request, uint64_t hash)
{
    return &request->context->backoff->slots[hash % BACKOFF_SLOTS];
}

void backoff_note(const struct request *request, const struct http_head *response)
{
    uint64_t hash = hash_of(request);
    int64_t delay = MIN(delay_asked_by(response), BACKOFF_LIMIT);

    if (delay > 0)
        *slot_of(request, hash) =
            hash >> 32 << 32 | (uint32_t)((clock_steady() + delay + SECOND - 1) / SECOND);
}

bool backoff_holds(const struct request *request)
{
    uint64_t hash = hash_of(request), slot = *slot_of(request, hash);

    return slot >> 32 == hash >> 32 && clock_steady() / SECOND < (uint32_t)slot;
}

void backoff_end(const struct request *request)
{
    if (backoff_holds(request))
        *slot_of(request, hash_of(request)) = 0;
}
