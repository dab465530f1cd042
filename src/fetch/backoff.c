#include "fetch/backoff.h"

#include "base/clock.h"
#include "base/hash.h"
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

void backoff_note(struct backoff *backoff, struct slice key, const struct http_head *response)
{
    uint64_t hash = hash_bytes(key, 0);
    int64_t delay = MIN(delay_asked_by(response), BACKOFF_LIMIT);

    if (delay > 0)
        backoff->slots[hash % BACKOFF_SLOTS] =
            hash >> 32 << 32 | (uint32_t)((clock_steady() + delay + SECOND - 1) / SECOND);
}

bool backoff_holds(const struct backoff *backoff, struct slice key)
{
    uint64_t hash = hash_bytes(key, 0), slot = backoff->slots[hash % BACKOFF_SLOTS];

    return slot >> 32 == hash >> 32 && clock_steady() / SECOND < (uint32_t)slot;
}
