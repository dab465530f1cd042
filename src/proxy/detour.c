/*
 * A stored stream for which the spool has no bandwidth is relayed from the origin, through a copy
 * of the object that holds nothing. If that fails, the stored object serves after all.
 */
#include "proxy/exchange.h"

#include "base/counters.h"

bool detour_begin(struct exchange *exchange)
{
    const struct request *request = exchange->request;
    struct object *stored = exchange->source.object;

    if (!request_may_contact_origin(request) ||
        exchange->report.result == RESULT_REFRESH_FAILED_STALE ||
        (exchange->reader.position > 0 && !object_takes_ranges(stored))) {
        reader_move(&exchange->reader, stored);
        return false;
    }
    exchange->bypassed = stored;
    exchange->source.object = object_create_twin(exchange->source);
    reader_move(&exchange->reader, exchange->source.object);
    counter_add(COUNTER_STREAMS_RELAYED, 1);
    return true;
}

bool detour_end(struct exchange *exchange)
{
    if (exchange->bypassed == NULL)
        return false;
    reader_move(&exchange->reader, exchange->bypassed);
    object_release(exchange->source.object);
    exchange->source.object = exchange->bypassed;
    exchange->bypassed = NULL;
    exchange->repaired_at = 0;
    return true;
}
