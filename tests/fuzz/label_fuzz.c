/* Metadata that is accepted can be judged for reuse, and reads the same when written again. */
#include "base/clock.h"
#include "cache/metadata.h"
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"

static void use(const struct response *response)
{
    struct http_head head;
    struct http_directives request;
    struct http_overrides overrides = {.min_lifetime = HTTP_UNSET,
                                       .max_lifetime = HTTP_UNSET,
                                       .heuristic_share = 0.1,
                                       .heuristic_limit = DAY};

    response_parse(response, &head);
    http_read_request_directives(&head, &request);
    ENSURE(http_age(&response->freshness, FUZZ_NOW) >= 0);
    http_judge_reuse(&response->freshness, &request, &overrides, FUZZ_NOW);
}

static void ensure_reads_as(struct slice bytes, struct metadata metadata)
{
    struct metadata again;

    ENSURE(metadata_read(bytes, &again));
    ENSURE(again.length == metadata.length && again.fetch_time == metadata.fetch_time);

    const struct response_parts *first = &metadata.response->parts,
                                *second = &again.response->parts;
    ENSURE(slice_equals(first->key, second->key) && slice_equals(first->head, second->head) &&
           slice_equals(first->variant, second->variant));
    ENSURE(first->arrival.time == second->arrival.time &&
           first->arrival.age == second->arrival.age &&
           first->arrival.set_cookie == second->arrival.set_cookie);
    ENSURE(first->expires == second->expires && address_equals(&first->source, &second->source));
    response_release(again.response);
}

FUZZ_TARGET(label)
{
    char *copy = fuzz_copy(input); /* parsing a head may mend it in place */
    struct slice bytes = {copy, input.length};
    struct buffer written = {0};
    struct metadata metadata;

    if (metadata_read(bytes, &metadata)) {
        ENSURE(metadata.length >= 0 && metadata.fetch_time >= 0);
        use(metadata.response);
        metadata_write(&written, metadata);
        ENSURE(buffer_length(&written) == metadata_length(metadata));
        ensure_reads_as(buffer_slice(&written), metadata);
        response_release(metadata.response);
    }
    buffer_free(&written);
    free(copy);
}
