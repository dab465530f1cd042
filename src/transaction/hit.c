/* Serving a stored response. Until its head has gone, the origin can still stand in for it. */
#include "transaction/await.h"

#include "cache/fill.h"

static enum result refine_hit(const struct transaction *transaction)
{
    const struct source *source = &transaction->source;
    struct object *object = source->stored.object;

    if (source->status == 304)
        return http_has(&transaction->request->head, HTTP_IF_NONE_MATCH) ? RESULT_INM_HIT
                                                                         : RESULT_IMS_HIT;
    if (object_is_whole(object))
        return object_is_in_memory_tier(object) && !transaction->lookup.loaded ? RESULT_MEMORY_HIT
                                                                               : RESULT_HIT;
    if (source->ranges.count == 1 && object_is_arriving(object, source->ranges.spans[0]))
        return RESULT_COLLAPSED_HIT;
    return RESULT_HIT;
}

static int64_t time_saved(const struct source *source)
{
    int64_t fetch_time = object_fetch_time(source->stored.object);
    struct http_span span = source->ranges.spans[0];

    if (source->status == 206 && source->ranges.count == 1)
        return (int64_t)((double)fetch_time * (double)(span.end - span.start) /
                         (double)source->length);
    return source->ranges.count > 0 ? fetch_time : 0;
}

static void note_hit(struct transaction *transaction)
{
    struct report *report = &transaction->report;

    if (report->result == RESULT_HIT) {
        report->result = refine_hit(transaction);
        if (report->result == RESULT_COLLAPSED_HIT)
            transaction->cache_status =
                (struct cache_status){.forwarded = FORWARDED_URI_MISS, .collapsed = true};
    }
    if (report->result != RESULT_COLLAPSED_HIT)
        report->time_saved = time_saved(&transaction->source);
    tell_policy_of_hit(transaction, transaction->source.stored.object);
}

enum step step_hit(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct source *source = &transaction->source;

    ENSURE(transaction->lookup.found.response != NULL);
    source_open_stored(source, &request->head, transaction->lookup.found);
    if (request_names_digest(request))
        source_await_proof(source);
    transaction->hit_until =
        meter_may_limit(&transaction->meter) && source->ranges.count > 0
            ? object_stored_until(source->stored.object, source->ranges.spans[0])
            : HTTP_TO_THE_END;
    note_hit(transaction);
    lookup_close(&transaction->lookup);
    if (source->ranges.count == 1 && reader_could_be_viewer(&source->reader) &&
        request_match_rules(request, source->stored.response->content_type).is_media)
        reader_become_viewer(&source->reader);
    if (reader_is_denied(&source->reader))
        source_begin_bypass(source, origin_may_stand_in(transaction));
    return STEP_CHECK_GAPS;
}

/* The first gap is fetched before the head goes out, so that a changed object breaks nothing. */
enum step step_check_gaps(struct transaction *transaction)
{
    struct source *source = &transaction->source;

    /* That holds too for a gap that another client has just asked for. */
    if (reader_awaits_confirmation(&source->reader))
        return wait_up_to(transaction, FOR_OTHERS, timeouts_of(transaction)->collapse,
                          STEP_RESTART);
    if (!source_has_gap(source))
        return STEP_AWAIT_BODY;
    /* A client might join a mere part to others that it has, which no replay could compare. */
    if (source_is_whole_body(source))
        reader_prepare_replay(&source->reader);
    return source->ranges.count == 1 && object_is_joinable(source->stored.object) ? STEP_FILL_RANGE
                                                                                  : STEP_RESTART;
}

enum step step_await_body(struct transaction *transaction)
{
    struct source *source = &transaction->source;

    switch (source_peek(source)) {
    case READ_WAIT:
        return reader_waits_for_disk(&source->reader) ? await_disk(transaction, STEP_AWAIT_BODY)
                                                      : STEP_SEND_HEAD;
    case READ_DENIED:
        source_begin_bypass(source, origin_may_stand_in(transaction));
        return STEP_CHECK_GAPS;
    case READ_MISSING: /* the first block has proved damaged, or its disk too slow */
        return source_has_gap(source) ? STEP_CHECK_GAPS : STEP_LOSE_BODY;
    case READ_FAILED:
        return STEP_LOSE_BODY;
    default:
        return STEP_SEND_HEAD;
    }
}
